//! The fields of IPv6 with its extension headers, and of IPv4.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use motenet_base::Reader;
use motenet_sixlowpan::Error;
use motenet_sixlowpan::ip::{self, Extension, FragmentHeader, Ipv6Header, Ipv6Option, Protocol};

use super::Decoder;
use super::record::Record;

const MAX_TUNNELS: usize = 8;

/// The addresses that an upper layer's checksum covers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Ends {
    pub(super) src: IpAddr,
    pub(super) dst: IpAddr,
}

impl Ends {
    /// Notes a wrong checksum, unless an earlier problem explains it. IPv4's are not checked:
    /// those captures come from hosts, whose network cards fill checksums in later.
    pub(super) fn verify(self, record: &mut Record, protocol: Protocol, message: &[u8]) {
        if let (IpAddr::V6(src), IpAddr::V6(dst)) = (self.src, self.dst)
            && record.problems.is_empty()
            && ip::checksum(src, dst, protocol, message) != 0
            // Linux leaves just the pseudo-header's sum for the card to finish.
            && !(protocol == Protocol::UDP && awaits_offload(src, dst, message))
        {
            record.problem(Error::BadChecksum);
        }
    }
}

fn awaits_offload(src: Ipv6Addr, dst: Ipv6Addr, datagram: &[u8]) -> bool {
    let pseudo_header = !ip::checksum(src, dst, Protocol::UDP, &vec![0; datagram.len()]);
    datagram.get(6..8) == Some(&pseudo_header.to_be_bytes())
}

pub(super) struct Ipv4Packet<'a> {
    src: Ipv4Addr,
    dst: Ipv4Addr,
    pub(super) protocol: Protocol,
    pub(super) piece: Option<FragmentHeader>,
    pub(super) payload: &'a [u8],
}

impl<'a> Ipv4Packet<'a> {
    pub(super) fn parse(packet: &'a [u8]) -> Result<Self, Error> {
        let mut reader = Reader::new(packet);
        let [first, _] = reader.array()?;
        if first >> 4 != 4 {
            return Err(Error::WrongVersion(first >> 4));
        }
        let (len, id, bits) = (reader.u16_be()?, reader.u16_be()?.into(), reader.u16_be()?);
        let piece = FragmentHeader { offset: bits << 3, more: bits & 0x2000 != 0, id };
        let [_, protocol, _, _] = reader.array()?;
        let payload = usize::from(first & 15).max(5) * 4..packet.len().min(len.into());
        Ok(Self {
            src: reader.u32_be()?.into(),
            dst: reader.u32_be()?.into(),
            protocol: Protocol(protocol),
            piece: (piece.more || piece.offset > 0).then_some(piece),
            payload: packet.get(payload).ok_or(Error::LengthMismatch)?,
        })
    }
}

