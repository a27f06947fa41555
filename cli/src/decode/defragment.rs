//! Puts the pieces of IPv4 and IPv6 packets back together, in bounded memory.

use std::collections::VecDeque;

use motenet_base::{Duration, Instant};
use motenet_sixlowpan::Error;
use motenet_sixlowpan::ip::{FragmentHeader, Protocol};

use super::ip::Ends;

/// Past this many packets at once, the oldest is given up.
const MAX_PACKETS: usize = 64;
const TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Defragmenter(VecDeque<Partial>);

struct Partial {
    name: (Ends, u32),
    started: Instant,
    protocol: Protocol,
    bytes: Vec<Option<u8>>,
    arrived: usize,
    len: Option<usize>,
}

impl Defragmenter {
    /// Gives the payload and its protocol, if this piece completes it.
    pub(super) fn add(
        &mut self,
        now: Instant,
        ends: Ends,
        piece: FragmentHeader,
        protocol: Protocol,
        bytes: &[u8],
    ) -> Result<Option<(Protocol, Vec<u8>)>, Error> {
        let (name, end) = ((ends, piece.id), usize::from(piece.offset) + bytes.len());
        if end > u16::MAX.into() {
            return Err(Error::TooLong(end.try_into().unwrap_or(u16::MAX)));
        }
        self.0.retain(|partial| now - partial.started < TIMEOUT);
        let known = self.0.iter().position(|partial| partial.name == name);
        let fresh = Partial { name, started: now, protocol, bytes: vec![], arrived: 0, len: None };
        let mut partial = known.and_then(|index| self.0.remove(index)).unwrap_or(fresh);
        partial.bytes.resize(end.max(partial.bytes.len()), None);
        for (place, &byte) in partial.bytes[piece.offset.into()..].iter_mut().zip(bytes) {
            partial.arrived += usize::from(place.is_none());
            place.get_or_insert(byte);
        }
        if piece.offset == 0 {
            partial.protocol = protocol;
        }
        partial.len = partial.len.or((!piece.more).then_some(end));
        if partial.len == Some(partial.arrived) && partial.arrived == partial.bytes.len() {
            return Ok(Some((partial.protocol, partial.bytes.into_iter().flatten().collect())));
        }
        self.0.truncate(MAX_PACKETS - 1);
        self.0.push_front(partial);
        Ok(None)
    }
}
