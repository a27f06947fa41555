//! Echo values (RFC 9175 section 2) that need no table: the time, and a keyed hash of it and of
//! the peer.

use core::net::SocketAddr;

use motenet_base::Instant;

use crate::messenger::Messages;
use crate::secret::Purpose;
use crate::wire::{Message, OptionNumber};

/// What the option adds to a message.
pub(super) const OPTION_LEN: usize = 2 + 9;
/// In stamps, which are a little over a second.
const LIFETIME: u8 = 114;

pub(super) fn stamp(now: Instant) -> u32 {
    (now.as_micros() >> 20) as u32
}

/// The low byte of the stamp, then 64 bits that cover all of it.
pub(super) fn value(messages: &Messages<'_, '_>, peer: &SocketAddr, stamp: u32) -> [u8; 9] {
    let mut digest = messages.secret.digest(Purpose::Echo);
    let [a, b, c, d, e, f, g, h] =
        digest.add(&stamp.to_le_bytes()).add_peer(peer).finish().to_le_bytes();
    [stamp as u8, a, b, c, d, e, f, g, h]
}

pub(super) fn is_fresh(
    messages: &Messages<'_, '_>,
    peer: &SocketAddr,
    request: &Message<'_>,
) -> bool {
    let Some(echoed @ [low, ..]) = request.option(OptionNumber::ECHO) else { return false };
    let now = stamp(messages.now);
    let age = (now as u8).wrapping_sub(*low);
    cfg!(feature = "echo")
        && age < LIFETIME
        && echoed == value(messages, peer, now.wrapping_sub(age.into()))
}
