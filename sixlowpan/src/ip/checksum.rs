//! The Internet checksum over the IPv6 pseudo-header (RFC 8200, 8.1).

use core::net::Ipv6Addr;

use super::Protocol;

/// The checksum of an upper-layer message from `src` to its final destination `dst`.
///
/// Over a message whose checksum field is right, this gives 0.
pub fn checksum(src: Ipv6Addr, dst: Ipv6Addr, protocol: Protocol, message: &[u8]) -> u16 {
    let lengths = message.len() as u64 + u64::from(protocol.0);
    let mut total = sum(&src.octets()) + sum(&dst.octets()) + sum(message) + lengths;
    while total > 0xffff {
        total = (total & 0xffff) + (total >> 16);
    }
    !(total as u16)
}

fn sum(bytes: &[u8]) -> u64 {
    let (words, tail) = bytes.as_chunks();
    let last = tail.iter().zip([24, 16, 8]).map(|(&byte, shift)| u64::from(byte) << shift);
    words.iter().map(|&word| u64::from(u32::from_be_bytes(word))).sum::<u64>() + last.sum::<u64>()
}
