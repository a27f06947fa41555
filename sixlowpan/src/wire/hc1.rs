//! Reading the first header compression (RFC 4944, 10), which RFC 6282 retired.

use core::net::Ipv6Addr;

use motenet_base::{Reader, Truncated};

use crate::ip::{Ipv6Header, Protocol, UdpHeader};
use crate::link::LINK_LOCAL_PREFIX;
use crate::{Error, Link, LinkAddress};

const NO_TRAFFIC: u8 = 0x08;
const HAS_HC2: u8 = 0x01;
const SHORT_SRC_PORT: u8 = 0x80;
const SHORT_DST_PORT: u8 = 0x40;
const LENGTH_ELIDED: u8 = 0x20;

/// The headers that HC1 stood for. Lengths that it leaves out are 0.
pub(crate) struct Hc1 {
    pub(crate) ip: Ipv6Header,
    pub(crate) udp: Option<UdpHeader>,
    pub(crate) udp_length_elided: bool,
}

/// Takes the dispatch byte, the encoding and the fields, with the padding after them.
pub(crate) fn read(reader: &mut Reader<'_>, link: &Link) -> Result<Hc1, Error> {
    let [_, encoding] = reader.array()?;
    let next_header = match encoding >> 1 & 3 {
        0 => None,
        1 => Some(Protocol::UDP),
        2 => Some(Protocol::ICMPV6),
        _ => Some(Protocol::TCP),
    };
    let hc2 = match (encoding & HAS_HC2, next_header) {
        (0, _) => None,
        (_, Some(Protocol::UDP)) => Some(reader.u8()?),
        _ => return Err(Error::UnsupportedNextHeader(encoding)),
    };
    let hop_limit = reader.u8()?;
    let src = read_address(reader, encoding >> 6, link.src)?;
    let dst = read_address(reader, encoding >> 4, link.dst)?;

    let mut bits = Bits { reader, held: 0, count: 0 };
    let traffic = if encoding & NO_TRAFFIC == 0 { bits.take(28)? } else { 0 };
    let next_header = match next_header {
        Some(protocol) => protocol,
        None => Protocol(bits.take(8)? as u8),
    };
    let (traffic_class, flow_label) = ((traffic >> 20) as u8, traffic & 0xf_ffff);
    Ok(Hc1 {
        ip: Ipv6Header {
            traffic_class,
            flow_label,
            payload_len: 0,
            next_header,
            hop_limit,
            src,
            dst,
        },
        udp: hc2.map(|hc2| read_udp(&mut bits, hc2)).transpose()?,
        udp_length_elided: hc2.is_some_and(|hc2| hc2 & LENGTH_ELIDED != 0),
    })
}

fn read_address(
    reader: &mut Reader<'_>,
    mode: u8,
    link: Option<LinkAddress>,
) -> Result<Ipv6Addr, Error> {
    let prefix = if mode & 2 == 0 { reader.u64_be()? } else { LINK_LOCAL_PREFIX };
    let id = match mode & 1 {
        0 => reader.u64_be()?,
        _ => link.ok_or(Error::MissingLinkAddress)?.interface_id(),
    };
    Ok(Ipv6Addr::from_bits(u128::from(prefix) << 64 | u128::from(id)))
}

fn read_udp(bits: &mut Bits<'_, '_>, hc2: u8) -> Result<UdpHeader, Truncated> {
    let mut port =
        |short| if hc2 & short == 0 { bits.take(16) } else { Ok(0xf0b0 | bits.take(4)?) };
    let (src_port, dst_port) = (port(SHORT_SRC_PORT)? as u16, port(SHORT_DST_PORT)? as u16);
    let length = if hc2 & LENGTH_ELIDED == 0 { bits.take(16)? as u16 } else { 0 };
    Ok(UdpHeader { src_port, dst_port, length, checksum: bits.take(16)? as u16 })
}

/// HC1's last fields do not keep to byte boundaries.
struct Bits<'r, 'a> {
    reader: &'r mut Reader<'a>,
    held: u64,
    count: u32,
}

impl Bits<'_, '_> {
    fn take(&mut self, count: u32) -> Result<u32, Truncated> {
        while self.count < count {
            self.held = self.held << 8 | u64::from(self.reader.u8()?);
            self.count += 8;
        }
        self.count -= count;
        Ok((self.held >> self.count) as u32 & ((1 << count) - 1))
    }
}
