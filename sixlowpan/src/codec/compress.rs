//! Walks a packet's chain of headers, and compresses each for as long as that is exact.

use motenet_base::{Reader, Writer};

use super::{Codec, Headers};
use crate::ip::{self, Ipv6Header, Protocol, UdpHeader};
use crate::wire::ghc::Dictionary;
use crate::wire::nhc::{self, CompressibleExtension};
use crate::wire::{Dispatch, iphc};
use crate::{Error, Link};

/// The header at the front of what is left, which can be compressed, and the bytes after it.
#[derive(Clone, Copy)]
enum Next<'p> {
    Udp(UdpHeader, &'p [u8]),
    Extension(CompressibleExtension<'p>, &'p [u8]),
    Ipv6(Ipv6Header, &'p [u8]),
    Icmpv6WithGhc(&'p [u8]),
}

impl Codec<'_> {
    /// Compresses a whole packet into `out`, and gives the length.
    pub fn compress(&self, link: &Link, packet: &[u8], out: &mut [u8]) -> Result<usize, Error> {
        let headers = self.compress_headers(link, packet, out)?;
        let mut writer = Writer::new(out);
        writer.reserve(headers.written)?;
        writer.bytes(packet.get(headers.read..).unwrap_or_default())?;
        Ok(writer.len())
    }

    /// Compresses the headers of a whole packet into `out`, and leaves the payload to the caller.
    pub fn compress_headers(
        &self,
        link: &Link,
        packet: &[u8],
        out: &mut [u8],
    ) -> Result<Headers, Error> {
        let (header, rest) = whole_ipv6(packet)?;
        // Most packets are plain UDP or ICMPv6, which need no walk.
        let udp = match header.next_header {
            _ if self.elide_checksum | self.ghc => return self.compress_any(link, packet, out),
            Protocol::UDP => whole_udp(rest),
            Protocol::ICMPV6 => None,
            _ => return self.compress_any(link, packet, out),
        };
        let mut writer = Writer::new(out);
        let plain = packet.first_chunk().ok_or(Error::Truncated)?;
        iphc::write(plain, udp.is_some(), self.contexts, link, &mut writer)?;
        let Some((udp, _)) = udp else {
            return Ok(Headers::new(Ipv6Header::LEN, writer.len(), false));
        };
        nhc::write_udp(&udp, false, false, &mut writer)?;
        Ok(Headers::new(Ipv6Header::LEN + UdpHeader::LEN, writer.len(), false))
    }

    /// Writes a packet as it is, behind the dispatch byte for that, and gives the length.
    pub fn emit_uncompressed(packet: &[u8], out: &mut [u8]) -> Result<usize, Error> {
        whole_ipv6(packet)?;
        let mut writer = Writer::new(out);
        writer.u8(Dispatch::IPV6)?;
        writer.bytes(packet)?;
        Ok(writer.len())
    }

    #[inline(never)]
    fn compress_any(&self, link: &Link, packet: &[u8], out: &mut [u8]) -> Result<Headers, Error> {
        self.compress_to_depth(link, packet, usize::MAX, out)
    }

    /// Compresses the IPv6 header and at most `depth` headers after it.
    pub(crate) fn compress_to_depth(
        &self,
        link: &Link,
        packet: &[u8],
        mut depth: usize,
        out: &mut [u8],
    ) -> Result<Headers, Error> {
        let mut writer = Writer::new(out);
        let ((mut header, mut rest), mut link) = (whole_ipv6(packet)?, *link);
        if cfg!(feature = "routing-headers") && self.routing_headers {
            (header, rest) = self.shrink_routing(header, rest, &mut link, &mut writer)?;
        }
        let mut look = |header: &Ipv6Header, protocol, rest| {
            depth = depth.checked_sub(1)?;
            self.next_compressible(header, protocol, rest)
        };
        let mut checksum_elided = false;
        let mut next = Some(Next::Ipv6(header, rest));
        let mut tunnelled = false;
        while let Some(current) = next.take() {
            match current {
                Next::Ipv6(inner, after) => {
                    if tunnelled {
                        writer.u8(nhc::IPV6)?;
                    }
                    (header, rest, tunnelled) = (inner, after, true);
                    next = look(&header, header.next_header, rest);
                    let mut plain = [0; Ipv6Header::LEN];
                    header.emit(&mut plain)?;
                    iphc::write(&plain, next.is_some(), self.contexts, &link, &mut writer)?;
                    link = Link::inside(Some(header.src), Some(header.dst));
                }
                Next::Extension(extension, after) => {
                    rest = after;
                    next = look(&header, extension.next_header, rest);
                    extension.write(next.is_some(), self.dictionary(&header), &mut writer)?;
                }
                Next::Udp(udp, payload) => {
                    checksum_elided = self.elide_checksum && verify_innermost_udp(packet)?;
                    let ghc = self.dictionary(&header).filter(|known| known.shortens(payload));
                    nhc::write_udp(&udp, checksum_elided, ghc.is_some(), &mut writer)?;
                    rest = payload;
                    if let Some(dictionary) = ghc {
                        dictionary.compress(core::mem::take(&mut rest), false, &mut writer)?;
                    }
                }
                Next::Icmpv6WithGhc(message) => {
                    writer.u8(nhc::ICMPV6_GHC)?;
                    Dictionary::of(&header).compress(message, false, &mut writer)?;
                    rest = &[];
                }
            }
        }
        Ok(Headers::new(packet.len() - rest.len(), writer.len(), checksum_elided))
    }

    fn dictionary(&self, header: &Ipv6Header) -> Option<Dictionary> {
        (cfg!(feature = "ghc") && self.ghc).then(|| Dictionary::of(header))
    }

    fn next_compressible<'p>(
        &self,
        header: &Ipv6Header,
        protocol: Protocol,
        rest: &'p [u8],
    ) -> Option<Next<'p>> {
        match protocol {
            Protocol::UDP => whole_udp(rest).map(|(udp, after)| Next::Udp(udp, after)),
            Protocol::IPV6 => whole_ipv6(rest).ok().map(|(inner, after)| Next::Ipv6(inner, after)),
            Protocol::ICMPV6 => {
                self.dictionary(header)?.shortens(rest).then_some(Next::Icmpv6WithGhc(rest))
            }
            _ => {
                let mut reader = Reader::new(rest);
                let extension = CompressibleExtension::read(protocol, &mut reader)?;
                Some(Next::Extension(extension, reader.rest()))
            }
        }
    }
}

/// A header's length can be left out only if it reaches exactly to the end of the packet.
#[inline(always)]
pub(super) fn whole_ipv6(packet: &[u8]) -> Result<(Ipv6Header, &[u8]), Error> {
    let (header, rest) = Ipv6Header::parse(packet)?;
    let exact = usize::from(header.payload_len) == rest.len();
    if exact { Ok((header, rest)) } else { Err(Error::LengthMismatch) }
}

#[inline(always)]
fn whole_udp(datagram: &[u8]) -> Option<(UdpHeader, &[u8])> {
    UdpHeader::parse(datagram).ok().filter(|(udp, _)| usize::from(udp.length) == datagram.len())
}

/// Whether a receiver could work the checksum out. A wrong one is an error (RFC 6282, 4.3.2).
fn verify_innermost_udp(packet: &[u8]) -> Result<bool, Error> {
    let Some((inner, _)) = ip::innermost_udp(packet) else { return Ok(false) };
    UdpHeader::verify(inner.payload, inner.header.src, inner.final_dst).map(|_| true)
}
