//! The sender sequence number, which is reserved ahead in storage (RFC 8613 appendix B.1.1).

use motenet_base::record::{Error, Kind, Record};

/// The kind of the stored record. Its body is the first unreserved number, as a little-endian `u64`.
pub const RECORD_KIND: Kind = Kind(0x30);
const VERSION: u8 = 1;
/// How many numbers one write reserves.
const STEP: u64 = 512;
const END: u64 = 1 << 40;

/// One counter serves every context, so one record does.
#[derive(Debug, Default)]
pub(super) struct Sequence {
    next: u64,
    /// Storage holds this, so the numbers below it are never used after a reboot.
    confirmed: u64,
    /// What the latest record holds.
    requested: u64,
    /// The first number of this boot, which no other boot that sent anything shares.
    pub(super) first: u64,
}

impl Sequence {
    /// Whether the next boot will know that there was this one.
    pub(super) fn boot_is_recorded(&self) -> bool {
        self.confirmed > self.first
    }

    pub(super) fn is_ready(&self) -> bool {
        self.next < self.confirmed
    }

    pub(super) fn take(&mut self) -> Option<u64> {
        self.is_ready().then(|| {
            self.next += 1;
            self.next - 1
        })
    }

    pub(super) fn restore(&mut self, record: Record<'_>) -> Result<(), Error> {
        let stored = record.body_of(RECORD_KIND, VERSION).and_then(|mut body| Ok(body.u64_le()?));
        // After a record that cannot be read, no number is known to be unused.
        let first = stored.unwrap_or(END).min(END).max(self.next);
        *self = Self { next: first, confirmed: first, requested: first, first };
        stored.map(drop)
    }

    pub(super) fn poll_record(&mut self, out: &mut [u8]) -> Option<usize> {
        let wanted = (self.next + STEP).min(END);
        if self.requested > self.confirmed
            || self.confirmed > self.next + STEP / 4
            || wanted == self.confirmed
        {
            return None;
        }
        let len = Record::new(RECORD_KIND, VERSION, &wanted.to_le_bytes()).emit(out).ok()?;
        self.requested = wanted;
        Some(len)
    }

    pub(super) fn handle_stored(&mut self) {
        self.confirmed = self.requested;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_end_at_40_bits_and_never_wrap() {
        let mut sequence = Sequence::default();
        sequence.restore(Record::new(RECORD_KIND, 1, &(END - 1).to_le_bytes())).unwrap();
        assert_eq!((sequence.poll_record(&mut [0; 17]), sequence.take()), (Some(17), None));
        sequence.handle_stored();
        assert_eq!([sequence.take(), sequence.take()], [Some(END - 1), None]);
        assert_eq!(sequence.poll_record(&mut [0; 17]), None);
    }
}

#[cfg(test)]
mod stored {
    use super::*;

    const SAMPLE: &[u8] = b"\x6d\x30\x01\x08\x00\x00\x02\x03\x04\x05\x00\x00\x00\xe7\x60\x8e\x53";

    #[test]
    fn version_1_opens_whole_and_is_what_is_written() {
        let (mut sequence, mut out) = (Sequence::default(), [0; 17]);
        sequence.restore(Record::parse(SAMPLE).unwrap().0).unwrap();
        sequence.poll_record(&mut out).unwrap();
        sequence.handle_stored();
        assert_eq!(sequence.take(), Some(0x05_0403_0200));

        let mut earlier = Sequence { next: 0x05_0403_0200 - STEP, ..Sequence::default() };
        assert_eq!((earlier.poll_record(&mut out), &out[..]), (Some(17), SAMPLE));
    }

    #[test]
    fn a_later_version_or_a_short_body_is_refused_and_leaves_no_number() {
        let body = Record::parse(SAMPLE).unwrap().0.body;
        for (version, body, error) in
            [(2, body, Error::UnknownVersion(2)), (1, &body[..7], Error::Truncated)]
        {
            let mut sequence = Sequence::default();
            assert_eq!(sequence.restore(Record::new(RECORD_KIND, version, body)), Err(error));
            assert_eq!((sequence.poll_record(&mut [0; 17]), sequence.take()), (None, None));
        }
    }
}
