//! IPv6 packets, with links and contexts that reach every compression mode.

use std::net::Ipv6Addr;

use arbitrary::{Result, Unstructured};
use motenet_sixlowpan::ip::*;
use motenet_sixlowpan::{Context, Link, LinkAddress};

use crate::{bytes, several};

/// A link, and what its ends agree on.
#[derive(Clone, Debug)]
pub struct Network {
    pub link: Link,
    pub contexts: Vec<Context>,
}

pub fn link(u: &mut Unstructured<'_>) -> Result<Link> {
    let mut end = || match u.arbitrary()? {
        true => u.int_in_range(0..=0xfffd).map(LinkAddress::Short),
        false => u.arbitrary().map(LinkAddress::Extended),
    };
    Ok(Link::new(end()?, end()?))
}

pub fn contexts(u: &mut Unstructured<'_>) -> Result<Vec<Context>> {
    let shared = u.arbitrary::<u128>()? >> 8 | 0xfd << 120;
    let mut contexts = Vec::new();
    for id in 0..16 {
        if id == 0 || u.ratio(1, 3)? {
            let prefix =
                if u.arbitrary()? { shared } else { u.arbitrary::<u128>()? >> 3 | 1 << 125 };
            let any = u.int_in_range(1..=128)?;
            let len = *u.choose(&[64, 64, 33, 48, 96, 112, 128, any])?;
            let context = Context::new(id, prefix.into(), len).unwrap();
            contexts.push(if u.ratio(1, 8)? { context.decompress_only() } else { context });
        }
    }
    Ok(contexts)
}

impl Network {
    pub fn arbitrary(u: &mut Unstructured<'_>) -> Result<Self> {
        Ok(Self { link: link(u)?, contexts: contexts(u)? })
    }

    fn unicast(&self, u: &mut Unstructured<'_>, end: Option<LinkAddress>) -> Result<Ipv6Addr> {
        let derived = end.map_or(1, LinkAddress::interface_id);
        let ids =
            [derived, derived, LinkAddress::Short(u.arbitrary()?).interface_id(), u.arbitrary()?];
        let id = u128::from(*u.choose(&ids)?);
        let context = u.choose(&self.contexts)?;
        let open = u128::MAX.checked_shr(context.prefix_len().into()).unwrap_or(0);
        let with_context = context.prefix().to_bits() | id & open;
        let near_miss = with_context ^ 1 << u.int_in_range(0..=120)?;
        let other = 0x2001 << 112 | u.arbitrary::<u128>()? >> 16;
        u.choose(&[0xfe80 << 112 | id, with_context, with_context, near_miss, other])
            .map(|&a| a.into())
    }

    fn multicast(&self, u: &mut Unstructured<'_>) -> Result<Ipv6Addr> {
        let scope = u128::from(*u.choose(&[0xff02_u16, 0xff02, 0xff05, 0xff3e])?) << 112;
        let group = u.arbitrary::<u128>()? >> (128 - *u.choose(&[8, 9, 24, 25, 40, 41, 112])?);
        let context = u.choose(&self.contexts)?;
        let prefix =
            u128::from(context.prefix_len()) << 96 | context.prefix().to_bits() >> 64 << 32;
        Ok((scope | if u.ratio(1, 4)? { prefix | group & 0xffff_ffff } else { group }).into())
    }

    pub fn header(&self, u: &mut Unstructured<'_>) -> Result<Ipv6Header> {
        let src = if u.ratio(15, 16)? { self.unicast(u, self.link.src)? } else { 0.into() };
        let dst = if u.ratio(3, 4)? { self.unicast(u, self.link.dst)? } else { self.multicast(u)? };
        let (class, flow, hops) = (u.arbitrary()?, u.int_in_range(0..=0xf_ffff)?, u.arbitrary()?);
        Ok(Ipv6Header {
            traffic_class: *u.choose(&[0, 0, class & 3, class])?,
            flow_label: *u.choose(&[0, 0, flow])?,
            hop_limit: *u.choose(&[1, 64, 255, hops])?,
            ..Ipv6Header::new(src, dst, Protocol::NONE, 0)
        })
    }

