//! Option numbers, what is registered for each, and the walk over a message's options.

/// Which option this is. Its low bits say how to treat it when it is unknown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct OptionNumber(pub u16);

/// How an option's value is read (RFC 7252 section 3.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum OptionFormat {
    /// No bytes.
    Empty,
    /// Any bytes.
    Opaque,
    /// A big-endian number without leading zeros.
    Uint,
    /// UTF-8.
    Text,
}

struct Rule {
    number: u16,
    longest: u16,
    shortest: u8,
    repeats: bool,
}

macro_rules! options {
    ($($name:ident $number:literal $text:literal $format:ident
        $shortest:literal $longest:literal $repeats:literal,)*) => {
        const RULES: &[Rule] = &[$(
            Rule { number: $number, longest: $longest, shortest: $shortest, repeats: $repeats },
        )*];

        impl OptionNumber {
            $(
                #[doc = concat!($text, ".")]
                pub const $name: Self = Self($number);
            )*

            /// The registered name.
            pub const fn name(self) -> Option<&'static str> {
                match self.0 {
                    $($number => Some($text),)*
                    _ => None,
                }
            }

            /// How the value is read. An unknown option's is opaque.
            pub const fn format(self) -> OptionFormat {
                match self.0 {
                    $($number => OptionFormat::$format,)*
                    _ => OptionFormat::Opaque,
                }
            }
        }
    };
}

// Number, name, format, shortest and longest value, and whether it may repeat.
options! {
    IF_MATCH 1 "If-Match" Opaque 0 8 true,
    URI_HOST 3 "Uri-Host" Text 1 255 false,
    ETAG 4 "ETag" Opaque 1 8 true,
    IF_NONE_MATCH 5 "If-None-Match" Empty 0 0 false,
    OBSERVE 6 "Observe" Uint 0 3 false,
    URI_PORT 7 "Uri-Port" Uint 0 2 false,
    LOCATION_PATH 8 "Location-Path" Text 0 255 true,
    OSCORE 9 "OSCORE" Opaque 0 255 false,
    URI_PATH 11 "Uri-Path" Text 0 255 true,
    CONTENT_FORMAT 12 "Content-Format" Uint 0 2 false,
    MAX_AGE 14 "Max-Age" Uint 0 4 false,
    URI_QUERY 15 "Uri-Query" Text 0 255 true,
    HOP_LIMIT 16 "Hop-Limit" Uint 1 1 false,
    ACCEPT 17 "Accept" Uint 0 2 false,
    LOCATION_QUERY 20 "Location-Query" Text 0 255 true,
    BLOCK2 23 "Block2" Uint 0 3 false,
    BLOCK1 27 "Block1" Uint 0 3 false,
    SIZE2 28 "Size2" Uint 0 4 false,
    PROXY_URI 35 "Proxy-Uri" Text 1 1034 false,
    PROXY_SCHEME 39 "Proxy-Scheme" Text 1 255 false,
    SIZE1 60 "Size1" Uint 0 4 false,
    ECHO 252 "Echo" Opaque 1 40 false,
    NO_RESPONSE 258 "No-Response" Uint 0 1 false,
    REQUEST_TAG 292 "Request-Tag" Opaque 0 8 true,
}

impl OptionNumber {
    /// Whether a receiver that does not know the option must refuse the message.
    pub const fn is_critical(self) -> bool {
        self.0 & 1 != 0
    }

    /// Whether a proxy that does not know the option may hand it on.
    pub const fn is_safe_to_forward(self) -> bool {
        self.0 & 2 == 0
    }

    /// Whether the option is part of what a cache looks a request up by.
    pub const fn is_cache_key(self) -> bool {
        self.0 & 0x1e != 0x1c
    }

    /// Whether the option may have a value of `len` bytes, perhaps after another of its number.
    /// An unknown option has no such rule.
    pub(crate) fn allows(self, len: usize, repeated: bool) -> Option<bool> {
        let rule = RULES.iter().find(|rule| rule.number == self.0)?;
        let fits = len >= rule.shortest.into() && len <= rule.longest.into();
        Some(fits && (rule.repeats || !repeated))
    }
}

/// A message's options with their values, in the order of their numbers.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Options<'a> {
    pub(super) rest: &'a [u8],
    pub(super) number: u16,
}

impl<'a> Iterator for Options<'a> {
    type Item = (OptionNumber, &'a [u8]);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let (delta, value, rest) = split_short(self.rest).or_else(|| split_any(self.rest))?;
        (self.rest, self.number) = (rest, self.number.wrapping_add(delta as u16));
        Some((OptionNumber(self.number), value))
    }

