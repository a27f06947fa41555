//! One datagram under reassembly.

use core::ops::Range;

use motenet_base::internal::fnv1a;
use motenet_base::{Instant, Packet};

use super::Coverage;
use crate::wire::Fragment;
use crate::{Codec, Error, Link};

/// What adding a fragment came to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Added {
    New,
    Duplicate,
    Overlap,
}

#[derive(Debug)]
pub(super) struct Datagram {
    pub(super) link: Link,
    pub(super) tag: u16,
    pub(super) size: u16,
    pub(super) packet: Packet,
    pub(super) started: Instant,
    /// When it last grew, or was excused from growing; and when it last grew.
    pub(super) advanced: Instant,
    pub(super) grown: Instant,
    pub(super) coverage: Coverage,
    /// Recognises a repeat of the first fragment, whose compressed bytes are not kept.
    pub(super) first_digest: Option<u32>,
    pub(super) checksum_elided: bool,
}

/// The units that `len` bytes of a fragment fill.
pub(super) fn units(fragment: Fragment, len: usize, lenient: bool) -> Result<Range<usize>, Error> {
    let (start, size) = (usize::from(fragment.offset), usize::from(fragment.size));
    let end = start.saturating_add(len);
    let regular = end == size || (end < size && end % 8 == 0);
    if len == 0 || start >= size || !(regular || lenient) {
        return Err(Error::InvalidFragment);
    }
    Ok(start / 8..if end >= size { size.div_ceil(8) } else { end / 8 })
}

impl Datagram {
    /// Decompresses the first fragment into `bytes`. After an error they are no longer whole.
    pub(super) fn add_first(
        &mut self,
        codec: &Codec<'_>,
        fragment: Fragment,
        input: &[u8],
        bytes: &mut [u8],
        lenient: bool,
    ) -> Result<Added, Error> {
        let digest = fnv1a(input);
        match self.first_digest {
            Some(known) if known == digest => return Ok(Added::Duplicate),
            Some(_) if lenient => return Ok(Added::Overlap),
            _ => {}
        }
        let too_long =
            |error| if error == Error::BufferFull { Error::InvalidFragment } else { error };
        let headers = codec.decompress_headers(&self.link, input, bytes).map_err(too_long)?;
        let len = headers.append_payload(input, bytes).map_err(too_long)?.len();
        headers.set_size(bytes, fragment.size.into())?;
        let added = self.cover(units(fragment, len, lenient)?, lenient);
        (self.first_digest, self.checksum_elided) = (Some(digest), headers.checksum_elided);
        Ok(added)
    }

    /// Copies a later fragment, which fills `units`, into `bytes`.
    pub(super) fn add_next(
        &mut self,
        units: Range<usize>,
        input: &[u8],
        bytes: &mut [u8],
        lenient: bool,
    ) -> Added {
        let place = bytes.get_mut(units.start * 8..).unwrap_or_default();
        if self.coverage.count(units.clone()) == units.len() && place.starts_with(input) {
            return Added::Duplicate;
        }
        for ((old, new), unit) in place.chunks_mut(8).zip(input.chunks(8)).zip(units.clone()) {
            if !(lenient && self.coverage.has(unit)) {
                old.iter_mut().zip(new).for_each(|(old, new)| *old = *new);
            }
        }
        self.cover(units, lenient)
    }

    /// After an overlap, reassembly starts afresh from the newest fragment (RFC 4944, 5.3).
    fn cover(&mut self, units: Range<usize>, lenient: bool) -> Added {
        let overlaps = self.coverage.count(units.clone()) > 0;
        if overlaps && !lenient {
            (self.coverage, self.first_digest) = (Coverage::EMPTY, None);
        }
        self.coverage.add(units);
        if overlaps { Added::Overlap } else { Added::New }
    }
}
