//! The source's side of fragment recovery (RFC 8931, 6).

use motenet_base::{Packet, Pool, Writer};

use crate::wire::{FragmentAck, RecoverableFragment};
use crate::{Codec, Error, Link};

/// The first fragment leaves room for its headers to grow on the way (RFC 8931, 4.4).
const SLACK: usize = 8;
const FIRST: u32 = 1 << 31;
/// Rounds without progress before the packet starts over, and how often it may.
const MAX_ROUNDS: u8 = 5;
const MAX_RESTARTS: u8 = 3;
/// After this many tries in a row without a link ACK, the rest of a round is not worth sending.
const MAX_FAILURES: u8 = 8;

pub(super) enum Verdict {
    Done,
    Failed,
    Resume,
    Wait,
}

/// How far a compressed packet has been sent and acknowledged.
#[derive(Clone, Copy, Debug)]
pub(super) struct Resender {
    pub(super) tag: u8,
    /// The bytes in each fragment but the first and the last.
    step: u16,
    fragments: u8,
    /// As in a bitmap: those still to send in this round, and those that have arrived.
    pending: u32,
    arrived: u32,
    /// The fragment that is with the link, or that asked for the awaited acknowledgement.
    current: u8,
    asks: bool,
    waits: bool,
    window: u8,
    outstanding: u8,
    rounds: u8,
    restarts: u8,
    /// Tries in a row that the next hop has not acknowledged.
    failures: u8,
}

impl Resender {
    /// Compresses a packet in place for frames of `room` bytes, in a form that suits any hop.
    /// Gives nothing, and leaves the packet alone, if it cannot go as recoverable fragments.
    pub(super) fn compress(
        pool: &mut Pool<'_>,
        packet: &Packet,
        codec: &Codec<'_>,
        tag: u8,
        room: usize,
    ) -> Option<Self> {
        let (codec, mut scratch) = (Codec::new(codec.contexts), [0; 128]);
        let headers =
            codec.compress_headers(&Link::default(), pool.get(packet), &mut scratch).ok()?;
        let step =
            room.checked_sub(RecoverableFragment::LEN).filter(|&step| step > SLACK)?.min(1023);
        let len = pool.get(packet).len() - headers.read + headers.written;
        let fragments =
            u8::try_from((len + SLACK).div_ceil(step)).ok().filter(|&count| count <= 32)?;
        let growth = headers.written.saturating_sub(headers.read);
        let replaced = pool.edit(packet, growth, |lent| {
            lent.insert(0, growth).ok()?;
            lent.remove(0..headers.read + growth - headers.written);
            Writer::new(lent).bytes(scratch.get(..headers.written)?).ok()
        });
        replaced.ok()??;
        Some(Self::start(tag, step as u16, fragments, 0))
    }

    fn start(tag: u8, step: u16, fragments: u8, restarts: u8) -> Self {
        let pending = !u32::MAX.checked_shr(fragments.into()).unwrap_or(0);
        // No fragment has number 33, so a late report is not taken for the first one's.
        let (arrived, current, outstanding, rounds, window) = (0, 33, 0, 0, 32);
        let (asks, waits) = (false, false);
        Self {
            tag,
            step,
            fragments,
            pending,
            arrived,
            current,
            asks,
            waits,
            window,
            outstanding,
            rounds,
            restarts,
            failures: 0,
        }
    }

    pub(super) fn start_over(&mut self, tag: u8) {
        *self = Self::start(tag, self.step, self.fragments, self.restarts);
    }

    pub(super) const fn waits(&self) -> bool {
        self.waits
    }

    /// Writes the next fragment, and says whether another follows at once.
    pub(super) fn write(&mut self, packet: &[u8], writer: &mut Writer<'_>) -> Result<bool, Error> {
        self.current = self.pending.leading_zeros() as u8 & 31;
        self.asks |= self.pending.count_ones() == 1 || self.outstanding + 1 >= self.window;
        let edge =
            |number: u8| (usize::from(number) * usize::from(self.step)).saturating_sub(SLACK);
        let (start, end) = (edge(self.current), edge(self.current + 1).min(packet.len()));
        let bytes = packet.get(start..end).ok_or(Error::LengthMismatch)?;
        let offset = if self.current == 0 { packet.len() } else { start } as u16;
        let (tag, ack_request, sequence) = (self.tag, self.asks, self.current);
        RecoverableFragment { congested: false, tag, ack_request, sequence, offset }
            .write(bytes.len(), writer)?;
        writer.bytes(bytes)?;
        Ok(!self.asks)
    }

    /// The link is done with the fragment. Gives how many timeouts to wait, if it is time to.
    pub(super) fn sent(&mut self) -> Option<u32> {
        if self.pending.leading_zeros() != self.current.into() {
            return None;
        }
        self.pending &= !(FIRST >> (self.current & 31));
        (self.outstanding, self.waits) = (self.outstanding.saturating_add(1), self.asks);
        self.waits |= self.pending == 0;
        self.waits.then_some(1 << self.rounds.min(2))
    }

    /// Counts the tries that a fragment has failed in, if it has. Says whether there is still hope.
    pub(super) fn note_link(&mut self, failed_tries: u8, fresh_tag: u8) -> bool {
        self.failures =
            if failed_tries == 0 { 0 } else { self.failures.saturating_add(failed_tries) };
        self.failures < MAX_FAILURES || self.restart(fresh_tag)
    }

    /// No acknowledgement has come. Says whether there is still hope.
    pub(super) fn timed_out(&mut self, fresh_tag: u8) -> bool {
        self.pending |= FIRST >> (self.current & 31);
        (self.waits, self.asks) = (false, true);
        self.rounds += 1;
        self.rounds <= MAX_ROUNDS || self.restart(fresh_tag)
    }

    pub(super) fn acknowledged(&mut self, ack: FragmentAck, fresh_tag: u8) -> Verdict {
        let missing = Self::start(0, 0, self.fragments, 0).pending & !ack.bitmap;
        let is_news = ack.bitmap & !self.arrived != 0;
        if ack.bitmap == FragmentAck::COMPLETE {
            return Verdict::Done;
        } else if ack.bitmap != FragmentAck::ABORT && !self.waits {
            return Verdict::Wait;
        }
        self.rounds = if is_news { 0 } else { self.rounds + 1 };
        if ack.bitmap == FragmentAck::ABORT || missing == 0 || self.rounds > MAX_ROUNDS {
            return if self.restart(fresh_tag) { Verdict::Resume } else { Verdict::Failed };
        } else if ack.congested {
            self.window = (self.outstanding.min(self.window) / 2).max(1);
        }
        // Every fragment goes once before any goes twice.
        if self.pending == 0 {
            self.pending = missing;
        }
        (self.arrived, self.outstanding) = (self.arrived | ack.bitmap, 0);
        (self.waits, self.asks) = (false, false);
        Verdict::Resume
    }

    fn restart(&mut self, tag: u8) -> bool {
        self.restarts += 1;
        self.start_over(tag);
        self.restarts <= MAX_RESTARTS
    }
}
