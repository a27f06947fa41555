//! The session as a stored record, for a node that loses its memory while it sleeps.
//!
//! Version 1 holds, little-endian: the last message id (2), the seconds of sleep or 0 (2), flags
//! (1), then the gateway's address, the outbox, the topics and the unreleased QoS 2 ids, each
//! after its length (2) but the last.

use motenet_base::record::{self, Kind, Record};
use motenet_base::{BufferFull, Instant, Reader, Writer};

use super::Client;
use super::connection::{Goal, State};
use crate::Address;
use crate::duplicates::Duplicates;

/// The kind of the record that [`Client::save`] writes.
pub const RECORD_KIND: Kind = Kind(0x40);
const VERSION: u8 = 1;

const CLEAN: u8 = 1;
const DUP: u8 = 2;
const SECOND_HALF: u8 = 4;

fn part<'a>(reader: &mut Reader<'a>) -> Result<&'a [u8], record::Error> {
    let len = reader.u16_le()?;
    Ok(reader.bytes(len.into())?)
}

impl<A: Address> Client<'_, A> {
    /// Writes the gateway, topics, will, queued requests and QoS 2 state, and gives the length.
    pub fn save(&self, out: &mut [u8]) -> Result<usize, BufferFull> {
        let mut address = [0; 32];
        let mut address = Writer::new(&mut address);
        self.gateway().map_or(Ok(()), |gateway| gateway.write(&mut address))?;
        Record::emit_with(RECORD_KIND, VERSION, out, |writer| {
            writer.u16_le(self.last_id)?;
            writer.u16_le(match self.state {
                State::Asleep { seconds, .. } if self.failures == 0 => seconds,
                _ => 0,
            })?;
            writer.u8((u8::from(self.clean) * CLEAN)
                | (u8::from(self.progress.dup) * DUP)
                | (u8::from(self.progress.is_second_half) * SECOND_HALF))?;
            for part in [address.written(), self.outbox.as_bytes(), self.topics.0.as_bytes()] {
                writer.u16_le(part.len().try_into().map_err(|_| BufferFull)?)?;
                writer.bytes(part)?;
            }
            self.duplicates.write_unreleased(writer)
        })
    }

    /// Takes back what [`Self::save`] wrote, before the client first runs. A client that was
    /// asleep wakes at once. Memory that is too small for the record gives `Truncated`.
    pub fn restore(&mut self, now: Instant, record: Record<'_>) -> Result<(), record::Error> {
        let reader = &mut record.body_of(RECORD_KIND, VERSION)?;
        let (last_id, seconds, flags) = (reader.u16_le()?, reader.u16_le()?, reader.u8()?);
        let (address, outbox, topics) = (part(reader)?, part(reader)?, part(reader)?);
        if topics.len() > self.topics.0.capacity() || self.outbox.load(outbox).is_err() {
            return Err(record::Error::Truncated);
        }
        _ = self.topics.0.load(topics);
        self.duplicates = Duplicates::read_unreleased(*reader);
        (self.last_id, self.clean) = (last_id, flags & CLEAN != 0);
        self.progress.dup = flags & DUP != 0;
        self.progress.is_second_half = flags & SECOND_HALF != 0;
        if let Some(address) = A::read(address) {
            self.gateways.prefer(address);
            if seconds > 0 {
                self.goal = Goal::Asleep(seconds);
                self.enter(State::Asleep { seconds, until: now });
            }
        }
        Ok(())
    }
}
