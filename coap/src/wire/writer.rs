//! Writing a message.

use core::cell::Cell;

use motenet_base::BufferFull;

use super::copy;
use super::message::PAYLOAD_MARKER;
use super::option::write_head;
use super::{Code, Header, OptionNumber, Options};

/// Writes a message into a buffer. A step that fails writes nothing.
///
/// Options may be added in any order, though rising order is fastest. Those of one number stay
/// in the order in which they came.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct MessageWriter<'a> {
    buffer: &'a mut [u8],
    len: usize,
    highest: u16,
}

impl<'a> MessageWriter<'a> {
    /// Writes the header.
    #[inline]
    pub fn new(buffer: &'a mut [u8], header: &Header) -> Result<Self, BufferFull> {
        let token = header.token.as_bytes();
        let (fixed, rest) = buffer.split_first_chunk_mut().ok_or(BufferFull)?;
        copy(rest.get_mut(..token.len()).ok_or(BufferFull)?, token);
        let [high, low] = header.id.to_be_bytes();
        *fixed = [0x40 | (header.kind as u8) << 4 | token.len() as u8, header.code.0, high, low];
        Ok(Self { buffer, len: 4 + token.len(), highest: 0 })
    }

    /// Replaces the header's code.
    pub fn set_code(&mut self, code: Code) {
        if let Some(byte) = self.buffer.get_mut(1) {
            *byte = code.0;
        }
    }

    /// Adds an option.
    #[inline]
    pub fn option(&mut self, number: OptionNumber, value: &[u8]) -> Result<(), BufferFull> {
        let room = self.reserve(number, value.len())?;
        copy(room.get_mut(..value.len()).ok_or(BufferFull)?, value);
        Ok(())
    }

    /// Adds an option whose value is a number.
    pub fn uint(&mut self, number: OptionNumber, value: u32) -> Result<(), BufferFull> {
        let zeros = value.leading_zeros() as usize / 8;
        self.option(number, value.to_be_bytes().get(zeros..).unwrap_or_default())
    }

    /// Adds an option of `len` bytes, and gives them to be filled.
    #[inline]
    pub fn reserve(&mut self, number: OptionNumber, len: usize) -> Result<&mut [u8], BufferFull> {
        let delta = usize::from(number.0).wrapping_sub(self.highest.into());
        let end = if delta < 13 && len < 13 {
            let end = self.len + 1 + len;
            let room = self.buffer.get_mut(self.len..end).and_then(<[u8]>::first_mut);
            *room.ok_or(BufferFull)? = (delta << 4 | len) as u8;
            (self.len, self.highest) = (end, number.0);
            end
        } else {
            let (end, total) = insert(self.buffer, self.len, number, len).ok_or(BufferFull)?;
            (self.len, self.highest) = (total, self.highest.max(number.0));
            end
        };
        self.buffer.get_mut(end - len..end).ok_or(BufferFull)
    }

    /// The options so far.
    pub fn options(&self) -> Options<'_> {
        options_of(self.buffer, self.len)
    }

    /// The length of the header and the options.
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// The longest payload that would fit now.
    pub fn room(&self) -> usize {
        self.buffer.len().saturating_sub(self.len + 1)
    }

    /// Adds the payload, which may be empty, and gives the message's length.
    #[inline]
    pub fn finish(self, payload: &[u8]) -> Result<usize, BufferFull> {
        if payload.is_empty() {
            return Ok(self.len);
        }
        let rest = self.buffer.get_mut(self.len..).and_then(<[u8]>::split_first_mut);
        let (marker, rest) = rest.ok_or(BufferFull)?;
        copy(rest.get_mut(..payload.len()).ok_or(BufferFull)?, payload);
        *marker = PAYLOAD_MARKER;
        Ok(self.len + 1 + payload.len())
    }

    #[cfg(feature = "coap-message-0_3")]
    pub(crate) fn change_options(&mut self, change: &mut dyn FnMut(OptionNumber, &mut [u8])) {
        for index in 0..self.options().count() {
            let mut options = self.options();
            let Some((number, value)) = options.nth(index) else { return };
            let end = self.len - options.rest.len();
            let range = end - value.len()..end;
            change(number, self.buffer.get_mut(range).unwrap_or_default());
        }
    }

    /// Forgets every option.
    pub fn clear(&mut self) {
        (self.len, self.highest) = (options_start(self.buffer), 0);
    }
}

fn options_start(message: &[u8]) -> usize {
    4 + usize::from(message.first().map_or(0, |first| first & 15))
}

fn options_of(message: &[u8], len: usize) -> Options<'_> {
    Options { rest: message.get(options_start(message)..len).unwrap_or_default(), number: 0 }
}

/// Makes room for an option among those that end at `used`, and rewrites the delta of the one after
/// it. Gives where its value ends, and where all options now end.
#[cold]
#[inline(never)]
fn insert(
    buffer: &mut [u8],
    used: usize,
    number: OptionNumber,
    len: usize,
) -> Option<(usize, usize)> {
    let mut options = options_of(buffer, used);
    let (at, before, kept, (next_head, next_len)) = loop {
        let (at, before) = (used - options.rest.len(), options.number);
        match options.next() {
            Some((next, _)) if next <= number => {}
            Some((next, value)) => {
                let head = write_head(next.0 - number.0, value.len() as u16);
                break (at, before, value.len() + options.rest.len(), head);
            }
            None => break (at, before, 0, ([0; 5], 0)),
        }
    };
    let (head, head_len) = write_head(number.0 - before, len.try_into().ok()?);
    let end = at + head_len + len;
    let total = end + next_len + kept;
    // The options never get shorter, so what is kept moves towards the end.
    let cells = Cell::from_mut(buffer.get_mut(..total)?).as_slice_of_cells();
    for (to, from) in cells.iter().rev().zip(cells.get(used - kept..used)?.iter().rev()) {
        to.set(from.get());
    }
    for (at, head, len) in [(at, head, head_len), (end, next_head, next_len)] {
        cells.get(at..at + len)?.iter().zip(head).for_each(|(to, byte)| to.set(byte));
    }
    Some((end, total))
}

/// Makes a payload of the `len` bytes that lie at `from`, past the options that end at `end`. Gives
/// the message's length.
pub(crate) fn attach_payload(
    buffer: &mut [u8],
    end: usize,
    from: usize,
    len: usize,
) -> Option<usize> {
    let cells = Cell::from_mut(buffer).as_slice_of_cells();
    if len == 0 {
        return Some(end);
    }
    let (marker, to) = cells.get(end..)?.split_first().filter(|_| end < from)?;
    marker.set(PAYLOAD_MARKER);
    to.iter().zip(cells.get(from..from + len)?).for_each(|(to, from)| to.set(from.get()));
    Some(end + 1 + len)
}
