//! The prefixes that a network agrees to leave out of addresses (RFC 6282, 3.1.2).

use core::net::Ipv6Addr;

use motenet_base::InvalidSetting;

/// A prefix that is known by its number.
#[derive(Clone, Copy, Debug, Default, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Context {
    pub(crate) high: u64,
    pub(crate) low: u64,
    pub(crate) len: u8,
    pub(crate) id: u8,
    pub(crate) compresses: bool,
    /// The second in which a learned context expires. It fills what would be padding.
    pub(crate) expires: u32,
}

impl PartialEq for Context {
    fn eq(&self, other: &Self) -> bool {
        let fields = |of: &Self| (of.high, of.low, of.len, of.id, of.compresses);
        fields(self) == fields(other)
    }
}

impl Context {
    /// What fills the unused places of a [`Network`](crate::nd::Network).
    pub const EMPTY: Self = Self { high: 0, low: 0, len: 0, id: 0, compresses: false, expires: 0 };
    pub(crate) const NEVER: u32 = u32::MAX;

    /// Context `id`, from 0 to 15, for the first `prefix_len` bits of `prefix`.
    pub fn new(id: u8, prefix: Ipv6Addr, prefix_len: u8) -> Result<Self, InvalidSetting> {
        InvalidSetting::check("the context's number", id, 0..=15)?;
        InvalidSetting::check("the prefix length", prefix_len, 0..=128)?;
        let bits = prefix.to_bits() & !u128::MAX.checked_shr(prefix_len.into()).unwrap_or(0);
        let (high, low) = ((bits >> 64) as u64, bits as u64);
        Ok(Self { high, low, len: prefix_len, id, compresses: true, expires: Self::NEVER })
    }

    /// The same context, read in received frames but not used in sent ones (RFC 6775, 7.2).
    #[must_use]
    pub const fn decompress_only(self) -> Self {
        Self { compresses: false, ..self }
    }

    /// The context's number.
    pub const fn id(&self) -> u8 {
        self.id
    }

    /// The prefix, with zeros after it.
    pub const fn prefix(&self) -> Ipv6Addr {
        Ipv6Addr::from_bits((self.high as u128) << 64 | self.low as u128)
    }

    /// The prefix's length in bits.
    pub const fn prefix_len(&self) -> u8 {
        self.len
    }

    /// Whether the compressor may use it.
    pub const fn compresses(&self) -> bool {
        self.compresses
    }

    /// The bits of the interface identifier that the prefix leaves open.
    #[cfg_attr(not(small), inline(always))]
    pub(crate) fn open_bits(&self) -> u64 {
        u64::MAX.checked_shr(self.len.saturating_sub(64).into()).unwrap_or(0)
    }
}
