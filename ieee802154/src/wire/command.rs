//! MAC commands (7.5).

use motenet_base::{Reader, Writer};

use super::error::fit;
use super::{Error, GtsDirection, Oui};
use crate::{PanId, ShortAddress};

/// The byte that says which command a frame holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct CommandId(pub u8);

macro_rules! command_ids {
    ($($id:literal $constant:ident $name:literal,)*) => {
        impl CommandId {
            $(#[doc = concat!("The ", $name, ".")] pub const $constant: Self = Self($id);)*

            /// The standard's name for the command.
            pub const fn name(self) -> Option<&'static str> {
                match self.0 {
                    $($id => Some($name),)*
                    _ => None,
                }
            }
        }
    };
}

command_ids! {
    0x01 ASSOCIATION_REQUEST "association request",
    0x02 ASSOCIATION_RESPONSE "association response",
    0x03 DISASSOCIATION "disassociation notification",
    0x04 DATA_REQUEST "data request",
    0x05 PAN_ID_CONFLICT "PAN ID conflict notification",
    0x06 ORPHAN "orphan notification",
    0x07 BEACON_REQUEST "beacon request",
    0x08 REALIGNMENT "coordinator realignment",
    0x09 GTS_REQUEST "GTS request",
    0x0a TRLE_REQUEST "TRLE management request",
    0x0b TRLE_RESPONSE "TRLE management response",
    0x13 DSME_ASSOCIATION_REQUEST "DSME association request",
    0x14 DSME_ASSOCIATION_RESPONSE "DSME association response",
    0x15 DSME_GTS_REQUEST "DSME GTS request",
    0x16 DSME_GTS_RESPONSE "DSME GTS response",
    0x17 DSME_GTS_NOTIFY "DSME GTS notify",
    0x18 DSME_INFORMATION_REQUEST "DSME information request",
    0x19 DSME_INFORMATION_RESPONSE "DSME information response",
    0x1a DSME_BEACON_ALLOCATION "DSME beacon allocation notification",
    0x1b DSME_BEACON_COLLISION "DSME beacon collision notification",
    0x1c DSME_LINK_REPORT "DSME link report",
    0x20 RIT_DATA_REQUEST "RIT data request",
    0x21 DBS_REQUEST "DBS request",
    0x22 DBS_RESPONSE "DBS response",
    0x23 RIT_DATA_RESPONSE "RIT data response",
    0x24 VENDOR "vendor-specific command",
}

bitflags::bitflags! {
    /// What a device that asks to associate can do.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Capabilities: u8 {
        /// It could be the PAN coordinator (2003 and 2006).
        const ALTERNATE_COORDINATOR = 1;
        /// It is a full-function device.
        const FULL_FUNCTION = 1 << 1;
        /// It has mains power.
        const MAINS_POWERED = 1 << 2;
        /// Its receiver stays on.
        const RX_ON_WHEN_IDLE = 1 << 3;
        /// It wants the response sent directly.
        const FAST_ASSOCIATION = 1 << 4;
        /// It can secure frames.
        const SECURITY = 1 << 6;
        /// It wants a short address.
        const ALLOCATE_ADDRESS = 1 << 7;
    }
}

motenet_base::format_as_debug!(Capabilities);

/// A coordinator's answer to an association request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct AssociationStatus(pub u8);

impl AssociationStatus {
    /// The device is in.
    pub const SUCCESS: Self = Self(0);
    /// There is no room.
    pub const AT_CAPACITY: Self = Self(1);
    /// The device is not wanted.
    pub const ACCESS_DENIED: Self = Self(2);
    /// The device is in, and has not had to poll for this.
    pub const FAST_SUCCESS: Self = Self(0x80);
}

/// Who wants a device to leave.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct DisassociationReason(pub u8);

impl DisassociationReason {
    /// Its coordinator.
    pub const COORDINATOR_WISH: Self = Self(1);
    /// The device itself.
    pub const DEVICE_WISH: Self = Self(2);
}

/// Where a coordinator is now, told to an orphan or to the whole PAN.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Realignment {
    /// The PAN.
    pub pan: PanId,
    /// The coordinator.
    pub coordinator: ShortAddress,
    /// The channel number.
    pub channel: u8,
    /// The orphan's address, or the broadcast address.
    pub device: ShortAddress,
    /// The channel page, if it changes.
    pub page: Option<u8>,
}

/// A device's wish to get or give up a guaranteed time slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct GtsRequest {
    /// How many superframe slots; four bits.
    pub length: u8,
    /// Which way they carry data.
    pub direction: GtsDirection,
    /// To get them, not to give them up.
    pub allocate: bool,
}

