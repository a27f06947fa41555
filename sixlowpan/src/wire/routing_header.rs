//! Page 1 and its routing headers (RFC 8025 and RFC 8138).

use motenet_base::{Item, List, Reader, Writer};

use super::Dispatch;
use crate::Error;
use crate::ip::RplOption;

const CRITICAL: u8 = 0x80;
const ELECTIVE: u8 = 0xa0;
const LAST_ELECTIVE: u8 = 0xbf;
const RPL_INFO: u8 = 5;
const TUNNEL: u8 = 6;
const INSTANCE_ELIDED: u8 = 2;
const SHORT_RANK: u8 = 1;

/// A header that stands for some of what RPL adds to a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum RoutingHeader<'a> {
    /// From 1 to 32 stops of a source route.
    SourceRoute {
        /// The bytes sent of each stop: 1, 2, 4, 8 or 16. The rest is as in the stop before.
        stop_len: u8,
        /// The stops, end to end.
        stops: &'a [u8],
    },
    /// RPL's option. The wire does not say whether it is `skippable`.
    RplInfo(RplOption),
    /// The outer header of a tunnel.
    Tunnel {
        /// Its hop limit.
        hop_limit: u8,
        /// The last bytes of its source. The rest is as in the root's address.
        encapsulator: &'a [u8],
    },
    /// The type and content of an elective header, which a node may skip.
    Other(u8, &'a [u8]),
}

impl RoutingHeader<'_> {
    /// The header's type.
    pub const fn kind(&self) -> u8 {
        match self {
            Self::SourceRoute { stop_len, .. } => stop_len.trailing_zeros() as u8,
            Self::RplInfo(_) => RPL_INFO,
            Self::Tunnel { .. } => TUNNEL,
            Self::Other(kind, _) => *kind,
        }
    }

    /// The two bytes that open a header of `count` stops.
    pub(crate) fn source_route_start(stop_len: usize, count: usize) -> Result<[u8; 2], Error> {
        match (stop_len, count) {
            (1 | 2 | 4 | 8 | 16, 1..=32) => {
                Ok([CRITICAL | (count - 1) as u8, stop_len.trailing_zeros() as u8])
            }
            _ => Err(Error::FieldOverflow),
        }
    }
}

impl<'a> Item<'a> for RoutingHeader<'a> {
    type Error = Error;

    fn read(reader: &mut Reader<'a>) -> Result<Self, Error> {
        let [first, kind] = reader.array()?;
        let small = usize::from(first & 31);
        Ok(match (first & 0xe0, kind) {
            (ELECTIVE, TUNNEL) => match reader.bytes(small)? {
                [hop_limit, encapsulator @ ..] if encapsulator.len() <= 16 => {
                    Self::Tunnel { hop_limit: *hop_limit, encapsulator }
                }
                _ => return Err(Error::LengthMismatch),
            },
            (ELECTIVE, _) => Self::Other(kind, reader.bytes(small)?),
            (CRITICAL, 0..RPL_INFO) => {
                Self::SourceRoute { stop_len: 1 << kind, stops: reader.bytes((small + 1) << kind)? }
            }
            (CRITICAL, RPL_INFO) => {
                let instance = if first & INSTANCE_ELIDED == 0 { reader.u8()? } else { 0 };
                let rank = [reader.u8()?, if first & SHORT_RANK == 0 { reader.u8()? } else { 0 }];
                Self::RplInfo(RplOption::with_flags(
                    false,
                    first << 3,
                    instance,
                    u16::from_be_bytes(rank),
                ))
            }
            (CRITICAL, _) => return Err(Error::UnsupportedRoutingHeader(kind)),
            _ => return Err(Error::UnsupportedDispatch(first)),
        })
    }

    fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        match *self {
            Self::SourceRoute { stop_len, stops } => {
                let stop_len = usize::from(stop_len);
                let is_whole = stops.len().checked_rem(stop_len) == Some(0);
                let count = stops.len().checked_div(stop_len).filter(|_| is_whole).unwrap_or(0);
                writer.array(Self::source_route_start(stop_len, count)?)?;
                writer.bytes(stops)?;
            }
            Self::RplInfo(option) => {
                let [high, low] = option.sender_rank.to_be_bytes();
                let elided = if option.instance == 0 { INSTANCE_ELIDED } else { 0 };
                let short = if low == 0 { SHORT_RANK } else { 0 };
                writer.array([CRITICAL | option.flags() >> 3 | elided | short, RPL_INFO])?;
                let fields = [(elided, option.instance), (0, high), (short, low)];
                for (_, byte) in fields.into_iter().filter(|&(left_out, _)| left_out == 0) {
                    writer.u8(byte)?;
                }
            }
            Self::Tunnel { hop_limit, encapsulator } if encapsulator.len() <= 16 => {
                writer.array([ELECTIVE | (1 + encapsulator.len() as u8), TUNNEL, hop_limit])?;
                writer.bytes(encapsulator)?;
            }
            Self::Other(kind, content) if content.len() <= 31 => {
                writer.array([ELECTIVE | content.len() as u8, kind])?;
                writer.bytes(content)?;
            }
            _ => return Err(Error::FieldOverflow),
        }
        Ok(())
    }
}

/// A packet that opens with the switch to page 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Page1<'a> {
    /// The routing headers, of which there may be none.
    pub headers: List<'a, RoutingHeader<'a>>,
    /// The compressed packet after them.
    pub rest: &'a [u8],
}

impl<'a> Page1<'a> {
    /// Reads from the paging dispatch on.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Error> {
        let mut reader = Reader::new(bytes);
        match reader.u8()? {
            Dispatch::PAGE_1 => {}
            other => return Err(Error::UnsupportedDispatch(other)),
        }
        let is_header = |ahead: Reader<'_>| matches!(ahead.peek(), Some(CRITICAL..=LAST_ELECTIVE));
        let headers = List::read_while(&mut reader, is_header)?;
        Ok(Self { headers, rest: on_page_0(reader.rest()) })
    }

    /// The compressed packet, if no routing header follows the paging dispatch.
    pub(crate) fn without_headers(bytes: &[u8]) -> Option<&[u8]> {
        match bytes {
            [_, CRITICAL..=LAST_ELECTIVE, ..] | [] => None,
            [_, rest @ ..] => Some(on_page_0(rest)),
        }
    }
}

/// IPHC has the same dispatch on both pages, so a switch back changes nothing.
fn on_page_0(bytes: &[u8]) -> &[u8] {
    if let [Dispatch::PAGE_0, rest @ ..] = bytes { rest } else { bytes }
}
