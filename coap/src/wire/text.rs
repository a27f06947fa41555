//! Splits text and reads IP addresses. `core` does both, but not without linking a panic.

use core::net::{IpAddr, Ipv4Addr, Ipv6Addr};

/// What stands before the first `separator`, and what after it.
pub(crate) fn cut(text: &str, separator: u8) -> (&str, Option<&str>) {
    match text.bytes().position(|byte| byte == separator) {
        Some(at) => (text.get(..at).unwrap_or_default(), text.get(at + 1..)),
        None => (text, None),
    }
}

pub(crate) fn pieces(text: &str, separator: u8) -> impl Iterator<Item = &str> + Clone {
    let mut rest = Some(text);
    core::iter::from_fn(move || {
        let piece;
        (piece, rest) = cut(rest?, separator);
        Some(piece)
    })
}

/// An IPv4 or IPv6 address, without brackets or zone.
pub(crate) fn ip_address(text: &str) -> Option<IpAddr> {
    ipv4(text).map(IpAddr::V4).or_else(|| ipv6(text).map(IpAddr::V6))
}

fn number(digits: &str, radix: u32, longest: usize) -> Option<u32> {
    let add = |sum: u32, byte: u8| {
        Some(sum * radix + char::from(byte).to_digit(16).filter(|&digit| digit < radix)?)
    };
    (1..=longest).contains(&digits.len()).then(|| digits.bytes().try_fold(0, add))?
}

fn ipv4(text: &str) -> Option<Ipv4Addr> {
    let (mut octets, mut parts) = ([0; 4], pieces(text, b'.'));
    for octet in &mut octets {
        // Elsewhere a leading zero means octal.
        let digits = parts.next().filter(|digits| !matches!(digits.as_bytes(), [b'0', _, ..]))?;
        *octet = number(digits, 10, 3)?.try_into().ok()?;
    }
    parts.next().is_none().then_some(octets.into())
}

fn ipv6(text: &str) -> Option<Ipv6Addr> {
    let bytes = text.as_bytes();
    let Some(gap) = bytes.iter().zip(bytes.iter().skip(1)).position(|pair| pair == (&b':', &b':'))
    else {
        return groups(text, true).filter(|(_, width)| *width == 128).map(|(bits, _)| bits.into());
    };
    let (head, head_width) = groups(text.get(..gap)?, false)?;
    let (tail, tail_width) = groups(text.get(gap + 2..)?, true)?;
    (head_width + tail_width < 128).then(|| (head.unbounded_shl(128 - head_width) | tail).into())
}

/// The bits that a run of groups spells, and how many they are. An address may end in an IPv4 one.
fn groups(text: &str, ends_address: bool) -> Option<(u128, u32)> {
    let (mut bits, mut width, mut parts) = (0, 0, pieces(text, b':'));
    while let Some(part) = parts.next().filter(|_| !text.is_empty()) {
        let (value, len) = match ipv4(part) {
            Some(address) if ends_address && parts.clone().next().is_none() => {
                (address.to_bits(), 32)
            }
            _ => (number(part, 16, 4)?, 16),
        };
        (bits, width) =
            (bits << len | u128::from(value), Some(width + len).filter(|&sum| sum <= 128)?);
    }
    Some((bits, width))
}
