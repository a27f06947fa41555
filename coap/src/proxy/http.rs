//! How HTTP maps to CoAP and back (RFC 8075). It works on names and numbers, so it suits any HTTP
//! library.

use core::fmt;

use crate::wire::text::cut;
use crate::wire::{Code, ContentFormat, Tag};

/// The CoAP method for an HTTP one. HEAD is a GET whose body is left out.
pub fn method(name: &str) -> Option<Code> {
    Some(match name {
        "GET" | "HEAD" => Code::GET,
        "POST" => Code::POST,
        "PUT" => Code::PUT,
        "DELETE" => Code::DELETE,
        "PATCH" => Code::PATCH,
        "QUERY" => Code::FETCH,
        _ => return None,
    })
}

/// The HTTP status for a response code (section 7).
pub fn status(code: Code, has_payload: bool) -> u16 {
    match code {
        Code::CREATED => 201,
        Code::DELETED | Code::CHANGED if !has_payload => 204,
        Code::VALID => 304,
        Code::UNAUTHORIZED | Code::FORBIDDEN => 403,
        Code::BAD_OPTION | Code::INTERNAL_SERVER_ERROR => 500,
        Code::CONTINUE | Code::REQUEST_ENTITY_INCOMPLETE => 502,
        Code::BAD_GATEWAY | Code::PROXYING_NOT_SUPPORTED => 502,
        Code::NOT_FOUND
        | Code::NOT_ACCEPTABLE
        | Code::CONFLICT
        | Code::PRECONDITION_FAILED
        | Code::REQUEST_ENTITY_TOO_LARGE
        | Code::UNSUPPORTED_CONTENT_FORMAT
        | Code::UNPROCESSABLE_ENTITY
        | Code::TOO_MANY_REQUESTS
        | Code::NOT_IMPLEMENTED
        | Code::SERVICE_UNAVAILABLE
        | Code::GATEWAY_TIMEOUT
        | Code::HOP_LIMIT_REACHED => u16::from(code.class()) * 100 + u16::from(code.detail()),
        // An unknown code stands for the generic one of its class. 4.05 is here because HTTP's 405
        // must list the methods that are allowed.
        _ => u16::from(code.class()) * 100,
    }
}

/// The format for a request's Content-Type, by the loose mapping of section 6.3.
///
/// Text in another character set has none, nor has `application/coap-payload` (section 6.2).
pub fn content_format(content_type: &str) -> Option<ContentFormat> {
    let essence = cut(content_type, b';').0.trim_ascii().as_bytes();
    let is = |part: Option<&[u8]>, text: &str| {
        part.is_some_and(|p| p.eq_ignore_ascii_case(text.as_bytes()))
    };
    let starts = |text: &str| is(essence.get(..text.len()), text);
    let ends = |text: &str| is(essence.get(essence.len().saturating_sub(text.len())..), text);
    if !ContentFormat::has_utf8_charset(content_type)
        || starts("application/coap-payload")
        || !essence.contains(&b'/')
    {
        return None;
    }
    ContentFormat::from_media_type(content_type).or(Some(match () {
        () if ends("+xml") || is(Some(essence), "text/xml") => ContentFormat::XML,
        () if ends("+json") => ContentFormat::JSON,
        () if ends("+cbor") => ContentFormat::CBOR,
        () if starts("text/") => ContentFormat::TEXT,
        () => ContentFormat::OCTET_STREAM,
    }))
}

/// The Content-Type for a response's format.
pub fn content_type(format: ContentFormat) -> impl fmt::Display {
    ContentType(format)
}

struct ContentType(ContentFormat);

impl fmt::Display for ContentType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.media_type() {
            Some(name) => f.write_str(name),
            None => write!(f, "application/coap-payload;cf={}", self.0.0),
        }
    }
}

/// An entity tag as HTTP writes it: in hex, in quotes.
pub fn etag(tag: Tag) -> impl fmt::Display {
    QuotedHex(tag)
}

struct QuotedHex(Tag);

impl fmt::Display for QuotedHex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("\"")?;
        self.0.as_bytes().iter().try_for_each(|byte| write!(f, "{byte:02x}"))?;
        f.write_str("\"")
    }
}

/// The tag that [`etag`] wrote as `text`. A `*` gives the empty tag, which matches any.
pub fn parse_etag(text: &str) -> Option<Tag> {
    let (pairs, []) = (match text.trim_ascii().as_bytes() {
        b"*" => return Some(Tag::EMPTY),
        [b'"', digits @ .., b'"'] if !digits.is_empty() => digits.as_chunks::<2>(),
        _ => return None,
    }) else {
        return None;
    };
    let (mut bytes, digit) = ([0; 8], |byte: u8| char::from(byte).to_digit(16));
    for (byte, &[high, low]) in bytes.iter_mut().zip(pairs) {
        *byte = (digit(high)? << 4 | digit(low)?) as u8;
    }
    Tag::new(bytes.get(..pairs.len())?)
}