/// A MAC command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Command<'a> {
    /// A device asks to join.
    AssociationRequest(Capabilities),
    /// The coordinator answers, with the device's new address.
    AssociationResponse(ShortAddress, AssociationStatus),
    /// A device leaves, or is told to.
    Disassociation(DisassociationReason),
    /// A device asks for a frame that waits for it.
    DataRequest,
    /// A device has heard another PAN with its PAN's ID.
    PanIdConflict,
    /// A device has lost its coordinator.
    Orphan,
    /// A device looks for PANs.
    BeaconRequest,
    /// A coordinator says where it is.
    Realignment(Realignment),
    /// A device asks about a guaranteed time slot.
    GtsRequest(GtsRequest),
    /// A vendor's own.
    Vendor(Oui, &'a [u8]),
    /// Any other with its content as it is: those of DSME, TRLE, RIT and DBS among them.
    Other(CommandId, &'a [u8]),
}

impl<'a> Command<'a> {
    /// Which command this is.
    pub const fn id(&self) -> CommandId {
        match self {
            Self::AssociationRequest(_) => CommandId::ASSOCIATION_REQUEST,
            Self::AssociationResponse(..) => CommandId::ASSOCIATION_RESPONSE,
            Self::Disassociation(_) => CommandId::DISASSOCIATION,
            Self::DataRequest => CommandId::DATA_REQUEST,
            Self::PanIdConflict => CommandId::PAN_ID_CONFLICT,
            Self::Orphan => CommandId::ORPHAN,
            Self::BeaconRequest => CommandId::BEACON_REQUEST,
            Self::Realignment(_) => CommandId::REALIGNMENT,
            Self::GtsRequest(_) => CommandId::GTS_REQUEST,
            Self::Vendor(..) => CommandId::VENDOR,
            Self::Other(id, _) => *id,
        }
    }

    /// Reads a command from its ID on. Bytes after its last field are ignored.
    pub fn parse(body: &'a [u8]) -> Result<Self, Error> {
        let mut reader = Reader::new(body);
        Ok(match CommandId(reader.u8()?) {
            CommandId::ASSOCIATION_REQUEST => {
                Self::AssociationRequest(Capabilities::from_bits_retain(reader.u8()?))
            }
            CommandId::ASSOCIATION_RESPONSE => Self::AssociationResponse(
                ShortAddress(reader.u16_le()?),
                AssociationStatus(reader.u8()?),
            ),
            CommandId::DISASSOCIATION => Self::Disassociation(DisassociationReason(reader.u8()?)),
            CommandId::DATA_REQUEST => Self::DataRequest,
            CommandId::PAN_ID_CONFLICT => Self::PanIdConflict,
            CommandId::ORPHAN => Self::Orphan,
            CommandId::BEACON_REQUEST => Self::BeaconRequest,
            CommandId::REALIGNMENT => Self::Realignment(Realignment {
                pan: PanId(reader.u16_le()?),
                coordinator: ShortAddress(reader.u16_le()?),
                channel: reader.u8()?,
                device: ShortAddress(reader.u16_le()?),
                page: reader.peek(),
            }),
            CommandId::GTS_REQUEST => {
                let bits = reader.u8()?;
                let direction = GtsDirection::from_bit(bits >> 4);
                let allocate = bits & 1 << 5 != 0;
                Self::GtsRequest(GtsRequest { length: bits & 15, direction, allocate })
            }
            CommandId::VENDOR => Self::Vendor(Oui::read(&mut reader)?, reader.rest()),
            id => Self::Other(id, reader.rest()),
        })
    }

    pub(super) fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        writer.u8(self.id().0)?;
        match *self {
            Self::AssociationRequest(capabilities) => writer.u8(capabilities.bits())?,
            Self::AssociationResponse(address, status) => {
                writer.u16_le(address.0)?;
                writer.u8(status.0)?;
            }
            Self::Disassociation(reason) => writer.u8(reason.0)?,
            Self::DataRequest | Self::PanIdConflict | Self::Orphan | Self::BeaconRequest => {}
            Self::Realignment(Realignment { pan, coordinator, channel, device, page }) => {
                writer.u16_le(pan.0)?;
                writer.u16_le(coordinator.0)?;
                writer.u8(channel)?;
                writer.u16_le(device.0)?;
                writer.bytes(page.as_slice())?;
            }
            Self::GtsRequest(GtsRequest { length, direction, allocate }) => {
                let flags = (direction as u8) << 4 | u8::from(allocate) << 5;
                writer.u8(fit(length, 4)? as u8 | flags)?;
            }
            Self::Vendor(oui, content) => oui.write_with(content, writer)?,
            Self::Other(_, content) => writer.bytes(content)?,
        }
        Ok(())
    }
}
