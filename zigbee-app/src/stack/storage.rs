//! What survives a reboot. Every body is in version 1: a list of little-endian entries.

use motenet_base::record::{self, Kind, Persistent, Record};
use motenet_base::{BufferFull, Key, Reader, Writer};
use motenet_ieee802154::ExtendedAddress;

use super::Stack;
use crate::tables::{Member, Report};
use crate::wire::Error;
use crate::wire::field::Field;

const FIRST: u8 = 0x50;
pub(super) const LINK_KEY: u8 = 0x53;
pub(super) const GROUPS: u8 = 0x54;
pub(super) const BINDINGS: u8 = 0x55;
pub(super) const REPORTS: u8 = 0x56;
/// The members are spread over eight records, so that a join rewrites only one.
const MEMBERS: u8 = 0x58;
pub(super) const ALL: u16 = 0xff78;

pub(super) const fn page_of(device: ExtendedAddress) -> u8 {
    MEMBERS + (device.0.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 61) as u8
}

fn put_key(key: Option<Key>, out: &mut Writer<'_>) -> Result<(), Error> {
    key.is_some().put(out)?;
    key.put(out)
}

fn take_key(reader: &mut Reader<'_>) -> Result<Option<Key>, Error> {
    bool::take(reader)?.then(|| Key::take(reader)).transpose()
}

/// Entries for which the table has become too small are left out.
fn keep<T>(slots: &mut [Option<T>], entry: T) {
    if let Some(slot) = slots.iter_mut().find(|slot| slot.is_none()) {
        *slot = Some(entry);
    }
}

impl Stack<'_> {
    pub(super) fn mark(&mut self, kind: u8) {
        self.unsaved |= 1 << (kind & 15);
    }

    fn write(&self, kind: u8, out: &mut Writer<'_>) -> Result<(), Error> {
        match kind {
            LINK_KEY => {
                self.link_key.trust_centre.unwrap_or(ExtendedAddress(0)).put(out)?;
                put_key(self.link_key.verified, out)?;
                put_key(self.link_key.offered, out)?;
                self.link_key.next.put(out)
            }
            GROUPS => self
                .tables
                .groups
                .iter()
                .flatten()
                .try_for_each(|it| it.0.put(out).and(it.1.put(out))),
            BINDINGS => self.tables.bindings.iter().flatten().try_for_each(|it| it.put(out)),
            REPORTS => self.tables.reports.iter().flatten().try_for_each(|it| {
                out.array([it.name.0, it.data_type.0])?;
                [it.name.1.0, it.name.2.0, it.min_interval, it.max_interval]
                    .iter()
                    .try_for_each(|it| it.put(out))?;
                Ok(out.u64_le(it.change)?)
            }),
            _ => self
                .tables
                .members
                .iter()
                .flatten()
                .filter(|it| page_of(it.device) == kind)
                .try_for_each(|it| {
                    it.device.put(out)?;
                    put_key(it.initial, out)?;
                    put_key(it.verified, out)?;
                    it.joining.put(out)?;
                    it.next.put(out)
                }),
        }
    }

    fn read_entry(&mut self, kind: u8, reader: &mut Reader<'_>) -> Result<(), Error> {
        match kind {
            LINK_KEY => {
                let state = &mut self.link_key;
                state.trust_centre = Some(ExtendedAddress::take(reader)?).filter(|it| it.0 != 0);
                (state.verified, state.offered, state.next) =
                    (take_key(reader)?, take_key(reader)?, reader.u32_le()?);
            }
            GROUPS => keep(self.tables.groups, (Field::take(reader)?, reader.u8()?)),
            BINDINGS => keep(self.tables.bindings, Field::take(reader)?),
            REPORTS => {
                let (endpoint, data_type) = (reader.u8()?, Field::take(reader)?);
                let name = (endpoint, Field::take(reader)?, Field::take(reader)?);
                let (min_interval, max_interval, change) =
                    (reader.u16_le()?, reader.u16_le()?, reader.u64_le()?);
                keep(
                    self.tables.reports,
                    Report { name, data_type, min_interval, max_interval, change, last: None },
                );
            }
            _ => {
                let (device, initial, verified) =
                    (Field::take(reader)?, take_key(reader)?, take_key(reader)?);
                let (joining, next) = (Field::take(reader)?, reader.u32_le()?);
                // The caller may have said whom it expects before it restored the records.
                let expected = self
                    .tables
                    .members
                    .iter_mut()
                    .find_map(|slot| slot.take_if(|it| it.device == device));
                let initial = expected.and_then(|it| it.initial).or(initial);
                keep(
                    self.tables.members,
                    Member { device, initial, verified, offered: None, joining, next },
                );
            }
        }
        Ok(())
    }
}

impl Persistent for Stack<'_> {
    fn restore(&mut self, record: Record<'_>) -> Result<(), record::Error> {
        let Kind(kind @ (LINK_KEY..=REPORTS | MEMBERS..=0x5f)) = record.kind else {
            return self.nwk.restore(record);
        };
        let reader = &mut record.body_of(record.kind, 1)?;
        while !reader.is_empty() {
            self.read_entry(kind, reader).or(Err(record::Error::Truncated))?;
        }
        Ok(())
    }

    fn poll_record(&mut self, out: &mut [u8]) -> Option<usize> {
        // Ours go first, so that no stored network lacks the link key that belongs to it. One that
        // does not fit in `out` waits for a larger buffer.
        let mut unsaved = (0..16).filter(|bit| self.unsaved >> bit & 1 != 0);
        let written = unsaved.find_map(|bit| {
            let body = |out: &mut Writer<'_>| self.write(FIRST + bit, out).or(Err(BufferFull));
            Some((bit, Record::emit_with(Kind(FIRST + bit), 1, out, body).ok()?))
        });
        let Some((bit, len)) = written else { return self.nwk.poll_record(out) };
        self.unsaved &= !(1 << bit);
        Some(len)
    }

    fn handle_stored(&mut self, kind: Kind) {
        self.nwk.handle_stored(kind);
    }
}
