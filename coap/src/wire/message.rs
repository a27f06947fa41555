//! Reading a message.

use core::fmt;

use motenet_base::BufferFull;

use super::option::{read_uint, skip_near, split_any};
use super::{Code, ContentFormat, Header, Kind, MessageWriter, OptionNumber, Options, Tag};

pub(super) const PAYLOAD_MARKER: u8 = 0xff;

/// Why bytes are no CoAP message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// The message ends inside its header or token.
    TruncatedHeader,
    /// The version is not 1.
    UnknownVersion,
    /// The token's length is over 8.
    TokenTooLong,
    /// The message ends inside an option.
    TruncatedOption,
    /// An option's delta or length is 15.
    ReservedNibble,
    /// An option's number is over 65,535.
    OptionNumberTooLarge,
    /// Nothing follows the payload marker.
    MissingPayload,
    /// Bytes follow the header of a message whose code is 0.00.
    EmptyWithContent,
}

/// A checked message, which borrows its bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Message<'a> {
    fixed: [u8; 4],
    token: &'a [u8],
    options: &'a [u8],
    payload: &'a [u8],
}

impl<'a> Message<'a> {
    /// Checks a whole datagram.
    #[inline]
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Error> {
        Self::parse_with(bytes, skim_options)
    }

    #[inline(always)]
    fn parse_with(
        bytes: &'a [u8],
        shortcut: impl Fn(&[u8]) -> Option<(&[u8], &[u8])>,
    ) -> Result<Self, Error> {
        let (&fixed, rest) = bytes.split_first_chunk::<4>().ok_or(Error::TruncatedHeader)?;
        // Version 1 and a token length leave nothing but that length.
        let token_len = usize::from(fixed[0] & 0xcf).wrapping_sub(0x40);
        if token_len > 8 {
            return Err(if token_len < 16 { Error::TokenTooLong } else { Error::UnknownVersion });
        }
        if fixed[1] == 0 && !rest.is_empty() {
            return Err(Error::EmptyWithContent);
        }
        let (token, rest) = rest.split_at_checked(token_len).ok_or(Error::TruncatedHeader)?;
        let (options, payload) = shortcut(rest).map_or_else(|| split_options(rest), Ok)?;
        Ok(Self { fixed, token, options, payload })
    }

    /// As much of a damaged datagram as can be read: its header, and the options before the fault.
    pub fn salvage(bytes: &'a [u8]) -> Option<Self> {
        let (&fixed, rest) = bytes.split_first_chunk::<4>()?;
        let (token, rest) = rest.split_at_checked(usize::from(fixed[0] & 15))?;
        let (mut walk, mut left) = (Options { rest, number: 0 }, rest.len());
        while let (before, Some((number, _))) = (walk.number, walk.next())
            && number.0 >= before
        {
            left = walk.rest.len();
        }
        let options = rest.get(..rest.len() - left)?;
        matches!(fixed[0] & 0xcf, 0x40..=0x48).then_some(Self {
            fixed,
            token,
            options,
            payload: &[],
        })
    }

    /// [`Self::parse`] for the machines, which share one copy of it without the shortcut.
    #[inline(never)]
    pub(crate) fn parse_small(bytes: &'a [u8]) -> Result<Self, Error> {
        Self::parse_with(bytes, |_| None)
    }

    /// The message that was stored in the first `len` bytes of a slot's buffer.
    pub(crate) fn stored(buffer: &'a [u8], len: usize) -> Option<Self> {
        Self::parse_small(buffer.get(..len)?).ok()
    }

    pub(crate) const fn with_payload(self, payload: &'a [u8]) -> Self {
        Self { payload, ..self }
    }

    /// The length of the datagram.
    pub(crate) fn len(&self) -> usize {
        let marker = usize::from(!self.payload.is_empty());
        4 + self.token.len() + self.options.len() + marker + self.payload.len()
    }

    /// The first critical option that is not `known`, or that breaks its own definition.
    pub(crate) fn unusable_option(
        &self,
        known: impl Fn(OptionNumber) -> bool,
    ) -> Option<OptionNumber> {
        let mut previous = None;
        self.options().find_map(|(number, value)| {
            let broken = number.allows(value.len(), previous.replace(number) == Some(number));
            (number.is_critical() && (broken == Some(false) || !known(number))).then_some(number)
        })
    }

    /// Writes the message, and gives its length.
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, BufferFull> {
        let mut writer = MessageWriter::new(out, &self.header())?;
        self.options().try_for_each(|(number, value)| writer.option(number, value))?;
        writer.finish(self.payload)
    }

    /// The type, code, message ID and token.
    pub fn header(&self) -> Header {
        let token = Tag::new(self.token).unwrap_or_default();
        Header::new(self.kind(), self.code(), self.id()).with_token(token)
    }

    /// The message's type.
    #[inline]
    pub const fn kind(&self) -> Kind {
        Kind::of(self.fixed[0])
    }

    /// The method or response code.
    #[inline]
    pub const fn code(&self) -> Code {
        Code(self.fixed[1])
    }

    /// The message ID.
    #[inline]
    pub const fn id(&self) -> u16 {
        u16::from_be_bytes([self.fixed[2], self.fixed[3]])
    }

