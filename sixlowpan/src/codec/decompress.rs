//! Rebuilds a packet's chain of headers from whichever form it was sent in.

use motenet_base::{Reader, Writer};

use super::{Codec, Headers};
use crate::ip::{self, Ipv6Header, Protocol, UdpHeader};
use crate::wire::ghc::Dictionary;
use crate::wire::{Dispatch, Page1, hc1, iphc, nhc};
use crate::{Error, Link};

impl Codec<'_> {
    /// Decompresses a whole packet into `out`, and gives its length.
    ///
    /// `input` starts after any mesh and fragment headers: see [`Payload`](crate::wire::Payload).
    pub fn decompress(&self, link: &Link, input: &[u8], out: &mut [u8]) -> Result<usize, Error> {
        let headers = self.decompress_headers(link, input, out)?;
        let packet = headers.append_payload(input, out)?;
        if headers.checksum_elided {
            ip::restore_udp_checksum(packet)?;
        }
        Ok(packet.len())
    }

    /// Decompresses the headers into `out`, and leaves the payload to the caller. Their lengths
    /// take `input` to be the whole packet.
    #[inline]
    pub fn decompress_headers(
        &self,
        link: &Link,
        input: &[u8],
        out: &mut [u8],
    ) -> Result<Headers, Error> {
        if !cfg!(small) && iphc::is_bare_udp(input) && out.len() >= Ipv6Header::LEN + UdpHeader::LEN
        {
            // With that known, most of the code folds away.
            self.decompress_plain(link, input, true, out)
        } else {
            self.decompress_any(link, input, out)
        }
    }

    #[inline(never)]
    fn decompress_any(&self, link: &Link, input: &[u8], out: &mut [u8]) -> Result<Headers, Error> {
        self.decompress_plain(link, input, false, out)
    }

    #[inline(always)]
    fn decompress_plain(
        &self,
        link: &Link,
        input: &[u8],
        bare: bool,
        out: &mut [u8],
    ) -> Result<Headers, Error> {
        if !bare && !input.first().is_some_and(|&byte| iphc::starts_with(byte)) {
            return self.decompress_other(link, input, out);
        }
        let mut reader = Reader::new(input);
        let (header, after) = out.split_first_chunk_mut().ok_or(Error::BufferFull)?;
        let next_compressed = iphc::read(&mut reader, bare, self.contexts, link, header)?;
        // Most packets are plain UDP or ICMPv6, whose lengths are known without a walk.
        let too_long = |_| Error::too_long(input.len());
        let (payload_len, written, checksum_elided) = if !next_compressed {
            (reader.rest().len().try_into().map_err(too_long)?, Ipv6Header::LEN, false)
        } else if bare || (!cfg!(small) && reader.peek().is_some_and(nhc::is_udp)) {
            let (mut udp, checksum_elided) = nhc::read_udp(&mut reader)?;
            udp.length = (UdpHeader::LEN + reader.rest().len()).try_into().map_err(too_long)?;
            udp.emit(after)?;
            header[Ipv6Header::NEXT_HEADER_AT] = Protocol::UDP.0;
            (udp.length, Ipv6Header::LEN + UdpHeader::LEN, checksum_elided)
        } else {
            return self.decompress_chain(input, reader, out);
        };
        const AT: usize = Ipv6Header::PAYLOAD_LEN_AT;
        [header[AT], header[AT + 1]] = u16::to_be_bytes(payload_len);
        Ok(Headers::new(input.len() - reader.rest().len(), written, checksum_elided))
    }

    /// Decompresses what follows the IPv6 header that is already in `out`.
    #[inline(never)]
    fn decompress_chain(
        &self,
        input: &[u8],
        mut reader: Reader<'_>,
        out: &mut [u8],
    ) -> Result<Headers, Error> {
        let mut header: iphc::Plain = *out.first_chunk().ok_or(Error::BufferFull)?;
        let mut writer = Writer::new(out);
        writer.reserve(Ipv6Header::LEN)?;
        let (mut next_header_at, mut checksum_elided) = (Some(Ipv6Header::NEXT_HEADER_AT), false);
        while let Some(at) = next_header_at.take() {
            let (protocol, ghc) = nhc::announced_by(reader.peek().ok_or(Error::Truncated)?)?;
            let ghc = if cfg!(feature = "ghc") && ghc { Dictionary::of(&header) } else { None };
            writer.patch(at, [protocol.0])?;
            let start = writer.len();
            match protocol {
                Protocol::IPV6 => {
                    reader.u8()?;
                    let link = Link::inside_header(&header);
                    let next_compressed =
                        iphc::read(&mut reader, false, self.contexts, &link, &mut header)?;
                    writer.bytes(&header)?;
                    next_header_at = next_compressed.then_some(start + Ipv6Header::NEXT_HEADER_AT);
                }
                Protocol::UDP | Protocol::ICMPV6 => {
                    if protocol == Protocol::UDP {
                        let (udp, elided) = nhc::read_udp(&mut reader)?;
                        udp.emit(writer.reserve(UdpHeader::LEN)?)?;
                        checksum_elided = elided;
                    } else {
                        reader.u8()?;
                    }
                    if let (true, Some(dictionary)) = (cfg!(feature = "ghc"), ghc) {
                        dictionary.expand(&mut reader, false, &mut writer)?;
                    }
                }
                _ => {
                    let more = nhc::expand_extension(protocol, ghc, &mut reader, &mut writer)?;
                    next_header_at = more.then_some(start);
                }
            }
        }
        Headers::new(input.len() - reader.rest().len(), writer.len(), checksum_elided)
            .sized_for(input, out)
    }

    #[inline(never)]
    fn decompress_other(
        &self,
        link: &Link,
        input: &[u8],
        out: &mut [u8],
    ) -> Result<Headers, Error> {
        let &first = input.first().ok_or(Error::Truncated)?;
        match Dispatch::of(first) {
            Some(Dispatch::Ipv6) => Ok(Headers::new(1, 0, false)),
            Some(Dispatch::Hc1) if cfg!(feature = "hc1") => expand_hc1(link, input, out),
            Some(Dispatch::Page(1)) => match Page1::without_headers(input) {
                Some(rest) => {
                    let headers = self.decompress_iphc(link, rest, out)?;
                    Ok(Headers { read: headers.read + input.len() - rest.len(), ..headers })
                }
                None if cfg!(feature = "routing-headers") => {
                    let page = Page1::parse(input)?;
                    let mut headers = self.expand_routing(link, &page, out)?;
                    headers.read += input.len() - page.rest.len();
                    headers.sized_for(input, out)
                }
                None => Err(Error::UnsupportedDispatch(first)),
            },
            _ => Err(Error::UnsupportedDispatch(first)),
        }
    }

    /// Like [`Self::decompress_headers`], where only IPHC may come.
    pub(super) fn decompress_iphc(
        &self,
        link: &Link,
        input: &[u8],
        out: &mut [u8],
    ) -> Result<Headers, Error> {
        match input.first() {
            Some(&byte) if !iphc::starts_with(byte) => Err(Error::UnsupportedDispatch(byte)),
            _ => self.decompress_any(link, input, out),
        }
    }
}

