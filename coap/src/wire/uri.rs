//! From a URI to options and back (RFC 7252 sections 6.4 and 6.5).

use core::fmt::{self, Write};
use core::net::{IpAddr, SocketAddr};

use motenet_base::BufferFull;

use super::text::{cut, ip_address, pieces};
use super::{Message, MessageWriter, OptionNumber, PORT};

/// Why text is no `coap` URI.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum UriError {
    /// It does not start with `coap://`.
    WrongScheme,
    /// It has a `#` part.
    Fragment,
    /// The host is missing, or is neither a name nor an address.
    BadHost,
    /// The port is not a number from 1 to 65,535.
    BadPort,
    /// A `%` is not followed by two hex digits, or there is a control character.
    BadCharacter,
    /// The host, a segment or an argument is over 255 bytes, or the whole is over 4,096.
    TooLong,
}

/// Whom a URI names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Host<'a> {
    /// An IP address.
    #[non_exhaustive]
    Address {
        /// The address.
        ip: IpAddr,
        /// What followed its `%25` or `%`.
        zone: Option<&'a str>,
    },
    /// A name, as it was written.
    Name(&'a str),
}

/// A checked `coap` URI, or the path and query of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Uri<'a> {
    host: Option<Host<'a>>,
    port: u16,
    /// Without its first slash.
    path: &'a str,
    query: &'a str,
}

impl<'a> Uri<'a> {
    /// Checks an absolute URI.
    pub fn parse(text: &'a str) -> Result<Self, UriError> {
        let parts = text.split_at_checked(7).filter(|(s, _)| s.eq_ignore_ascii_case("coap://"));
        let (_, rest) = parts.ok_or(UriError::WrongScheme)?;
        let end = rest.bytes().position(|byte| b"/?#".contains(&byte)).unwrap_or(rest.len());
        let (authority, rest) = rest.split_at_checked(end).unwrap_or_default();
        let (host, port) = parse_authority(authority)?;
        Ok(Self { host: Some(host), port, ..Self::relative(rest)? })
    }

    /// Checks a path with an optional query, as in `/sensors?rt=light`. The first slash is optional.
    pub fn relative(text: &'a str) -> Result<Self, UriError> {
        if text.len() > 4096 {
            return Err(UriError::TooLong);
        } else if text.bytes().any(|byte| byte == b'#') {
            return Err(UriError::Fragment);
        }
        let (path, query) = cut(text, b'?');
        let (path, query) = (path.strip_prefix('/').unwrap_or(path), query.unwrap_or_default());
        pieces(path, b'/').chain(pieces(query, b'&')).try_for_each(check_escapes)?;
        Ok(Self { host: None, port: PORT, path, query })
    }

    /// The host, which a relative reference lacks.
    pub const fn host(&self) -> Option<Host<'a>> {
        self.host
    }

    /// The port, or 5683.
    pub const fn port(&self) -> u16 {
        self.port
    }

    /// Where to send a request, if the host is an address with no zone or a numeric one.
    pub fn socket_address(&self) -> Option<SocketAddr> {
        let Host::Address { ip, zone } = self.host? else { return None };
        let mut address = SocketAddr::new(ip, self.port);
        if let (SocketAddr::V6(address), Some(zone)) = (&mut address, zone) {
            address.set_scope_id(zone.parse().ok()?);
        }
        Some(address)
    }

    /// Adds the options of a request that is sent straight to the URI's host and port.
    pub fn write_options(&self, writer: &mut MessageWriter<'_>) -> Result<(), BufferFull> {
        if let Some(Host::Name(name)) = self.host {
            write_decoded(writer, OptionNumber::URI_HOST, name)?.make_ascii_lowercase();
        }
        let mut segments = without_dots(self.path);
        if segments.clone().nth(1).is_some() || segments.clone().any(|only| !only.is_empty()) {
            segments
                .try_for_each(|s| write_decoded(writer, OptionNumber::URI_PATH, s).map(drop))?;
        }
        for argument in pieces(self.query, b'&').filter(|_| !self.query.is_empty()) {
            write_decoded(writer, OptionNumber::URI_QUERY, argument)?;
        }
        Ok(())
    }
}

fn parse_authority(text: &str) -> Result<(Host<'_>, u16), UriError> {
    let (host, port) = if let Some(literal) = text.strip_prefix('[') {
        let (literal, after) = cut(literal, b']');
        let (address, zone) = cut(literal, b'%');
        let zone = zone.map(|z| z.strip_prefix("25").filter(|z| !z.is_empty()).unwrap_or(z));
        let (Some(ip @ IpAddr::V6(_)), Some(("", port))) =
            (ip_address(address), after.map(|a| cut(a, b':')))
        else {
            return Err(UriError::BadHost);
        };
        (Host::Address { ip, zone }, port)
    } else {
        let (name, port) = cut(text, b':');
        let is_allowed = |byte: u8| is_plain(byte) || byte == b'%' || !byte.is_ascii();
        // A second colon is an IPv6 address without its brackets.
        let bare = port.is_some_and(|port| cut(port, b':').1.is_some());
        if name.is_empty() || bare || !name.bytes().all(is_allowed) {
            return Err(UriError::BadHost);
        }
        check_escapes(name)?;
        (ip_address(name).map_or(Host::Name(name), |ip| Host::Address { ip, zone: None }), port)
    };
    let port = match port {
        None | Some("") => Some(PORT),
        Some(digits) => digits.parse().ok().filter(|&port| port != 0 && !digits.starts_with('+')),
    };
    Ok((host, port.ok_or(UriError::BadPort)?))
}

