//! The slotframes, links and slot timing that a TSCH beacon advertises (7.4.4.3 and 7.4.4.4).

use motenet_base::{Item, List, Reader, Truncated, Writer};

use super::Error;
use super::error::fit;

bitflags::bitflags! {
    /// What a link is used for.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
    pub struct LinkOptions: u8 {
        /// Sending.
        const TX = 1;
        /// Receiving.
        const RX = 1 << 1;
        /// Several senders contend for it.
        const SHARED = 1 << 2;
        /// Its neighbour is a time source.
        const TIMEKEEPING = 1 << 3;
        /// Priority channel access.
        const PRIORITY = 1 << 4;
    }
}

motenet_base::format_as_debug!(LinkOptions);

/// One cell of a slotframe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Link {
    /// The slot's offset in the slotframe.
    pub timeslot: u16,
    /// The offset into the hopping sequence.
    pub channel_offset: u16,
    /// What the joining device does there.
    pub options: LinkOptions,
}

impl Item<'_> for Link {
    type Error = Error;

    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        Ok(Self {
            timeslot: reader.u16_le()?,
            channel_offset: reader.u16_le()?,
            options: LinkOptions::from_bits_retain(reader.u8()?),
        })
    }

    fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        writer.u16_le(self.timeslot)?;
        writer.u16_le(self.channel_offset)?;
        Ok(writer.u8(self.options.bits())?)
    }
}

/// A run of slots that repeats.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Slotframe<'a> {
    /// Its name; the lower handle wins a slot that two slotframes want.
    pub handle: u8,
    /// How many slots it has.
    pub size: u16,
    /// Its advertised cells.
    pub links: List<'a, Link>,
}

impl<'a> Item<'a> for Slotframe<'a> {
    type Error = Error;

    fn read(reader: &mut Reader<'a>) -> Result<Self, Error> {
        let (handle, size, count) = (reader.u8()?, reader.u16_le()?, reader.u8()?);
        Ok(Self { handle, size, links: List::read(reader, count.into())? })
    }

    fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        writer.u8(self.handle)?;
        writer.u16_le(self.size)?;
        writer.u8(fit(self.links.iter().count(), 8)? as u8)?;
        self.links.write(writer)
    }
}

/// The timing inside a TSCH slot, in microseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct TimeslotTiming {
    /// From the slot's start to the CCA.
    pub cca_offset: u16,
    /// The CCA's length.
    pub cca: u16,
    /// From the slot's start to the frame.
    pub tx_offset: u16,
    /// From the slot's start until the receiver listens.
    pub rx_offset: u16,
    /// From the frame's end until its sender listens for the ACK.
    pub rx_ack_delay: u16,
    /// From the frame's end to the ACK.
    pub tx_ack_delay: u16,
    /// How long the receiver waits for the frame to start.
    pub rx_wait: u16,
    /// How long the sender waits for the ACK to start.
    pub ack_wait: u16,
    /// The turn from receiving to sending.
    pub rx_tx: u16,
    /// The longest ACK.
    pub max_ack: u16,
    /// The longest frame; 24 bits.
    pub max_tx: u32,
    /// The whole slot; 24 bits.
    pub length: u32,
}

impl TimeslotTiming {
    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self, Truncated> {
        // The last two fields have three bytes each if the element is long enough for that.
        let wide = reader.rest().len() > 24;
        let long_field = |reader: &mut Reader<'_>| {
            let low = u32::from(reader.u16_le()?);
            Ok(if wide { low | u32::from(reader.u8()?) << 16 } else { low })
        };
        let mut fields = [0; 10];
        for field in &mut fields {
            *field = reader.u16_le()?;
        }
        let [cca_offset, cca, tx_offset, rx_offset, rx_ack_delay, tx_ack_delay, rest @ ..] = fields;
        let [rx_wait, ack_wait, rx_tx, max_ack] = rest;
        Ok(Self {
            cca_offset,
            cca,
            tx_offset,
            rx_offset,
            rx_ack_delay,
            tx_ack_delay,
            rx_wait,
            ack_wait,
            rx_tx,
            max_ack,
            max_tx: long_field(reader)?,
            length: long_field(reader)?,
        })
    }

    pub(super) fn write(self, writer: &mut Writer<'_>) -> Result<(), Error> {
        let Self { cca_offset, cca, tx_offset, rx_offset, rx_ack_delay, tx_ack_delay, .. } = self;
        let Self { rx_wait, ack_wait, rx_tx, max_ack, max_tx, length, .. } = self;
        let fields = [
            cca_offset,
            cca,
            tx_offset,
            rx_offset,
            rx_ack_delay,
            tx_ack_delay,
            rx_wait,
            ack_wait,
            rx_tx,
            max_ack,
        ];
        fields.iter().try_for_each(|&field| writer.u16_le(field))?;
        let wide = max_tx.max(length) > 0xffff;
        for field in &[max_tx, length] {
            let [bytes @ .., 0] = field.to_le_bytes() else { return Err(Error::FieldOverflow) };
            writer.bytes(bytes.get(..2 + usize::from(wide)).unwrap_or_default())?;
        }
        Ok(())
    }
}