fn expand_hc1(link: &Link, input: &[u8], out: &mut [u8]) -> Result<Headers, Error> {
    let (mut reader, mut writer) = (Reader::new(input), Writer::new(out));
    let hc1 = hc1::read(&mut reader, link)?;
    hc1.ip.emit(writer.reserve(Ipv6Header::LEN)?)?;
    let mut verbatim = 0;
    if let Some(udp) = hc1.udp {
        udp.emit(writer.reserve(UdpHeader::LEN)?)?;
        verbatim = if hc1.udp_length_elided { 0 } else { UdpHeader::LEN as u8 };
    }
    let headers = Headers::new(input.len() - reader.rest().len(), writer.len(), false);
    Headers { verbatim, ..headers }.sized_for(input, out)
}

impl Headers {
    fn sized_for(self, input: &[u8], out: &mut [u8]) -> Result<Self, Error> {
        self.set_size(out, self.written + input.len() - self.read).map(|()| self)
    }

    /// Copies the rest of `input` behind the decompressed headers, and gives all of them.
    pub(crate) fn append_payload<'o>(
        &self,
        input: &[u8],
        out: &'o mut [u8],
    ) -> Result<&'o mut [u8], Error> {
        let mut writer = Writer::new(out);
        writer.reserve(self.written)?;
        writer.bytes(input.get(self.read..).unwrap_or_default())?;
        Ok(writer.into_written())
    }
}
