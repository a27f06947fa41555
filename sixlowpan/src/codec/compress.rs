//! Walks a packet's chain of headers, and compresses each for as long as that is exact.

use motenet_base::{Reader, Writer};

use super::{Codec, Headers};
use crate::ip::{self, Ipv6Header, Protocol, UdpHeader};
use crate::wire::ghc::Dictionary;
use crate::wire::nhc::{self, CompressibleExtension};
use crate::wire::{Dispatch, iphc};
use crate::{Error, Link};

/// An IPv6 and a UDP header never compress to more.
const LONGEST_PLAIN: usize = 48;

/// The header at the front of what is left, which can be compressed, and the bytes after it.
#[derive(Clone, Copy)]
enum Next<'p> {
    Udp(&'p [u8; UdpHeader::LEN], &'p [u8]),
    Extension(CompressibleExtension<'p>, &'p [u8]),
    Ipv6(&'p iphc::Plain, &'p [u8]),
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
    #[inline]
    pub fn compress_headers(
        &self,
        link: &Link,
        packet: &[u8],
        out: &mut [u8],
    ) -> Result<Headers, Error> {
        if cfg!(small) {
            self.compress_any(link, packet, out)
        } else if packet.first_chunk().is_some_and(|header| iphc::becomes_bare(header, link))
            // With that known, most of the code folds away.
            && let Some(headers) = self.compress_plain(link, packet, true, out)
        {
            Ok(headers)
        } else {
            self.compress_addressed(link, packet, out)
        }
    }

    #[inline(never)]
    fn compress_addressed(
        &self,
        link: &Link,
        packet: &[u8],
        out: &mut [u8],
    ) -> Result<Headers, Error> {
        match self.compress_plain(link, packet, false, out) {
            Some(headers) => Ok(headers),
            None => self.compress_any(link, packet, out),
        }
    }

    /// Most packets are plain UDP or ICMPv6, which need no walk. Gives nothing for any other.
    #[inline(always)]
    fn compress_plain(
        &self,
        link: &Link,
        packet: &[u8],
        bare: bool,
        out: &mut [u8],
    ) -> Option<Headers> {
        let (header, rest) = whole_ipv6(packet).ok()?;
        let is_udp = match header.next_header {
            _ if self.elide_checksum | self.ghc => return None,
            Protocol::UDP if whole_udp(rest).is_some() => true,
            Protocol::ICMPV6 => false,
            _ => return None,
        };
        // With room for the longest form, no field needs a check of its own.
        let mut writer = Writer::new(out.first_chunk_mut::<LONGEST_PLAIN>()?);
        iphc::write(packet.first_chunk()?, bare, is_udp, self.contexts, link, &mut writer).ok()?;
        if !is_udp {
            return Some(Headers::new(Ipv6Header::LEN, writer.len(), false));
        }
        nhc::write_udp(rest.first_chunk()?, false, false, &mut writer).ok()?;
        Some(Headers::new(Ipv6Header::LEN + UdpHeader::LEN, writer.len(), false))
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
        let ((mut header, mut rest), mut link) = (split_ipv6(packet)?, *link);
        let mut shrunk = [0; Ipv6Header::LEN];
        if cfg!(feature = "routing-headers") && self.routing_headers {
            let (outer, _) = Ipv6Header::parse(header)?;
            let (inner, after) = self.shrink_routing(outer, rest, &mut link, &mut writer)?;
            inner.emit(&mut shrunk)?;
            (header, rest) = (&shrunk, after);
        }
        let mut look = |header: &iphc::Plain, protocol, rest| {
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
                    next = look(header, Protocol(header[Ipv6Header::NEXT_HEADER_AT]), rest);
                    iphc::write(header, false, next.is_some(), self.contexts, &link, &mut writer)?;
                    link = Link::inside_header(header);
                }
                Next::Extension(extension, after) => {
                    rest = after;
                    next = look(header, extension.next_header, rest);
                    extension.write(next.is_some(), self.dictionary(header), &mut writer)?;
                }
                Next::Udp(udp, payload) => {
                    checksum_elided = self.elide_checksum && verify_innermost_udp(packet)?;
                    let ghc = self.dictionary_for(header, payload);
                    nhc::write_udp(udp, checksum_elided, ghc.is_some(), &mut writer)?;
                    rest = payload;
                    if let (true, Some(dictionary)) = (cfg!(feature = "ghc"), ghc) {
                        dictionary.compress(core::mem::take(&mut rest), false, &mut writer)?;
                    }
                }
                Next::Icmpv6WithGhc(message) => {
                    writer.u8(nhc::ICMPV6_GHC)?;
                    if let Some(dictionary) = self.dictionary(header) {
                        dictionary.compress(message, false, &mut writer)?;
                    }
                    rest = &[];
                }
            }
        }
        Ok(Headers::new(packet.len() - rest.len(), writer.len(), checksum_elided))
    }

    #[inline(always)]
    fn dictionary(&self, header: &iphc::Plain) -> Option<Dictionary> {
        if cfg!(feature = "ghc") && self.ghc { Dictionary::of(header) } else { None }
    }

    /// The dictionary, if GHC makes `bytes` shorter.
    #[inline(always)]
    fn dictionary_for(&self, header: &iphc::Plain, bytes: &[u8]) -> Option<Dictionary> {
        let dictionary = self.dictionary(header)?;
        if cfg!(feature = "ghc") && dictionary.shortens(bytes) { Some(dictionary) } else { None }
    }

    fn next_compressible<'p>(
        &self,
        header: &iphc::Plain,
        protocol: Protocol,
        rest: &'p [u8],
    ) -> Option<Next<'p>> {
        match protocol {
            Protocol::UDP => whole_udp(rest).map(|(udp, after)| Next::Udp(udp, after)),
            Protocol::IPV6 => split_ipv6(rest).ok().map(|(inner, after)| Next::Ipv6(inner, after)),
            Protocol::ICMPV6 => {
                self.dictionary_for(header, rest).map(|_| Next::Icmpv6WithGhc(rest))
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
#[cfg_attr(not(small), inline(always))]
pub(super) fn whole_ipv6(packet: &[u8]) -> Result<(Ipv6Header, &[u8]), Error> {
    let (header, rest) = Ipv6Header::parse(packet)?;
    let exact = usize::from(header.payload_len) == rest.len();
    if exact { Ok((header, rest)) } else { Err(Error::LengthMismatch) }
}

fn split_ipv6(packet: &[u8]) -> Result<(&iphc::Plain, &[u8]), Error> {
    whole_ipv6(packet)?;
    packet.split_first_chunk().ok_or(Error::Truncated)
}

#[cfg_attr(not(small), inline(always))]
fn whole_udp(datagram: &[u8]) -> Option<(&[u8; UdpHeader::LEN], &[u8])> {
    let (udp, _) = UdpHeader::parse(datagram).ok()?;
    datagram.split_first_chunk().filter(|_| usize::from(udp.length) == datagram.len())
}

/// Whether a receiver could work the checksum out. A wrong one is an error (RFC 6282, 4.3.2).
fn verify_innermost_udp(packet: &[u8]) -> Result<bool, Error> {
    let Some((inner, _)) = ip::innermost_udp(packet) else { return Ok(false) };
    UdpHeader::verify(inner.payload, inner.header.src, inner.final_dst).map(|_| true)
}