    /// Gives the short options at the front a tight loop of their own.
    #[inline(always)]
    fn fold<B, F: FnMut(B, Self::Item) -> B>(self, mut sum: B, mut add: F) -> B {
        let (mut rest, mut number) = (self.rest, usize::from(self.number));
        while let Some((delta, value, after)) = split_short(rest) {
            (rest, number) = (after, number + delta);
            sum = add(sum, (OptionNumber(number as u16), value));
        }
        while let Some((delta, value, after)) = split_any(rest) {
            (rest, number) = (after, number + delta);
            sum = add(sum, (OptionNumber(number as u16), value));
        }
        sum
    }
}

impl<'a> Options<'a> {
    /// The next value of an option of this number.
    #[inline(never)]
    pub(crate) fn next_of(&mut self, wanted: OptionNumber) -> Option<&'a [u8]> {
        self.find(|(number, _)| *number == wanted).map(|(_, value)| value)
    }
}

/// By its first byte, the whole length of an option whose delta's nibble is at most `widest` and
/// whose length has no extension, or else -1.
const fn whole_lens(widest: usize) -> [i8; 256] {
    let (mut lens, mut first) = ([-1; 256], 0);
    while first >> 4 <= widest {
        #[expect(clippy::indexing_slicing, reason = "evaluated by the compiler")]
        if first & 15 < 13 {
            lens[first] = 1 + (first >> 4 == 13) as i8 + (first & 15) as i8;
        }
        first += 1;
    }
    lens
}

const SHORT_LENS: [i8; 256] = whole_lens(12);
const NEAR_LENS: [i8; 256] = whole_lens(13);

/// What follows the option that starts with `first`, if it is whole, has a delta of at most 268 and
/// has at most 12 bytes.
#[inline(always)]
pub(super) fn skip_near(first: u8, bytes: &[u8]) -> Option<&[u8]> {
    bytes.get(*NEAR_LENS.get(usize::from(first))? as usize..)
}

/// [`split_any`] for an option that is whole and has no extensions, which one comparison shows.
/// Bare metal goes without this shortcut, to save its table.
#[inline(always)]
fn split_short(bytes: &[u8]) -> Option<(usize, &[u8], &[u8])> {
    let first = usize::from(*bytes.first().filter(|_| cfg!(not(target_os = "none")))?);
    let (option, rest) = bytes.split_at_checked(*SHORT_LENS.get(first)? as usize)?;
    Some((first >> 4, option.get(1..).unwrap_or_default(), rest))
}

pub(crate) fn read_uint(value: &[u8]) -> u32 {
    value.iter().fold(0, |sum, &byte| sum << 8 | u32::from(byte))
}

/// The first option's delta and value, and what follows it, unless it is cut short or has the
/// reserved nibble.
#[cfg_attr(target_os = "none", inline)]
#[cfg_attr(not(target_os = "none"), inline(always))]
pub(super) fn split_any(bytes: &[u8]) -> Option<(usize, &[u8], &[u8])> {
    let first = usize::from(*bytes.first()?);
    let (delta, at) = if first < 13 << 4 { (first >> 4, 1) } else { extend(first >> 4, bytes, 1)? };
    let (len, at) = if first & 15 < 13 { (first & 15, at) } else { extend(first & 15, bytes, at)? };
    let (option, rest) = bytes.split_at_checked(at + len)?;
    Some((delta, option.get(at..)?, rest))
}

/// The field that a nibble stands for with its extension at `at`, and where that ends.
#[inline(always)]
fn extend(nibble: usize, bytes: &[u8], at: usize) -> Option<(usize, usize)> {
    let byte = |at| bytes.get(at).map(|&byte: &u8| usize::from(byte));
    match nibble {
        13 => Some((byte(at)? + 13, at + 1)),
        14 => Some(((byte(at + 1)? | byte(at)? << 8) + 269, at + 2)),
        _ => None,
    }
}

/// The head that [`split_any`] reads, and how many of its bytes count.
pub(super) fn write_head(delta: u16, len: u16) -> ([u8; 5], usize) {
    let (mut first, mut extensions, mut count) = (0, 0u32, 0);
    for field in [delta, len] {
        let (nibble, bytes, extension) = match field {
            0..13 => (field as u8, 0, 0),
            13..269 => (13, 1, field - 13),
            _ => (14, 2, field - 269),
        };
        first = first << 4 | nibble;
        extensions = extensions << (8 * bytes) | u32::from(extension);
        count += bytes;
    }
    let [a, b, c, d] = extensions.wrapping_shl(32 - 8 * count).to_be_bytes();
    ([first, a, b, c, d], 1 + count as usize)
}
