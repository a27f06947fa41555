//! Shows recoverable fragments (RFC 8931), and collects them in bounded memory.

use std::collections::VecDeque;

use motenet_base::{Duration, Instant};
use motenet_sixlowpan::Link;
use motenet_sixlowpan::wire::{FragmentAck, Payload};

use super::record::Record;

/// Past this many packets at once, the oldest is given up.
const MAX_PACKETS: usize = 256;
const TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Collector(VecDeque<Partial>);

struct Partial {
    name: (Link, u8),
    heard: Instant,
    size: Option<usize>,
    /// Each fragment's offset and bytes, by its sequence number.
    pieces: [Option<(usize, Vec<u8>)>; 32],
}

impl Collector {
    /// Gives the compressed packet, if this frame is `intact` and completes it.
    pub(super) fn add(
        &mut self,
        record: &mut Record,
        now: Instant,
        link: Link,
        payload: &Payload<'_>,
        intact: bool,
    ) -> Option<Vec<u8>> {
        show(record, payload);
        let header = payload.recoverable.filter(|header| intact && header.offset > 0)?;
        self.0.retain(|partial| now - partial.heard < TIMEOUT);
        let (name, is_first) = ((link, header.tag), header.sequence == 0);
        let known = self.0.iter().position(|partial| partial.name == name);
        let fresh = Partial { name, heard: now, size: None, pieces: Default::default() };
        let mut partial = known.and_then(|index| self.0.remove(index)).unwrap_or(fresh);
        let offset = if is_first { 0 } else { header.offset.into() };
        partial.size = if is_first { Some(header.offset.into()) } else { partial.size };
        partial.pieces[usize::from(header.sequence)] = Some((offset, payload.rest.to_vec()));

        let mut whole = Vec::new();
        while let Some(next) = (partial.pieces.iter().flatten()).find_map(|(at, bytes)| {
            bytes.get(whole.len().checked_sub(*at)?..).filter(|new| !new.is_empty())
        }) {
            whole.extend(next);
        }
        if let Some(size) = partial.size.filter(|&size| size <= whole.len()) {
            whole.truncate(size);
            return Some(whole);
        }
        self.0.truncate(MAX_PACKETS - 1);
        self.0.push_front(Partial { heard: now, ..partial });
        None
    }
}

fn show(record: &mut Record, payload: &Payload<'_>) {
    if let Some(header) = payload.recoverable {
        record.set("6lowpan.rfrag.congestion", header.congested);
        record.set("6lowpan.rfrag.tag", header.tag);
        record.set("6lowpan.rfrag.ack_requested", header.ack_request);
        record.set("6lowpan.rfrag.sequence", header.sequence);
        record.set("6lowpan.rfrag.size", payload.rest.len() as u16);
        let name = if header.sequence == 0 {
            "6lowpan.rfrag.datagram_size"
        } else {
            "6lowpan.rfrag.offset"
        };
        record.set(name, header.offset);
        record.describe_more(format_args!(
            " recoverable fragment {} of tag {}",
            header.sequence, header.tag
        ));
    } else if let Some(FragmentAck { congested, tag, bitmap }) = payload.ack {
        record.set("6lowpan.rfrag.congestion", congested);
        record.set("6lowpan.rfrag.tag", tag);
        record.set("6lowpan.rfrag.ack_bitmask", bitmap);
        match bitmap {
            FragmentAck::COMPLETE => record.describe_more(format_args!(" tag {tag} is complete")),
            FragmentAck::ABORT => record.describe_more(format_args!(" tag {tag} is given up")),
            _ => record.describe_more(format_args!(" tag {tag} has fragments {bitmap:#010x}")),
        }
    }
}
