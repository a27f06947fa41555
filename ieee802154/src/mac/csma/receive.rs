//! The checks that a received frame must pass, and the answer to a poll.

use motenet_base::Instant;
use motenet_base::internal::discard;

use super::{Csma, UNREPORTED};
use crate::Address;
use crate::mac::security::Refusal;
use crate::mac::{Indication, Mac, Request};
use crate::radio::Reception;
use crate::wire::{Body, Command, Frame, FrameType, Header};

impl Csma<'_> {
    #[inline(never)]
    pub(super) fn receive<'f>(
        &mut self,
        now: Instant,
        bytes: &'f mut [u8],
        reception: Reception,
    ) -> Option<Indication<'f>> {
        let Ok(header) = &Header::parse(bytes).map(|(header, _)| header) else {
            return discard(&mut self.stats.malformed);
        };
        if !self.filter.accepts(header) || header.frame_type == FrameType::Ack {
            return None;
        }
        let frame = match (self.security.as_deref_mut(), header.security) {
            (Some(security), Some(_)) => {
                match security.unsecure(header, bytes, self.filter.extended) {
                    Ok(frame) => frame,
                    Err(Refusal::Replayed) => return discard(&mut self.stats.replayed),
                    Err(Refusal::Unauthentic) => return discard(&mut self.stats.unauthentic),
                }
            }
            (None, Some(_)) => return discard(&mut self.stats.unauthentic),
            (security, None) => match Frame::parse(bytes) {
                Ok(frame) if security.is_none() || is_exempt(&frame) => frame,
                Ok(_) => return discard(&mut self.stats.unauthentic),
                Err(_) => return discard(&mut self.stats.malformed),
            },
        };
        if !is_exempt(&frame) {
            if let (Body::Command(Command::DataRequest), Some(src)) = (&frame.body, header.src) {
                self.answer_poll(now, src);
            }
            let content = if let Body::Data(payload) = frame.body { payload } else { &[] };
            if !self.neighbours.heard(now, header, content, reception.rssi_dbm) {
                return discard(&mut self.stats.duplicates);
            }
        }
        Some(Indication::new(frame, reception))
    }

    fn answer_poll(&mut self, now: Instant, child: Address) {
        let is_on_its_way =
            self.queue.first(&|held| !held.request.indirect && held.request.dst == child);
        if is_on_its_way.is_some() {
            return;
        }
        if let Some(held) = self.held_for(child).and_then(|index| self.queue.get_mut(index)) {
            (held.request.indirect, held.request.control) = (false, true);
        } else if self.filter.frame_pending {
            // The radio promised a frame without knowing for whom, so let the child sleep (6.7.3).
            let request = Request { short_source: true, ..Request::new(child, UNREPORTED) };
            let mut header = self.header(FrameType::Data, &request);
            header.ack_request = false;
            if self.is_joined() {
                _ = self.enqueue_data(now, &request, &mut header, &[]);
            }
        }
    }
}

/// A device that looks for a PAN does not know its keys' owners yet.
fn is_exempt(frame: &Frame<'_>) -> bool {
    matches!(frame.body, Body::Beacon(_) | Body::Command(Command::BeaconRequest))
}
