//! The values that flags take: hex, keys, seconds, prefixes, contexts and link addresses.

use std::net::Ipv6Addr;

use motenet_base::{Duration, Key};
use motenet_ieee802154::{Address, ExtendedAddress, ShortAddress};
use motenet_sixlowpan::Context;
use nom::bytes::complete::{tag_no_case, take_while};
use nom::character::complete::hex_digit1;
use nom::combinator::opt;
use nom::multi::many0;
use nom::sequence::{preceded, terminated};
use nom::{IResult, Parser};

fn separators(text: &str) -> IResult<&str, &str> {
    take_while(|c: char| c.is_whitespace() || matches!(c, ':' | ',' | '-' | '\u{feff}'))(text)
}

/// Bytes in hex, in either case, with or without `0x`, spaces, colons, commas and hyphens.
pub(crate) fn hex(text: &str) -> Result<Vec<u8>, String> {
    let group = terminated((opt(tag_no_case("0x")), hex_digit1), separators);
    let (rest, groups) =
        preceded(separators, many0(group)).parse(text).map_err(|error| error.to_string())?;
    if let Some(stray) = rest.chars().next() {
        return Err(format!("{stray:?} is not a hex digit"));
    }
    let mut bytes = Vec::new();
    for (prefix, digits) in groups {
        // C arrays write a small byte as 0x5.
        if digits.len() % 2 == 1 && !(prefix.is_some() && digits.len() == 1) {
            return Err(format!("{digits:?} has an odd number of hex digits"));
        }
        let value = |digit: &u8| char::from(*digit).to_digit(16).unwrap_or(0) as u8;
        let pairs = digits.as_bytes().chunks(2);
        bytes.extend(pairs.map(|pair| pair.iter().fold(0, |byte, digit| byte << 4 | value(digit))));
    }
    if bytes.is_empty() { Err("there are no hex digits".into()) } else { Ok(bytes) }
}

pub(crate) fn key(text: &str) -> Result<Key, String> {
    let wrong = |bytes: Vec<u8>| format!("a key has 16 bytes, not {}", bytes.len());
    hex(text)?.try_into().map(Key::new).map_err(wrong)
}

/// `2` or `0.25`.
pub(crate) fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.trim().parse().ok().filter(|seconds| (0.0..1e13).contains(seconds));
    let micros = seconds.map(|seconds: f64| (seconds * 1e6).round() as u64);
    micros.map(Duration::from_micros).ok_or("expected seconds, as in 2 or 0.5")
}

/// [`seconds`] for a timer that must neither spin nor sleep for good.
pub(crate) fn interval(text: &str) -> Result<Duration, &'static str> {
    let range = Duration::from_millis(1)..=Duration::from_secs(86_400);
    let span = seconds(text).ok().filter(|span| range.contains(span));
    span.ok_or("expected seconds, from 0.001 to 86400")
}

/// `fd00::/64`. Without a length it is a /64.
pub(crate) fn prefix(text: &str) -> Result<(Ipv6Addr, u8), String> {
    let (address, len) = text.split_once('/').unwrap_or((text, "64"));
    let address = (address.trim().parse()).map_err(|_| format!("{address:?} is no IPv6 prefix"))?;
    let len = len.trim().parse().ok().filter(|&len| len <= 128);
    Ok((address, len.ok_or("the prefix length must be from 0 to 128")?))
}

/// `0=fd00::/64`.
pub(crate) fn context(text: &str) -> Result<Context, String> {
    let (id, rest) = text.split_once('=').ok_or("a context is N=PREFIX, as in 0=fd00::/64")?;
    let id = id.trim().parse().map_err(|_| "the context's number must be from 0 to 15")?;
    let (address, len) = prefix(rest)?;
    Context::new(id, address, len).map_err(|error| error.to_string())
}

/// A 16-bit number such as `0x4a2b`, always in hex.
pub(crate) fn hex16(text: &str) -> Result<u16, String> {
    let digits = text.trim().trim_start_matches("0x").trim_start_matches("0X");
    u16::from_str_radix(digits, 16)
        .map_err(|_| "expected up to four hex digits, as in 0x4a2b".into())
}

/// `0x4a2b` or `02:11:22:33:44:55:66:77`.
pub(crate) fn link_address(text: &str) -> Result<Address, String> {
    let extended =
        || Some(ExtendedAddress(u64::from_be_bytes(hex(text).ok()?.try_into().ok()?)).into());
    (extended().or_else(|| Some(ShortAddress(hex16(text).ok()?).into())))
        .ok_or_else(|| "an address is 0x4a2b or 02:11:22:33:44:55:66:77".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hex_reads_the_same_however_it_is_written() {
        for text in ["41d805", "41 D8 05\r\n", "41:d8:05", "0x41, 0XD8, 0x5,", "\u{feff}0x41d805"] {
            assert_eq!(hex(text), Ok(vec![0x41, 0xd8, 5]), "{text}");
        }
    }

    #[test]
    fn seconds_may_be_zero_and_an_interval_may_not() {
        let micros = |span: Result<Duration, _>| span.ok().map(Duration::as_micros);
        let texts = [" 0.001 ", "0", "86401", "-1", "inf", "NaN"];
        let all = [Some(1_000), Some(0), Some(86_401_000_000), None, None, None];
        assert_eq!(texts.map(seconds).map(micros), all);
        assert_eq!(texts.map(interval).map(micros), [Some(1_000), None, None, None, None, None]);
    }

    #[test]
    fn bad_values_name_their_fault() {
        assert!(hex("41 g8").unwrap_err().contains("'g'"));
        assert!(hex("41d").unwrap_err().contains("odd"));
        assert!(hex(" ").unwrap_err().contains("no hex digits"));
        assert!(key("00").unwrap_err().contains("16 bytes, not 1"));
        assert!(context("16=fd00::/64").unwrap_err().contains("0 to 15"));
        assert!(context("0=fd00::/129").unwrap_err().contains("0 to 128"));
    }
}
