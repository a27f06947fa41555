//! The link format of resource discovery (RFC 6690).
//!
//! ```
//! use motenet_coap::wire::link::Links;
//!
//! let mut links = Links::parse(br#"</light>;rt="lux core.s";obs,</about>"#)?;
//! let light = links.next().unwrap();
//! assert_eq!(light.target(), b"/light");
//! assert!(light.matches(b"rt=core.*") && !light.matches(b"href=/about"));
//! # Ok::<(), motenet_coap::wire::link::Error>(())
//! ```

use core::fmt;

/// Where a text stops being link format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Error {
    /// Where the first malformed link starts.
    pub offset: usize,
}

/// A target with its attributes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Link<'a> {
    target: &'a [u8],
    attributes: &'a [u8],
}

impl<'a> Link<'a> {
    /// A link with attributes as they are written, as in `rt="light";obs`.
    pub const fn new(target: &'a [u8], attributes: &'a [u8]) -> Self {
        Self { target, attributes }
    }

    /// What stands between the angle brackets.
    pub const fn target(&self) -> &'a [u8] {
        self.target
    }

    /// Each attribute's name and value. A value has lost its quotes, and keeps its backslashes.
    pub fn attributes(&self) -> impl Iterator<Item = (&'a [u8], &'a [u8])> + use<'a> {
        let mut rest = self.attributes;
        core::iter::from_fn(move || {
            let (name, value) = name_and_value(take_until(&mut rest, b';')?);
            Some(match value {
                [b'"', inner @ .., b'"'] => (name, inner),
                _ => (name, value),
            })
        })
    }

    /// Whether the link passes a discovery filter such as `rt=light*` (section 4.1).
    pub fn matches(&self, filter: &[u8]) -> bool {
        let (wanted, pattern) = name_and_value(filter);
        let fits = |value: &[u8]| match pattern {
            [prefix @ .., b'*'] => value.starts_with(prefix),
            _ => value == pattern,
        };
        if wanted == b"href" {
            return fits(self.target);
        }
        self.attributes().any(|(name, value)| {
            let is_list = name != b"title";
            name == wanted && (fits(value) || is_list && value.split(|&b| b == b' ').any(fits))
        })
    }
}

fn name_and_value(text: &[u8]) -> (&[u8], &[u8]) {
    let mut parts = text.splitn(2, |&byte| byte == b'=');
    (parts.next().unwrap_or_default(), parts.next().unwrap_or_default())
}

/// Takes what stands before the first `separator` outside quotes, unless a quote is left open.
fn take_until<'a>(rest: &mut &'a [u8], separator: u8) -> Option<&'a [u8]> {
    let (mut quoted, mut escaped) = (false, false);
    let end = rest.iter().position(|&byte| {
        quoted ^= byte == b'"' && !escaped;
        escaped = quoted && !escaped && byte == b'\\';
        byte == separator && !quoted
    });
    let (taken, after) = rest.split_at_checked(end.unwrap_or(rest.len()))?;
    if quoted || rest.is_empty() {
        return None;
    }
    *rest = after.get(1..).unwrap_or_default();
    Some(taken.trim_ascii())
}

/// The links of a document.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Links<'a>(&'a [u8]);

impl<'a> Links<'a> {
    /// Checks a whole document. White space around links and attributes is allowed.
    pub fn parse(text: &'a [u8]) -> Result<Self, Error> {
        let mut links = Self(text);
        links.by_ref().for_each(drop);
        match links.0.trim_ascii_start() {
            [] => Ok(Self(text)),
            rest => Err(Error { offset: text.len() - rest.len() }),
        }
    }
}

impl<'a> Iterator for Links<'a> {
    type Item = Link<'a>;

    fn next(&mut self) -> Option<Link<'a>> {
        let text = self.0.trim_ascii_start().strip_prefix(b"<")?;
        let mut parts = text.splitn(2, |&byte| byte == b'>');
        let (target, mut rest) = (parts.next()?, parts.next()?);
        let attributes = if rest.is_empty() { rest } else { take_until(&mut rest, b',')? };
        let ([b';', attributes @ ..] | attributes @ []) = attributes else { return None };
        self.0 = rest;
        Some(Link { target, attributes })
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the link that starts at byte {} is malformed", self.offset)
    }
}

impl core::error::Error for Error {}
