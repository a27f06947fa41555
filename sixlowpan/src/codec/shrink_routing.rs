//! Turns RPL's option, source route and tunnel into routing headers (RFC 8138).

use core::net::Ipv6Addr;

use motenet_base::{Item, Reader, Writer};

use super::Codec;
use super::compress::whole_ipv6;
use crate::ip::{
    Extension, Ipv6Header, Ipv6Option, Protocol, RplOption, SourceRoute, differing_len,
};
use crate::wire::{Dispatch, RoutingHeader};
use crate::{Error, Link};

impl Codec<'_> {
    /// Writes the routing headers, if any apply. Gives the header and bytes that are left to
    /// IPHC, and sets `link` to what that header derives from.
    pub(super) fn shrink_routing<'p>(
        &self,
        mut header: Ipv6Header,
        rest: &'p [u8],
        link: &mut Link,
        writer: &mut Writer<'_>,
    ) -> Result<(Ipv6Header, &'p [u8]), Error> {
        let mut reader = Reader::new(rest);
        let option = take(&mut header.next_header, &mut reader, |found| self.lone_option(found));
        let route =
            take(&mut header.next_header, &mut reader, |found| found.source_route().ok()?);
        let is_plain = header.traffic_class == 0 && header.flow_label == 0;
        let inner = (is_plain && header.next_header == Protocol::IPV6)
            .then(|| whole_ipv6(reader.rest()).ok())
            .flatten();
        if option.is_none() && route.is_none() {
            return Ok((header, rest));
        }

        let later =
            route.into_iter().flat_map(|route: SourceRoute<'_>| route.remaining(header.dst));
        let stops = core::iter::once(header.dst).chain(later);
        let (count, end) = (stops.clone().count(), stops.clone().last().unwrap_or(header.dst));
        let goes_down = option.is_some_and(|option| option.down);
        let listed = match inner {
            // Without a tunnel the last stop stays in the IPHC header (5.2.2).
            None if stops.clone().nth(count.wrapping_sub(2)) == Some(end) => count,
            None => count - 1,
            Some(_) if count > 1 || option.is_none() => count,
            Some((inner, _)) if goes_down => usize::from(end != inner.dst),
            Some(_) => usize::from(Some(end) != self.root),
        };
        writer.u8(Dispatch::PAGE_1)?;
        write_stops(header.src, stops.take(listed), writer)?;
        option.map_or(Ok(()), |option| RoutingHeader::RplInfo(option).write(writer))?;
        let Some(inner) = inner else {
            return Ok((Ipv6Header { dst: end, ..header }, reader.rest()));
        };

        let len = match self.root.map_or(16, |root| differing_len(root, header.src)) {
            0 => 0,
            len => len.next_power_of_two(),
        };
        let src = header.src.octets();
        let encapsulator = src.get(16 - len..).unwrap_or_default();
        RoutingHeader::Tunnel { hop_limit: header.hop_limit, encapsulator }.write(writer)?;
        *link = Link::inside(Some(header.src), (listed > 0 || !goes_down).then_some(end));
        Ok(inner)
    }

    /// RPL's option, if a hop-by-hop header holds nothing else and would come back exactly.
    fn lone_option(&self, found: Extension<'_>) -> Option<RplOption> {
        let Some(Ipv6Option::Rpl(option)) = found.options().ok()?.iter().next() else {
            return None;
        };
        let exact = matches!(found.body, &[_, _, flags, _, _, _] if flags == option.flags());
        let wanted = option.skippable == self.skippable_rpl_option;
        (found.protocol == Protocol::HOP_BY_HOP && exact && wanted).then_some(option)
    }
}

/// Takes the next extension header, if `pick` makes something of it.
fn take<'p, T>(
    next_header: &mut Protocol,
    reader: &mut Reader<'p>,
    pick: impl FnOnce(Extension<'p>) -> Option<T>,
) -> Option<T> {
    let mut ahead = *reader;
    let extension = Extension::read(*next_header, &mut ahead).ok()??;
    let picked = pick(extension)?;
    (*next_header, *reader) = (extension.next_header, ahead);
    Some(picked)
}

/// Writes each stop as it differs from the one before, in headers of one stop length each.
fn write_stops(
    mut previous: Ipv6Addr,
    stops: impl Iterator<Item = Ipv6Addr>,
    writer: &mut Writer<'_>,
) -> Result<(), Error> {
    let (mut start, mut stop_len, mut count) = (0, 0, 0);
    for stop in stops {
        let needed = differing_len(previous, stop).next_power_of_two();
        // A new header costs two bytes.
        if needed > stop_len || needed + 2 < stop_len || count == 32 {
            (start, stop_len, count) = (writer.len(), needed, 0);
            writer.zeros(2)?;
        }
        count += 1;
        writer.patch(start, RoutingHeader::source_route_start(stop_len, count)?)?;
        writer.bytes(stop.octets().get(16 - stop_len..).unwrap_or_default())?;
        previous = stop;
    }
    Ok(())
}
