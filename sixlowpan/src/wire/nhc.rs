//! Compressed UDP and extension headers (RFC 6282, 4, and the NHC bytes of RFC 7400, 3).

use motenet_base::{Reader, Writer};

use super::ghc::Dictionary;
use crate::Error;
use crate::ip::{Extension, Ipv6Option, Protocol, UdpHeader};

const UDP: u8 = 0xf0;
const UDP_GHC: u8 = 0xd0;
const CHECKSUM_ELIDED: u8 = 0x04;
const EXTENSION: u8 = 0xe0;
const EXTENSION_GHC: u8 = 0xb0;
const NEXT_COMPRESSED: u8 = 0x01;
pub(crate) const IPV6: u8 = 0xee;
pub(crate) const ICMPV6_GHC: u8 = 0xdf;

/// The extension headers in the order of their IDs.
const EXTENSIONS: [Protocol; 5] = [
    Protocol::HOP_BY_HOP,
    Protocol::ROUTING,
    Protocol::FRAGMENT,
    Protocol::DESTINATION_OPTIONS,
    Protocol::MOBILITY,
];

/// What an NHC byte announces, and whether GHC compresses it.
pub(crate) fn announced_by(byte: u8) -> Result<(Protocol, bool), Error> {
    let extension = EXTENSIONS.get(usize::from(byte >> 1 & 7)).copied();
    let announced = match byte {
        _ if is_udp(byte) => Some((Protocol::UDP, false)),
        // Some senders set the NH bit here, where it means nothing.
        IPV6..=0xef => Some((Protocol::IPV6, false)),
        EXTENSION..IPV6 => extension.map(|protocol| (protocol, false)),
        _ if !cfg!(feature = "ghc") => None,
        UDP_GHC..=0xd7 => Some((Protocol::UDP, true)),
        ICMPV6_GHC => Some((Protocol::ICMPV6, true)),
        EXTENSION_GHC..=0xb7 => extension.map(|protocol| (protocol, true)),
        _ => None,
    };
    announced.ok_or(Error::UnsupportedNextHeader(byte))
}

#[cfg_attr(not(small), inline(always))]
pub(crate) const fn is_udp(byte: u8) -> bool {
    byte & 0xf8 == UDP
}

/// Takes a UDP header, with a length of 0, and says whether its checksum was left out.
#[cfg_attr(not(small), inline(always))]
pub(crate) fn read_udp(reader: &mut Reader<'_>) -> Result<(UdpHeader, bool), Error> {
    let byte = reader.u8()?;
    let (src_port, dst_port) = match byte & 3 {
        0 => (reader.u16_be()?, reader.u16_be()?),
        1 => (reader.u16_be()?, 0xf000 | u16::from(reader.u8()?)),
        2 => (0xf000 | u16::from(reader.u8()?), reader.u16_be()?),
        _ => {
            let nibbles = u16::from(reader.u8()?);
            (0xf0b0 | nibbles >> 4, 0xf0b0 | nibbles & 15)
        }
    };
    let elided = byte & CHECKSUM_ELIDED != 0;
    let checksum = if elided { 0 } else { reader.u16_be()? };
    Ok((UdpHeader { src_port, dst_port, length: 0, checksum }, elided))
}

#[cfg_attr(not(small), inline(always))]
pub(crate) fn write_udp(
    header: &[u8; UdpHeader::LEN],
    elide_checksum: bool,
    ghc: bool,
    writer: &mut Writer<'_>,
) -> Result<(), Error> {
    let byte = if ghc { UDP_GHC } else { UDP } | if elide_checksum { CHECKSUM_ELIDED } else { 0 };
    match *header {
        [high, low, 0xf0, dst, ..] => match [high, low & 0xf0, dst & 0xf0] {
            [0xf0, 0xb0, 0xb0] => writer.array([byte | 3, low << 4 | dst & 15])?,
            _ => writer.array([byte | 1, high, low, dst])?,
        },
        [0xf0, src, high, low, ..] => writer.array([byte | 2, src, high, low])?,
        [ports @ .., _, _, _, _] => {
            writer.u8(byte)?;
            writer.array(ports)?;
        }
    }
    if !elide_checksum {
        let [_, _, _, _, _, _, checksum @ ..] = *header;
        writer.array(checksum)?;
    }
    Ok(())
}

/// Appends the extension header that `reader` is at, and says whether the next is compressed too.
pub(crate) fn expand_extension(
    protocol: Protocol,
    ghc: Option<Dictionary>,
    reader: &mut Reader<'_>,
    writer: &mut Writer<'_>,
) -> Result<bool, Error> {
    let next_compressed = reader.u8()? & NEXT_COMPRESSED != 0;
    let start = writer.len();
    writer.array([if next_compressed { Protocol::NONE.0 } else { reader.u8()? }, 0])?;
    if let (true, Some(dictionary)) = (cfg!(feature = "ghc"), ghc) {
        dictionary.expand(reader, true, writer)?;
    } else {
        // A fragment header has no length of its own, and senders fill this byte with 6 or 0.
        let len = reader.u8()?;
        writer.bytes(reader.bytes(if protocol == Protocol::FRAGMENT {
            6
        } else {
            len.into()
        })?)?;
    }
    if protocol == Protocol::FRAGMENT && writer.len() - start != 8 {
        return Err(Error::LengthMismatch);
    }
    let has_options = matches!(protocol, Protocol::HOP_BY_HOP | Protocol::DESTINATION_OPTIONS);
    Extension::close(writer, start, has_options)?;
    Ok(next_compressed)
}

/// An extension header that NHC can carry.
#[derive(Clone, Copy)]
pub(crate) struct CompressibleExtension<'a> {
    id: u8,
    pub(crate) next_header: Protocol,
    /// Without the padding that the decompressor puts back.
    body: &'a [u8],
}

impl<'a> CompressibleExtension<'a> {
    /// Takes the header at `reader`, if it would come back exactly.
    pub(crate) fn read(protocol: Protocol, reader: &mut Reader<'a>) -> Option<Self> {
        let id = EXTENSIONS.iter().position(|&known| known == protocol)? as u8;
        let reserved = reader.rest().get(1).copied();
        let extension = Extension::read(protocol, reader).ok()??;
        // After a cut nothing can be compressed, so compressing the fragment header gains nothing.
        if protocol == Protocol::FRAGMENT && (extension.cuts_payload() || reserved != Some(0)) {
            return None;
        }
        let padding = match extension.options().ok().and_then(|options| options.iter().last()) {
            Some(Ipv6Option::Padding(len @ ..=7)) => len.into(),
            _ => 0,
        };
        let body = extension.body.get(..extension.body.len().checked_sub(padding)?)?;
        (body.len() <= 255).then_some(Self { id, next_header: extension.next_header, body })
    }

    pub(crate) fn write(
        self,
        next_compressed: bool,
        ghc: Option<Dictionary>,
        writer: &mut Writer<'_>,
    ) -> Result<(), Error> {
        let ghc = ghc.filter(|dictionary| {
            cfg!(feature = "ghc") && self.id < 4 && dictionary.shortens(self.body)
        });
        let family = if ghc.is_some() { EXTENSION_GHC } else { EXTENSION };
        writer.u8(family | self.id << 1 | u8::from(next_compressed))?;
        if !next_compressed {
            writer.u8(self.next_header.0)?;
        }
        if let (true, Some(dictionary)) = (cfg!(feature = "ghc"), ghc) {
            return dictionary.compress(self.body, true, writer);
        }
        writer.u8(self.body.len() as u8)?;
        Ok(writer.bytes(self.body)?)
    }
}