    /// A valid packet, perhaps in a tunnel, with a payload of up to `max_payload` bytes.
    pub fn packet(&self, u: &mut Unstructured<'_>, max_payload: usize) -> Result<Vec<u8>> {
        let packet = self.layer(u, |u, src, dst| transport(u, src, dst, max_payload))?;
        if u.ratio(4, 5)? {
            return Ok(packet);
        }
        self.layer(u, |_, _, _| Ok((Protocol::IPV6, packet)))
    }

    /// An IPv6 header and extension headers, around what `inside` makes for its final addresses.
    fn layer<'a>(
        &self,
        u: &mut Unstructured<'a>,
        inside: impl FnOnce(&mut Unstructured<'a>, Ipv6Addr, Ipv6Addr) -> Result<(Protocol, Vec<u8>)>,
    ) -> Result<Vec<u8>> {
        let mut header = self.header(u)?;
        let routed = !header.dst.is_multicast() && u.ratio(1, 4)?;
        let stops = several(u, if routed { 4 } else { 0 }, |u| {
            let change = u.arbitrary::<u64>()? >> *u.choose(&[0, 48, 56])?;
            Ok(Ipv6Addr::from(header.dst.to_bits() ^ u128::from(change | 1)))
        })?;
        let (mut next, mut rest) = inside(u, header.src, *stops.last().unwrap_or(&header.dst))?;
        let mut prepend = |protocol, emit: &dyn Fn(Protocol, &mut [u8]) -> usize| {
            let mut buffer = [0; 512];
            let len = emit(std::mem::replace(&mut next, protocol), &mut buffer);
            rest.splice(..0, buffer[..len].iter().copied());
        };
        if u.ratio(1, 8)? {
            let options = several(u, 2, |u| Ok(Ipv6Option::Other(0x1e, bytes(u, 40)?)))?;
            prepend(Protocol::DESTINATION_OPTIONS, &|next, out| {
                Extension::emit_options(next, &options, out).unwrap()
            });
        }
        if !stops.is_empty() {
            prepend(Protocol::ROUTING, &|next, out| {
                SourceRoute::emit(next, header.dst, stops.iter().copied(), out).unwrap()
            });
        }
        if u.ratio(1, 3)? {
            let flags = u.arbitrary()?;
            let (instance, rank) = u.arbitrary::<(u8, u16)>()?;
            let (instance, sender_rank) =
                (*u.choose(&[0, instance])?, *u.choose(&[rank & 0xff00, rank])?);
            let mut option = RplOption::new(instance, sender_rank);
            (option.down, option.rank_error, option.forwarding_error) = flags;
            prepend(Protocol::HOP_BY_HOP, &|next, out| {
                Extension::emit_options(next, &[Ipv6Option::Rpl(option)], out).unwrap()
            });
        }
        (header.next_header, header.payload_len) = (next, rest.len() as u16);
        let mut packet = vec![0; Ipv6Header::LEN];
        header.emit(&mut packet).unwrap();
        Ok([packet, rest].concat())
    }
}

fn transport(
    u: &mut Unstructured<'_>,
    src: Ipv6Addr,
    dst: Ipv6Addr,
    max_payload: usize,
) -> Result<(Protocol, Vec<u8>)> {
    // Repeats and runs of zeros give GHC something to find.
    let pattern = [bytes(u, 24)?, &[0; 5], &src.octets()[8..]].concat();
    let mut message = vec![0; 8];
    message.extend(pattern.iter().cycle().take(u.int_in_range(0..=max_payload)?));
    if u.ratio(1, 4)? {
        Icmpv6::finish(&mut message, Icmpv6::ECHO_REQUEST, 0, src, dst).unwrap();
        return Ok((Protocol::ICMPV6, message));
    }
    let mut port = || {
        let low = u16::from(u.arbitrary::<u8>()?);
        u.choose(&[0xf0b0 | low & 15, 0xf000 | low, 0xf100 | low]).copied()
    };
    UdpHeader::finish(&mut message, src, port()?, dst, port()?).unwrap();
    Ok((Protocol::UDP, message))
}
