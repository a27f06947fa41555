//! The records that the user flashes into a page of their own: the network, and its keys.

use motenet_base::record::{Kind, Record};
use motenet_ieee802154::{Channel, PanId};

use crate::board;

/// In version 1 its body is the channel, the PAN ID, low byte first, and a 64-bit prefix.
const NETWORK: Kind = Kind(0x80);

/// Where the network is.
#[derive(Clone, Copy)]
pub struct Network {
    /// The channel, which TSCH ignores.
    pub channel: Channel,
    /// The PAN.
    pub pan: PanId,
    /// The prefix that a border router hands out.
    pub prefix: [u8; 8],
}

/// Every record in the page.
pub fn records() -> impl Iterator<Item = Record<'static>> {
    let mut rest = board::settings_page();
    core::iter::from_fn(move || {
        let record;
        (record, rest) = Record::parse(rest).ok()?;
        Some(record)
    })
}

/// The flashed network, or else channel 26, PAN 0xabcd and `fd00::/64`.
pub fn network() -> Network {
    let mut body = &[26, 0xcd, 0xab, 0xfd, 0, 0, 0, 0, 0, 0, 0];
    for record in records() {
        if (record.kind, record.version) == (NETWORK, 1) {
            body = record.body.first_chunk().unwrap_or(body);
        }
    }
    let &[channel, low, high, prefix @ ..] = body;
    Network {
        channel: Channel(channel.into()),
        pan: PanId(u16::from_le_bytes([low, high])),
        prefix,
    }
}
