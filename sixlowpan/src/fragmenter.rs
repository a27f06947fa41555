//! Cuts a packet into frames, one at a time (RFC 4944, 5.3).

use motenet_base::Writer;

use crate::wire::Fragment;
use crate::{Codec, Error, Headers, Link};

/// How far one packet has been sent. The packet itself stays with the caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Fragmenter {
    tag: u16,
    /// Uncompressed bytes sent so far.
    offset: u16,
    done: bool,
}

impl Fragmenter {
    /// Starts a packet. Give each packet that a link sends the next `tag`.
    pub const fn new(tag: u16) -> Self {
        Self { tag, offset: 0, done: false }
    }

    pub(crate) const fn tag(&self) -> u16 {
        self.tag
    }

    /// Whether the last frame has been cut.
    pub const fn is_done(&self) -> bool {
        self.done
    }

    /// Fills as much of `out` as it can with the next frame's payload, and gives the length.
    /// Gives nothing once the whole packet is out.
    ///
    /// `out` is exactly the room that the frame has. A packet that fits goes without a fragment
    /// header. One that does not goes without GHC and routing headers, since a receiver could not
    /// be sure of the offsets that they imply. An error leaves the fragmenter as it was.
    #[inline(never)]
    pub fn next_frame(
        &mut self,
        codec: &Codec<'_>,
        link: &Link,
        packet: &[u8],
        out: &mut [u8],
    ) -> Result<Option<usize>, Error> {
        if self.done {
            return Ok(None);
        }
        if self.offset == 0 {
            match codec.compress(link, packet, out) {
                Err(Error::BufferFull) => {}
                whole => {
                    self.done = whole.is_ok();
                    return whole.map(Some);
                }
            }
        }
        let size = u16::try_from(packet.len()).ok().filter(|&size| size <= Fragment::MAX_SIZE);
        let size = size.ok_or(Error::too_long(packet.len()))?;
        let mut writer = Writer::new(out);
        Fragment { size, tag: self.tag, offset: self.offset }.write(&mut writer)?;
        let mut start = usize::from(self.offset);
        if start == 0 {
            let codec = Codec { ghc: false, routing_headers: false, ..*codec };
            let headers = headers_that_fit(&codec, link, packet, writer.spare())?;
            writer.reserve(headers.written)?;
            start = headers.read;
        }
        let reach = start + writer.spare().len();
        let end = if reach >= packet.len() { packet.len() } else { reach & !7 };
        if end <= self.offset.into() {
            return Err(Error::BufferFull);
        }
        writer.bytes(packet.get(start..end).ok_or(Error::LengthMismatch)?)?;
        (self.offset, self.done) = (end as u16, end == packet.len());
        Ok(Some(writer.len()))
    }
}

/// A header that does not fit in the first fragment must not be compressed (RFC 6282, 2).
fn headers_that_fit(
    codec: &Codec<'_>,
    link: &Link,
    packet: &[u8],
    out: &mut [u8],
) -> Result<Headers, Error> {
    match codec.compress_headers(link, packet, out) {
        Err(Error::BufferFull) => {}
        all => return all,
    }
    // Not all of them fit, so this ends.
    let mut depth = 0;
    while codec.compress_to_depth(link, packet, depth + 1, out).is_ok() {
        depth += 1;
    }
    codec.compress_to_depth(link, packet, depth, out)
}
