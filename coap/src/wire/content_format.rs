//! The numbers that stand for media types.

use super::text::{cut, pieces};

/// What a body holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ContentFormat(pub u16);

macro_rules! formats {
    ($($name:ident $number:literal $text:literal,)*) => {
        impl ContentFormat {
            $(
                #[doc = concat!("`", $text, "`.")]
                pub const $name: Self = Self($number);
            )*

            const NAMED: &[(Self, &str)] = &[$((Self::$name, $text),)*];
        }
    };
}

formats! {
    TEXT 0 "text/plain; charset=utf-8",
    LINK_FORMAT 40 "application/link-format",
    XML 41 "application/xml",
    OCTET_STREAM 42 "application/octet-stream",
    EXI 47 "application/exi",
    JSON 50 "application/json",
    JSON_PATCH 51 "application/json-patch+json",
    MERGE_PATCH 52 "application/merge-patch+json",
    CBOR 60 "application/cbor",
    SENML_JSON 110 "application/senml+json",
    SENML_CBOR 112 "application/senml+cbor",
}

impl ContentFormat {
    /// The media type, for the formats that have a constant here.
    pub fn media_type(self) -> Option<&'static str> {
        Self::NAMED.iter().find(|(format, _)| *format == self).map(|(_, name)| *name)
    }

    /// The format of a media type, in any case. A character set other than UTF-8 or ASCII has none.
    pub fn from_media_type(text: &str) -> Option<Self> {
        let essence = cut(text, b';').0.trim_ascii();
        let is_named = |name| cut(name, b';').0.eq_ignore_ascii_case(essence);
        let (format, _) = Self::NAMED.iter().find(|(_, name)| is_named(name))?;
        Self::has_utf8_charset(text).then_some(*format)
    }

    /// Whether a media type names no character set, or one that UTF-8 includes.
    pub(crate) fn has_utf8_charset(text: &str) -> bool {
        let known = ["utf-8", "us-ascii", "\"utf-8\"", "\"us-ascii\""];
        pieces(text, b';').all(|parameter| match cut(parameter.trim_ascii(), b'=') {
            (name, Some(set)) if name.eq_ignore_ascii_case("charset") => {
                known.iter().any(|known| known.eq_ignore_ascii_case(set))
            }
            _ => true,
        })
    }
}
