//! Turning whole IPv6 packets into their compressed form and back.

mod compress;
mod decompress;
mod expand_routing;
mod shrink_routing;

use core::net::Ipv6Addr;

use crate::{Context, Error, ip};

/// Compresses and decompresses packets under one network's agreements.
///
/// Everything that the crate's features include is read. By default only IPHC and NHC are sent,
/// always in their shortest form, and the packet comes back bit for bit.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Codec<'a> {
    /// The shared prefixes.
    pub contexts: &'a [Context],
    /// Leave UDP checksums out. Only for packets that something else protects (RFC 6282, 4.3.2).
    pub elide_checksum: bool,
    /// Send GHC where it is shorter. Only to a neighbour that is known to read it.
    pub ghc: bool,
    /// Send RPL's option, source route and tunnel as routing headers (RFC 8138). The stops that a
    /// packet has passed are dropped. Only in a network where every router reads them.
    pub routing_headers: bool,
    /// The RPL root, whose address routing headers leave out.
    pub root: Option<Ipv6Addr>,
    /// The RPL option that routing headers stand for is of type 0x23, not 0x63 (RFC 9008, 4.3).
    pub skippable_rpl_option: bool,
}

impl<'a> Codec<'a> {
    /// A codec with these contexts and no extras.
    pub const fn new(contexts: &'a [Context]) -> Self {
        Self {
            contexts,
            elide_checksum: false,
            ghc: false,
            routing_headers: false,
            root: None,
            skippable_rpl_option: false,
        }
    }
}

/// How far a packet's headers reach in the input and in the output. The rest of the input is the
/// same in both forms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Headers {
    /// Bytes taken from the input.
    pub read: usize,
    /// Bytes put in the output.
    pub written: usize,
    /// The UDP checksum is not in the compressed form. After decompressing it is still 0.
    pub checksum_elided: bool,
    /// A UDP length that was carried inline lies in this many bytes at the end of the output.
    verbatim: u8,
}

impl Headers {
    const fn new(read: usize, written: usize, checksum_elided: bool) -> Self {
        Self { read, written, checksum_elided, verbatim: 0 }
    }

    /// Corrects the lengths in decompressed headers, for a packet of `size` bytes of which the
    /// input was only the start.
    pub fn set_size(&self, out: &mut [u8], size: usize) -> Result<(), Error> {
        let inferred = self.written.saturating_sub(self.verbatim.into());
        ip::set_lengths(out.get_mut(..inferred).ok_or(Error::BufferFull)?, size)
    }
}
