//! The body of a 2003 or 2006 beacon (7.3.1).

use motenet_base::{List, Reader, Writer};

use super::Error;
use super::error::fit;
use crate::{ExtendedAddress, ShortAddress};

const BATTERY_LIFE_EXTENSION: u16 = 1 << 12;
const PAN_COORDINATOR: u16 = 1 << 14;
const ASSOCIATION_PERMIT: u16 = 1 << 15;
const GTS_PERMIT: u8 = 1 << 7;

/// The superframe specification. Orders and the slot have four bits each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Superframe {
    /// Beacons come every 960 × 2^order symbols; 15 means only on request.
    pub beacon_order: u8,
    /// The active period lasts 960 × 2^order symbols.
    pub superframe_order: u8,
    /// The last slot of the contention access period.
    pub final_cap_slot: u8,
    /// Frames must start soon after the beacon.
    pub battery_life_extension: bool,
    /// The sender is the PAN coordinator.
    pub pan_coordinator: bool,
    /// The sender takes association requests.
    pub association_permit: bool,
}

impl Default for Superframe {
    /// A PAN without periodic beacons.
    fn default() -> Self {
        Self::from_bits(0x0fff)
    }
}

impl Superframe {
    fn from_bits(bits: u16) -> Self {
        let nibble = |shift: u32| (bits >> shift & 15) as u8;
        Self {
            beacon_order: nibble(0),
            superframe_order: nibble(4),
            final_cap_slot: nibble(8),
            battery_life_extension: bits & BATTERY_LIFE_EXTENSION != 0,
            pan_coordinator: bits & PAN_COORDINATOR != 0,
            association_permit: bits & ASSOCIATION_PERMIT != 0,
        }
    }

    fn to_bits(self) -> Result<u16, Error> {
        Ok(fit(self.beacon_order, 4)?
            | fit(self.superframe_order, 4)? << 4
            | fit(self.final_cap_slot, 4)? << 8
            | (u16::from(self.battery_life_extension) * BATTERY_LIFE_EXTENSION)
            | (u16::from(self.pan_coordinator) * PAN_COORDINATOR)
            | (u16::from(self.association_permit) * ASSOCIATION_PERMIT))
    }
}

/// Which way a guaranteed time slot carries data, seen from the device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum GtsDirection {
    /// To the coordinator.
    Transmit = 0,
    /// From the coordinator.
    Receive = 1,
}

impl GtsDirection {
    pub(super) fn from_bit(bits: u8) -> Self {
        if bits & 1 == 0 { Self::Transmit } else { Self::Receive }
    }
}

/// One guaranteed time slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct GtsDescriptor {
    /// Whose it is.
    pub device: ShortAddress,
    /// Its first superframe slot, or 0 if it is refused or taken back; four bits.
    pub starting_slot: u8,
    /// How many superframe slots it has; four bits.
    pub length: u8,
    /// Which way it carries data.
    pub direction: GtsDirection,
}

/// The guaranteed time slots in a beacon: at most seven.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct GtsList([Option<GtsDescriptor>; 7]);

impl GtsList {
    /// Adds a descriptor, if there is room for it.
    pub fn push(&mut self, descriptor: GtsDescriptor) -> Result<(), Error> {
        let free = self.0.iter_mut().find(|place| place.is_none());
        *free.ok_or(Error::FieldOverflow)? = Some(descriptor);
        Ok(())
    }

    /// The descriptors, in order.
    pub fn iter(&self) -> impl Iterator<Item = GtsDescriptor> {
        self.0.iter().flatten().copied()
    }
}

/// A beacon of version 2003 or 2006. An enhanced beacon has information elements instead.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Beacon<'a> {
    /// The PAN's rhythm.
    pub superframe: Superframe,
    /// The coordinator takes requests for guaranteed time slots.
    pub gts_permit: bool,
    /// Guaranteed time slots that changed lately.
    pub gts: GtsList,
    /// Devices for which a frame waits; at most seven.
    pub pending_short: List<'a, ShortAddress>,
    /// Devices for which a frame waits; at most seven.
    pub pending_extended: List<'a, ExtendedAddress>,
    /// For the layer above.
    pub payload: &'a [u8],
}

impl<'a> Beacon<'a> {
    /// Reads what follows a beacon's header.
    pub fn parse(body: &'a [u8]) -> Result<Self, Error> {
        let mut reader = Reader::new(body);
        let superframe = Superframe::from_bits(reader.u16_le()?);
        let gts_spec = reader.u8()?;
        let directions = if gts_spec & 7 == 0 { 0 } else { reader.u8()? };
        let mut gts = GtsList::default();
        for index in 0..gts_spec & 7 {
            let (device, slots) = (ShortAddress(reader.u16_le()?), reader.u8()?);
            let (starting_slot, length) = (slots & 15, slots >> 4);
            let direction = GtsDirection::from_bit(directions >> index);
            gts.push(GtsDescriptor { device, starting_slot, length, direction })?;
        }
        let pending = usize::from(reader.u8()?);
        Ok(Self {
            superframe,
            gts_permit: gts_spec & GTS_PERMIT != 0,
            gts,
            pending_short: List::read(&mut reader, pending & 7)?,
            pending_extended: List::read(&mut reader, pending >> 4 & 7)?,
            payload: reader.rest(),
        })
    }

    pub(super) fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        writer.u16_le(self.superframe.to_bits()?)?;
        let count = self.gts.iter().count() as u8;
        writer.u8(count | if self.gts_permit { GTS_PERMIT } else { 0 })?;
        if count > 0 {
            let bits = self.gts.iter().zip(0..).map(|(gts, bit)| (gts.direction as u8) << bit);
            writer.u8(bits.sum())?;
        }
        for gts in self.gts.iter() {
            writer.u16_le(gts.device.0)?;
            writer.u8((fit(gts.starting_slot, 4)? | fit(gts.length, 4)? << 4) as u8)?;
        }
        let short = fit(self.pending_short.iter().count(), 3)?;
        let extended = fit(self.pending_extended.iter().count(), 3)?;
        writer.u8((short | extended << 4) as u8)?;
        self.pending_short.write(writer)?;
        self.pending_extended.write(writer)?;
        Ok(writer.bytes(self.payload)?)
    }
}
