//! The ZigBee Encapsulation Protocol: 802.15.4 frames in UDP.

use motenet_ieee802154::Channel;
use motenet_ieee802154::wire::Fcs;

/// A data packet.
pub(crate) struct Packet<'a> {
    pub(crate) channel: Channel,
    /// The frame ends in a checksum, and not in two bytes of signal quality.
    pub(crate) has_crc: bool,
    pub(crate) frame: &'a [u8],
    /// How many more bytes the header promises.
    pub(crate) missing: usize,
}

/// Reads a data packet of version 1 or 2. Any other type gives nothing.
pub(crate) fn parse(datagram: &[u8]) -> Option<Packet<'_>> {
    let (header_len, channel, has_crc) = match *datagram {
        [b'E', b'X', 1, channel, _, _, mode, ..] => (16, channel, mode != 0),
        [b'E', b'X', 2, 1, channel, _, _, mode, ..] => (32, channel, mode != 0),
        _ => return None,
    };
    let (header, rest) = datagram.split_at_checked(header_len)?;
    // The length has seven bits, which a longer frame overflows.
    let len = usize::from(header.last()? & 0x7f);
    let len = if rest.len() > 127 { rest.len() } else { len };
    let frame = rest.get(..len).unwrap_or(rest);
    Some(Packet { channel: Channel(channel.into()), has_crc, frame, missing: len - frame.len() })
}

/// A data packet of version 2, for a frame that has no checksum yet.
pub(crate) fn emit(channel: Channel, device: u16, sequence: u32, frame: &[u8]) -> Vec<u8> {
    const CRC_MODE_AND_QUALITY: [u8; 2] = [1, 255];
    let (timestamp, reserved) = ([0; 8], [0; 10]);
    let mut datagram = [
        &[b'E', b'X', 2, 1, channel.0 as u8][..],
        &device.to_be_bytes(),
        &CRC_MODE_AND_QUALITY,
        &timestamp,
        &sequence.to_be_bytes(),
        &reserved,
        &[frame.len() as u8 + 2],
        frame,
        &[0; 2],
    ]
    .concat();
    _ = Fcs::Crc16.append(&mut datagram[32..], frame.len());
    datagram
}