impl Decoder<'_> {
    pub(super) fn ip(&mut self, record: &mut Record, packet: &[u8]) {
        if packet.first().is_none_or(|first| first >> 4 != 4) {
            return self.ipv6(record, packet);
        }
        record.layer("ip");
        let Some(packet) = record.check(Ipv4Packet::parse(packet)) else { return };
        record.push("ip.src", packet.src);
        record.push("ip.dst", packet.dst);
        record.push("ip.proto", packet.protocol.0);
        record.ends = [Some(packet.src.into()), Some(packet.dst.into())];
        let ends = Ends { src: packet.src.into(), dst: packet.dst.into() };
        match packet.piece {
            Some(piece) => self.piece(record, ends, piece, packet.protocol, packet.payload),
            None => self.upper_layer(record, ends, packet.protocol, packet.payload),
        }
    }

    pub(super) fn ipv6(&mut self, record: &mut Record, packet: &[u8]) {
        let depth = record.layers.iter().filter(|&&layer| layer == "ipv6").count();
        if depth > MAX_TUNNELS {
            return record.problem(format_args!("there are over {MAX_TUNNELS} tunnels"));
        }
        record.layer("ipv6");
        let Some((header, rest)) = record.check(Ipv6Header::parse(packet)) else { return };
        record.push("ipv6.tclass", header.traffic_class);
        record.push("ipv6.flow", header.flow_label);
        record.push("ipv6.plen", header.payload_len);
        record.push("ipv6.nxt", header.next_header.0);
        record.push("ipv6.hlim", header.hop_limit);
        record.push("ipv6.src", header.src);
        record.push("ipv6.dst", header.dst);
        record.ends = [Some(header.src.into()), Some(header.dst.into())];
        record.name("IPv6");
        let payload = rest.get(..header.payload_len.into()).ok_or(Error::LengthMismatch);
        let payload = record.check(payload);
        let wanted = record.detail.datagram && depth == 0 && self.intact;
        if let Some(payload) = payload.filter(|_| wanted) {
            record.datagram.extend(&packet[..Ipv6Header::LEN + payload.len()]);
        }
        let ends = Ends { src: header.src.into(), dst: header.dst.into() };
        self.upper_layer(record, ends, header.next_header, payload.unwrap_or(rest));
    }

    fn upper_layer(
        &mut self,
        record: &mut Record,
        mut ends: Ends,
        mut protocol: Protocol,
        payload: &[u8],
    ) {
        let mut reader = Reader::new(payload);
        while let IpAddr::V6(dst) = ends.dst {
            let Some(read) = record.check(Extension::read(protocol, &mut reader)) else { return };
            let Some(extension) = read else { break };
            protocol = extension.next_header;
            ends.dst = extension_fields(record, extension, dst).into();
            if let Some(piece) = extension.fragment().filter(|_| extension.cuts_payload()) {
                return self.piece(record, ends, piece, protocol, reader.rest());
            }
        }
        match protocol {
            Protocol::UDP => self.udp(record, ends, reader.rest()),
            Protocol::ICMPV6 => self.icmpv6(record, ends, reader.rest()),
            Protocol::IPV6 => self.ipv6(record, reader.rest()),
            Protocol(other) => {
                record.describe(format_args!("IP protocol {other}, {} bytes", reader.rest().len()));
            }
        }
    }

    fn piece(
        &mut self,
        record: &mut Record,
        ends: Ends,
        piece: FragmentHeader,
        protocol: Protocol,
        bytes: &[u8],
    ) {
        record.describe(format_args!("IP fragment {:#x}, at {}", piece.id, piece.offset));
        // One inside another could nest without end.
        if !self.intact || record.layers.contains(&"ip-reassembly") {
            return;
        }
        let whole = self.defragmenter.add(self.now, ends, piece, protocol, bytes);
        if let Some((protocol, payload)) = record.check(whole).flatten() {
            record.layer("ip-reassembly");
            self.upper_layer(record, ends, protocol, &payload);
        }
    }
}

/// Gives the packet's final destination, as far as this header tells it.
fn extension_fields(record: &mut Record, extension: Extension<'_>, dst: Ipv6Addr) -> Ipv6Addr {
    for option in record.check(extension.options()).unwrap_or_default() {
        record.push("ipv6.opt.type", option.kind());
        if let Ipv6Option::Rpl(option) = option {
            record.push("ipv6.opt.rpl.flag.o", option.down);
            record.push("ipv6.opt.rpl.flag.r", option.rank_error);
            record.push("ipv6.opt.rpl.flag.f", option.forwarding_error);
            record.push("ipv6.opt.rpl.instance_id", option.instance);
            record.push("ipv6.opt.rpl.sender_rank", option.sender_rank);
        }
    }
    if let Some(piece) = extension.fragment() {
        record.push("ipv6.fraghdr.offset", piece.offset / 8);
        record.push("ipv6.fraghdr.more", piece.more);
        record.push("ipv6.fraghdr.ident", piece.id);
    }
    if let Some((kind, segments_left)) = extension.routing() {
        record.push("ipv6.routing.type", kind);
        record.push("ipv6.routing.segleft", segments_left);
    }
    let Some(route) = record.check(extension.source_route()).flatten() else { return dst };
    route.addresses(dst).for_each(|stop| record.push("ipv6.routing.rpl.full_address", stop));
    route.remaining(dst).last().unwrap_or(dst)
}
