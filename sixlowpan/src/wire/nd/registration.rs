//! A claim to an address, in an option or a message of its own (RFC 8505, 4.1 and 4.2).

use motenet_base::{Reader, Writer};

use crate::Error;

const ROUTED: u8 = 2;
const HAS_TRANSACTION: u8 = 1;

/// The answer to a registration.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Status(pub u8);

impl Status {
    /// The address is registered.
    pub const SUCCESS: Self = Self(0);
    /// Another owner has the address.
    pub const DUPLICATE: Self = Self(1);
    /// The router has no room.
    pub const CACHE_FULL: Self = Self(2);
    /// A later registration has been seen.
    pub const MOVED: Self = Self(3);
    /// The registration has been removed.
    pub const REMOVED: Self = Self(4);
    /// Another owner has the solicitation's source address.
    pub const DUPLICATE_SOURCE: Self = Self(6);
    /// The solicitation did not come from a link-local address.
    pub const INVALID_SOURCE: Self = Self(7);
    /// The address does not belong on this link.
    pub const TOPOLOGICALLY_INCORRECT: Self = Self(8);
    /// The border router has no room.
    pub const REGISTRY_FULL: Self = Self(9);
}

/// Who claims an address: an EUI-64, or another verifier of up to 256 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Owner {
    bytes: [u8; 32],
    len: u8,
}

impl Owner {
    /// A verifier of 8, 16, 24 or 32 bytes.
    pub fn new(verifier: &[u8]) -> Result<Self, Error> {
        let mut owner = Self { bytes: [0; 32], len: verifier.len() as u8 };
        let fits = matches!(verifier.len(), 8 | 16 | 24 | 32);
        let written = Writer::new(&mut owner.bytes).bytes(verifier);
        if fits && written.is_ok() { Ok(owner) } else { Err(Error::FieldOverflow) }
    }

    /// The owner that an EUI-64 names.
    pub fn eui64(address: u64) -> Self {
        let mut bytes = [0; 32];
        _ = Writer::new(&mut bytes).u64_be(address);
        Self { bytes, len: 8 }
    }

    /// The verifier.
    pub fn as_bytes(&self) -> &[u8] {
        self.bytes.get(..self.len.into()).unwrap_or_default()
    }
}

/// A claim to an address, or the answer to one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Registration {
    /// The answer; success in a request.
    pub status: Status,
    /// A byte for the routing protocol.
    pub opaque: u8,
    /// What kind of byte that is, in two bits.
    pub opaque_kind: u8,
    /// The router is asked to make the address reachable.
    pub routed: bool,
    /// Counts the owner's registrations. Nodes that know only RFC 6775 have none.
    pub transaction: Option<u8>,
    /// How long it is to last; 0 gives the address up.
    pub lifetime_minutes: u16,
    /// Who claims it.
    pub owner: Owner,
}

impl Registration {
    /// A request that does not ask for a route.
    pub const fn new(owner: Owner, transaction: Option<u8>, lifetime_minutes: u16) -> Self {
        let status = Status::SUCCESS;
        Self {
            status,
            opaque: 0,
            opaque_kind: 0,
            routed: false,
            transaction,
            lifetime_minutes,
            owner,
        }
    }

    pub(super) fn read_option(reader: &mut Reader<'_>) -> Result<Self, Error> {
        let [status, opaque, flags, transaction] = reader.array()?;
        Ok(Self {
            status: Status(status),
            opaque,
            opaque_kind: flags >> 2 & 3,
            routed: flags & ROUTED != 0,
            transaction: (flags & HAS_TRANSACTION != 0).then_some(transaction),
            lifetime_minutes: reader.u16_be()?,
            owner: Owner::new(reader.take_rest())?,
        })
    }

    pub(super) fn write_option(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        let flags = (self.opaque_kind & 3) << 2
            | if self.routed { ROUTED } else { 0 }
            | self.transaction.map_or(0, |_| HAS_TRANSACTION);
        writer.array([self.status.0, self.opaque, flags])?;
        self.write_claim(writer)
    }

    pub(super) fn read_duplicate(code: u8, reader: &mut Reader<'_>) -> Result<Self, Error> {
        let ([status, transaction], lifetime_minutes) = (reader.array()?, reader.u16_be()?);
        let owner = Owner::new(reader.bytes(usize::from(code & 15).max(1) * 8)?)?;
        let transaction = (code & 15 != 0).then_some(transaction);
        Ok(Self { status: Status(status), ..Self::new(owner, transaction, lifetime_minutes) })
    }

    pub(super) fn write_duplicate(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        writer.u8(self.status.0)?;
        self.write_claim(writer)
    }

    /// The ICMPv6 code of a duplicate address message.
    pub(super) fn code(&self) -> u8 {
        if self.transaction.is_none() && self.owner.len == 8 { 0 } else { self.owner.len / 8 }
    }

    fn write_claim(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        writer.u8(self.transaction.unwrap_or(0))?;
        writer.u16_be(self.lifetime_minutes)?;
        Ok(writer.bytes(self.owner.as_bytes())?)
    }
}
