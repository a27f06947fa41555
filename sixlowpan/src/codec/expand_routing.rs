//! Turns routing headers back into the IPv6 headers that they stand for (RFC 8138).

use core::net::Ipv6Addr;

use motenet_base::{Items, Writer};

use super::{Codec, Headers};
use crate::ip::{Extension, Ipv6Header, Ipv6Option, Protocol, RplOption, SourceRoute, coalesce};
use crate::wire::{Page1, RoutingHeader};
use crate::{Error, Link};

/// The routing headers that belong to one IPv6 header (3.2.2).
struct Chain<'a> {
    headers: Items<'a, RoutingHeader<'a>>,
    option: Option<RplOption>,
    /// The hop limit and encapsulator, if that header is itself a routing header.
    tunnel: Option<(u8, &'a [u8])>,
}

impl<'a> Chain<'a> {
    /// Takes the headers up to and with the next tunnel.
    fn take(headers: &mut Items<'a, RoutingHeader<'a>>) -> Result<Self, Error> {
        let mut chain = Self { headers: headers.clone(), option: None, tunnel: None };
        for header in headers {
            match header {
                RoutingHeader::RplInfo(_) if chain.option.is_some() => {
                    return Err(Error::MisplacedRoutingHeader);
                }
                RoutingHeader::RplInfo(option) => chain.option = Some(option),
                RoutingHeader::Tunnel { hop_limit, encapsulator } => {
                    chain.tunnel = Some((hop_limit, encapsulator));
                    break;
                }
                _ => {}
            }
        }
        Ok(chain)
    }

    /// The route from `src`, each stop filled in from the one before (5.4).
    fn stops(&self, src: Ipv6Addr) -> impl Iterator<Item = Ipv6Addr> + Clone + use<'a> {
        (self.headers.clone())
            .take_while(|header| !matches!(header, RoutingHeader::Tunnel { .. }))
            .flat_map(|header| match header {
                RoutingHeader::SourceRoute { stop_len, stops } => {
                    stops.chunks(usize::from(stop_len).max(1))
                }
                _ => [].chunks(1),
            })
            .scan(src, |stop, tail| {
                *stop = coalesce(*stop, tail);
                Some(*stop)
            })
    }

    fn goes_down(&self) -> bool {
        self.option.is_some_and(|option| option.down)
    }
}

impl Codec<'_> {
    /// The link addresses from which the IPHC header after these routing headers derives: inside
    /// a tunnel, those of its ends (5.2.3). One that depends on an unknown root is absent.
    #[doc(hidden)]
    pub fn link_inside(&self, link: &Link, page: &Page1<'_>) -> Result<Link, Error> {
        let chain = Chain::take(&mut page.headers.iter())?;
        let Some((_, encapsulator)) = chain.tunnel else { return Ok(*link) };
        let src = self.encapsulator(encapsulator).ok();
        Ok(match chain.stops(src.unwrap_or(Ipv6Addr::UNSPECIFIED)).last() {
            Some(end) => Link::inside(src, src.and(Some(end))),
            // The tunnel ends at the inner destination, which cannot derive from itself.
            None if chain.goes_down() => Link { dst: link.dst, ..Link::inside(src, None) },
            None => Link::inside(src, self.root),
        })
    }

    fn encapsulator(&self, tail: &[u8]) -> Result<Ipv6Addr, Error> {
        let whole = (tail.len() == 16).then_some(Ipv6Addr::UNSPECIFIED);
        Ok(coalesce(self.root.or(whole).ok_or(Error::UnknownRoot)?, tail))
    }

    /// Decompresses `page.rest`, then puts the headers in. The caller sets the lengths.
    pub(super) fn expand_routing(
        &self,
        link: &Link,
        page: &Page1<'_>,
        out: &mut [u8],
    ) -> Result<Headers, Error> {
        let mut rest = page.headers.iter();
        let first = Chain::take(&mut rest)?;
        let second = Chain::take(&mut rest)?;
        if second.tunnel.is_some() {
            return Err(Error::MisplacedRoutingHeader);
        }
        let tunnel =
            first.tunnel.map(|(hops, tail)| Ok::<_, Error>((hops, self.encapsulator(tail)?)));
        let tunnel = tunnel.transpose()?;
        let mut headers = self.decompress_iphc(&self.link_inside(link, page)?, page.rest, out)?;
        let (inner, _) = Ipv6Header::parse(out)?;

        // The new headers are written after the later ones, and then turned into place. Nothing
        // past their end is touched, since other fragments may lie there already.
        let later = headers.written - Ipv6Header::LEN;
        rotate(out.get_mut(..headers.written).unwrap_or_default(), Ipv6Header::LEN);
        let mut writer = Writer::new(out);
        writer.reserve(later)?;
        if let Some((hop_limit, src)) = tunnel {
            let implied = if first.goes_down() { Some(inner.dst) } else { self.root };
            let end = first.stops(src).last().or(implied).ok_or(Error::UnknownRoot)?;
            let outer = Ipv6Header { hop_limit, ..Ipv6Header::new(src, end, Protocol::IPV6, 0) };
            self.write_chain(outer, &first, &mut writer)?;
        }
        self.write_chain(inner, if tunnel.is_some() { &second } else { &first }, &mut writer)?;
        headers.written = writer.len();
        rotate(writer.into_written(), later);
        Ok(headers)
    }

    /// Appends `header`, whose destination is the final one, with the chain's extension headers.
    fn write_chain(
        &self,
        mut header: Ipv6Header,
        chain: &Chain<'_>,
        writer: &mut Writer<'_>,
    ) -> Result<(), Error> {
        let (final_dst, upper) = (header.dst, header.next_header);
        let listed = chain.stops(header.src);
        let unlisted = (listed.clone().last() != Some(final_dst)).then_some(final_dst);
        let mut stops = listed.chain(unlisted);
        header.dst = stops.next().unwrap_or(final_dst);
        let routed = stops.clone().next().is_some();
        let after_option = if routed { Protocol::ROUTING } else { upper };
        header.next_header = chain.option.map_or(after_option, |_| Protocol::HOP_BY_HOP);
        header.emit(writer.reserve(Ipv6Header::LEN)?)?;
        if let Some(option) = chain.option {
            let option =
                Ipv6Option::Rpl(RplOption { skippable: self.skippable_rpl_option, ..option });
            let len = Extension::emit_options(after_option, &[option], writer.spare())?;
            writer.reserve(len)?;
        }
        if routed {
            let len = SourceRoute::emit(upper, header.dst, stops, writer.spare())?;
            writer.reserve(len)?;
        }
        Ok(())
    }
}

/// Moves the first `len` bytes to the end, in far less code than `rotate_left` takes.
fn rotate(bytes: &mut [u8], len: usize) {
    if let Some((front, back)) = bytes.split_at_mut_checked(len) {
        front.reverse();
        back.reverse();
        bytes.reverse();
    }
}
