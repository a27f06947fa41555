//! Packets in a stream of bytes (RFC 1055).

const END: u8 = 0xc0;
const ESCAPE: u8 = 0xdb;
const ESCAPED_END: u8 = 0xdc;
const ESCAPED_ESCAPE: u8 = 0xdd;
/// No image sends more.
const MAX_LEN: usize = 2048;

/// The first byte ends whatever noise the line has had.
pub(crate) fn encode(packet: &[u8]) -> Vec<u8> {
    let escaped = packet.iter().flat_map(|byte| match *byte {
        END => &[ESCAPE, ESCAPED_END],
        ESCAPE => &[ESCAPE, ESCAPED_ESCAPE],
        _ => std::slice::from_ref(byte),
    });
    [END].iter().chain(escaped).chain(&[END]).copied().collect()
}

/// Drops a packet that is too long, or has an escape that means nothing.
#[derive(Default)]
pub(crate) struct Decoder {
    packet: Vec<u8>,
    is_escaped: bool,
    is_damaged: bool,
}

impl Decoder {
    /// The packets that these bytes complete.
    pub(crate) fn feed(&mut self, bytes: &[u8]) -> Vec<Vec<u8>> {
        bytes.iter().filter_map(|&byte| self.push(byte)).collect()
    }

    fn push(&mut self, byte: u8) -> Option<Vec<u8>> {
        match (byte, std::mem::take(&mut self.is_escaped)) {
            (END, was_escaped) => {
                let Self { packet, is_damaged, .. } = std::mem::take(self);
                return (!is_damaged && !was_escaped && !packet.is_empty()).then_some(packet);
            }
            _ if self.packet.len() == MAX_LEN => self.is_damaged = true,
            (ESCAPE, false) => self.is_escaped = true,
            (byte, false) => self.packet.push(byte),
            (ESCAPED_END, true) => self.packet.push(END),
            (ESCAPED_ESCAPE, true) => self.packet.push(ESCAPE),
            _ => self.is_damaged = true,
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_survives_wherever_the_stream_is_cut() {
        let packet: Vec<u8> = (0..=255).collect();
        let stream = encode(&packet);
        assert_eq!(encode(&[1, END, ESCAPE]), [0xc0, 1, 0xdb, 0xdc, 0xdb, 0xdd, 0xc0]);
        for cut in 0..stream.len() {
            let mut decoder = Decoder::default();
            let packets = [decoder.feed(&stream[..cut]), decoder.feed(&stream[cut..])].concat();
            assert_eq!(packets, [&packet[..]]);
        }
    }

    #[test]
    fn a_damaged_or_endless_packet_costs_only_itself() {
        for noise in [vec![1, ESCAPE, 0, 2], vec![1, ESCAPE], vec![7; 100_000]] {
            let mut decoder = Decoder::default();
            assert!(decoder.feed(&noise).is_empty() && decoder.packet.len() <= MAX_LEN);
            assert_eq!(decoder.feed(&encode(b"next")), [b"next"]);
        }
    }
}