/// The segments that are left once `.` and `..` are resolved (RFC 3986 section 5.2.4).
fn without_dots(path: &str) -> impl Iterator<Item = &str> + Clone {
    let dots = |segment: &str| {
        [&b"."[..], b".."].iter().position(|d| decode(segment).eq(d.iter().copied()))
    };
    let mut rest = pieces(path, b'/');
    core::iter::from_fn(move || {
        loop {
            let segment = rest.next()?;
            if dots(segment).is_some() {
                if rest.clone().next().is_none() {
                    return Some("");
                }
                continue;
            }
            let depth = rest.clone().try_fold(0usize, |depth, later| match dots(later) {
                None => Some(depth + 1),
                Some(up) => depth.checked_sub(up),
            });
            if depth.is_some() {
                return Some(segment);
            }
        }
    })
}

fn escape(rest: &[u8]) -> Option<(u8, &[u8])> {
    let ([high, low], rest) = rest.split_first_chunk()?;
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    Some(((digit(high)? << 4 | digit(low)?) as u8, rest))
}

fn decode(text: &str) -> impl Iterator<Item = u8> {
    let mut rest = text.as_bytes();
    core::iter::from_fn(move || {
        let mut byte = *rest.split_off_first()?;
        if byte == b'%' {
            (byte, rest) = escape(rest)?;
        }
        Some(byte)
    })
}

fn check_escapes(piece: &str) -> Result<(), UriError> {
    let mut after_percent = piece.as_bytes().split(|&byte| byte == b'%').skip(1);
    if after_percent.any(|rest| escape(rest).is_none())
        || piece.bytes().any(|b| b.is_ascii_control())
    {
        return Err(UriError::BadCharacter);
    }
    if decode(piece).count() > 255 { Err(UriError::TooLong) } else { Ok(()) }
}

fn write_decoded<'w>(
    writer: &'w mut MessageWriter<'_>,
    number: OptionNumber,
    text: &str,
) -> Result<&'w mut [u8], BufferFull> {
    let value = writer.reserve(number, decode(text).count())?;
    value.iter_mut().zip(decode(text)).for_each(|(to, byte)| *to = byte);
    Ok(value)
}

/// Whether a byte is unreserved or a sub-delimiter.
fn is_plain(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"-._~!$&'()*+,;=".contains(&byte)
}

/// Shows the URI that a message's options spell. Every byte that could be markup or a control
/// character is percent-encoded.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct RequestUri<'a> {
    message: Message<'a>,
    destination: Option<SocketAddr>,
    numbers: [OptionNumber; 2],
}

impl<'a> Message<'a> {
    /// The URI of a request that was sent to `destination`.
    pub fn uri(&self, destination: SocketAddr) -> RequestUri<'a> {
        RequestUri { destination: Some(destination), ..self.path_and_query() }
    }

    /// The path and query of a request.
    pub fn path_and_query(&self) -> RequestUri<'a> {
        let numbers = [OptionNumber::URI_PATH, OptionNumber::URI_QUERY];
        RequestUri { message: *self, destination: None, numbers }
    }

    /// The path and query of what a response says was created.
    pub fn location(&self) -> Option<RequestUri<'a>> {
        let numbers = [OptionNumber::LOCATION_PATH, OptionNumber::LOCATION_QUERY];
        let present = self.options().any(|(number, _)| numbers.contains(&number));
        // RFC 7252 section 5.10.7: these would lead out of where the path starts.
        let dotted = self.values(numbers[0]).any(|segment| matches!(segment, b"." | b".."));
        (present && !dotted).then_some(RequestUri { message: *self, destination: None, numbers })
    }
}

fn encode(f: &mut fmt::Formatter<'_>, value: &[u8], plain: impl Fn(u8) -> bool) -> fmt::Result {
    value.iter().try_for_each(|&byte| match plain(byte) {
        true => f.write_char(byte.into()),
        false => write!(f, "%{byte:02X}"),
    })
}

impl fmt::Display for RequestUri<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { message, destination, numbers: [path, query] } = *self;
        if let Some(destination) = destination {
            f.write_str("coap://")?;
            match (message.option(OptionNumber::URI_HOST), destination.ip()) {
                (Some(host @ [b'[', .., b']']), _) => {
                    encode(f, host, |byte| byte.is_ascii_hexdigit() || b"[:.]".contains(&byte))?;
                }
                (Some(host), _) => encode(f, host, is_plain)?,
                (None, IpAddr::V4(address)) => write!(f, "{address}")?,
                (None, IpAddr::V6(address)) => write!(f, "[{address}]")?,
            }
            let port = message.uint(OptionNumber::URI_PORT).unwrap_or(destination.port().into());
            if port != PORT.into() {
                write!(f, ":{port}")?;
            }
        }
        f.write_char('/')?;
        for (index, segment) in message.values(path).enumerate() {
            f.write_str(if index == 0 { "" } else { "/" })?;
            encode(f, segment, |byte| is_plain(byte) || b":@".contains(&byte))?;
        }
        for (index, argument) in message.values(query).enumerate() {
            f.write_char(if index == 0 { '?' } else { '&' })?;
            encode(f, argument, |byte| byte != b'&' && is_plain(byte) || b":@/?".contains(&byte))?;
        }
        Ok(())
    }
}

impl fmt::Display for UriError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::WrongScheme => "the URI does not start with coap://",
            Self::Fragment => "a CoAP URI has no # part",
            Self::BadHost => {
                "the host is not a name, an IPv4 address or an IPv6 address in brackets"
            }
            Self::BadPort => "the port is not a number from 1 to 65535",
            Self::BadCharacter => "the URI has a control character, or a % without two hex digits",
            Self::TooLong => "the URI is over 4096 bytes, or a part of it is over 255",
        })
    }
}

impl core::error::Error for UriError {}