    /// The token.
    #[inline]
    pub const fn token(&self) -> &'a [u8] {
        self.token
    }

    /// The payload, which may be empty.
    #[inline]
    pub const fn payload(&self) -> &'a [u8] {
        self.payload
    }

    /// Every option, known or not.
    #[inline]
    pub const fn options(&self) -> Options<'a> {
        Options { rest: self.options, number: 0 }
    }

    /// The value of each option of this number.
    pub fn values(&self, wanted: OptionNumber) -> impl Iterator<Item = &'a [u8]> + Clone + use<'a> {
        let mut options = self.options();
        core::iter::from_fn(move || options.next_of(wanted))
    }

    /// The first value of an option. One of a length that its definition forbids counts as absent
    /// (RFC 7252 section 5.4.3).
    pub fn option(&self, number: OptionNumber) -> Option<&'a [u8]> {
        self.values(number).next().filter(|value| number.allows(value.len(), false) != Some(false))
    }

    /// [`Self::option`] as a number.
    pub fn uint(&self, number: OptionNumber) -> Option<u32> {
        self.option(number).filter(|value| value.len() <= 4).map(read_uint)
    }

    /// [`Self::option`] as text.
    pub fn text(&self, number: OptionNumber) -> Option<&'a str> {
        str::from_utf8(self.option(number)?).ok()
    }

    /// What the payload holds.
    pub fn content_format(&self) -> Option<ContentFormat> {
        self.uint(OptionNumber::CONTENT_FORMAT).map(|number| ContentFormat(number as u16))
    }

    /// What the client wants the response to hold.
    pub fn accept(&self) -> Option<ContentFormat> {
        self.uint(OptionNumber::ACCEPT).map(|number| ContentFormat(number as u16))
    }

    /// The first entity tag.
    pub fn etag(&self) -> Option<Tag> {
        Tag::new(self.option(OptionNumber::ETAG)?)
    }

    /// For how many seconds a response stays fresh; 60 unless it says.
    pub fn max_age(&self) -> u32 {
        self.uint(OptionNumber::MAX_AGE).unwrap_or(60)
    }

    /// The segments of the path.
    pub fn path(&self) -> impl Iterator<Item = &'a [u8]> + Clone + use<'a> {
        self.values(OptionNumber::URI_PATH)
    }

    /// The value of the first query argument called `name`. A bare name has an empty value.
    pub fn query(&self, name: &str) -> Option<&'a [u8]> {
        self.values(OptionNumber::URI_QUERY).find_map(|argument| {
            match argument.strip_prefix(name.as_bytes())? {
                [b'=', value @ ..] | value @ [] => Some(value),
                _ => None,
            }
        })
    }

    /// Whether the path is `pattern`, as in `room/temperature`. A `*` stands for any one segment.
    pub fn has_path(&self, pattern: &str) -> bool {
        self.after_path(pattern).is_some_and(|mut rest| rest.next().is_none())
    }

    /// The segments that follow `pattern`, if the path starts with it.
    pub(crate) fn after_path(
        &self,
        pattern: &str,
    ) -> Option<impl Iterator<Item = &'a [u8]> + use<'a>> {
        let pattern = pattern.as_bytes();
        let pattern = pattern.strip_prefix(b"/").unwrap_or(pattern);
        let mut path = self.path();
        if !pattern.is_empty() {
            for wanted in pattern.split(|&byte| byte == b'/') {
                path.next().filter(|&segment| segment == wanted || wanted == b"*")?;
            }
        }
        Some(path)
    }
}

/// The options and the payload, if they are plainly sound. Whatever is in doubt is left to
/// [`split_options`].
#[inline(always)]
fn skim_options(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    // Options that are skipped add at most 134 to the number for each of their bytes. They may have
    // half of the numbers, and the others the rest.
    const HALF: usize = u16::MAX as usize / 2;
    let is_bounded = |options: &[u8]| options.len() <= HALF / 134;
    // Bare metal goes without this shortcut, to save its code.
    if cfg!(target_os = "none") {
        return None;
    }
    let (mut rest, mut spare) = (bytes, HALF);
    while let Some((&first, payload)) = rest.split_first() {
        if let Some(after) = skip_near(first, rest) {
            rest = after;
        } else if first == PAYLOAD_MARKER {
            let options = bytes.get(..bytes.len() - rest.len())?;
            return (is_bounded(options) && !payload.is_empty()).then_some((options, payload));
        } else {
            let (delta, _, after) = split_any(rest)?;
            (rest, spare) = (after, spare.checked_sub(delta)?);
        }
    }
    is_bounded(bytes).then_some((bytes, rest))
}

/// Checks the options at the start of `bytes`, and gives them and the payload.
fn split_options(bytes: &[u8]) -> Result<(&[u8], &[u8]), Error> {
    let (mut rest, mut number) = (bytes, 0);
    while let Some((&first, payload)) = rest.split_first() {
        if first == PAYLOAD_MARKER {
            let options = bytes.get(..bytes.len() - rest.len()).unwrap_or_default();
            return if payload.is_empty() {
                Err(Error::MissingPayload)
            } else {
                Ok((options, payload))
            };
        }
        let (delta, _, after) = split_any(rest).ok_or(match (first >> 4, first & 15) {
            (15, _) | (_, 15) => Error::ReservedNibble,
            _ => Error::TruncatedOption,
        })?;
        (rest, number) = (after, number + delta);
        if number > u16::MAX.into() {
            return Err(Error::OptionNumberTooLarge);
        }
    }
    Ok((bytes, rest))
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::TruncatedHeader => "the message ends inside its header or token",
            Self::UnknownVersion => "the version is not 1",
            Self::TokenTooLong => "the token is longer than 8 bytes",
            Self::TruncatedOption => "the message ends inside an option",
            Self::ReservedNibble => "an option's delta or length has the reserved value 15",
            Self::OptionNumberTooLarge => "an option's number is over 65535",
            Self::MissingPayload => "nothing follows the payload marker",
            Self::EmptyWithContent => "an empty message has bytes after its header",
        })
    }
}

impl core::error::Error for Error {}
