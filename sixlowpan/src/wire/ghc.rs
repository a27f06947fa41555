//! The bytecode of generic header compression (RFC 7400, 2).

use motenet_base::{BufferFull, Reader, Writer};

use super::iphc::Plain;
use crate::Error;

const STATIC_PART: [u8; 16] = [0x16, 0xfe, 0xfd, 0x17, 0xfe, 0xfd, 0, 1, 0, 0, 0, 0, 0, 1, 0, 0];
const DICTIONARY_LEN: usize = 48;

const MAX_LITERAL: u8 = 95;
const ZEROS: u8 = 0x80;
const MAX_ZEROS: usize = 17;
const STOP: u8 = 0x90;
const EXTEND: u8 = 0xa0;
const REFERENCE: u8 = 0xc0;
/// How far back the compressor looks, which bounds its time.
const WINDOW: usize = 256;

/// The bytes that references reach before the start of the data.
#[derive(Clone, Copy)]
pub(crate) struct Dictionary([[u8; 16]; 3]);

/// A code that stands for the next `len` bytes.
#[derive(Clone, Copy)]
enum Piece {
    Zeros { len: usize },
    Reference { len: usize, distance: usize },
}

impl Dictionary {
    pub(crate) fn of(header: &Plain) -> Option<Self> {
        let (rest, &dst) = header.split_last_chunk()?;
        Some(Self([*rest.last_chunk()?, dst, STATIC_PART]))
    }

    /// The byte at `index` of the dictionary followed by `data`.
    fn byte(&self, data: &[u8], index: usize) -> Option<u8> {
        match index.checked_sub(DICTIONARY_LEN) {
            Some(index) => data.get(index).copied(),
            None => self.0.as_flattened().get(index).copied(),
        }
    }

    /// Runs the bytecode to a stop code or, if none is `required`, to the end of the input.
    pub(crate) fn expand(
        &self,
        reader: &mut Reader<'_>,
        stop_required: bool,
        writer: &mut Writer<'_>,
    ) -> Result<(), Error> {
        let start = writer.len();
        let (mut extra_len, mut extra_distance) = (0_usize, 0_usize);
        while stop_required || !reader.is_empty() {
            match reader.u8()? {
                len @ ..=MAX_LITERAL => writer.bytes(reader.bytes(len.into())?)?,
                code @ ZEROS..STOP => writer.zeros(usize::from(code & 15) + 2)?,
                STOP => break,
                code @ EXTEND..REFERENCE => {
                    extra_len = extra_len.saturating_add(usize::from(code >> 4 & 1) * 8);
                    extra_distance = extra_distance.saturating_add(usize::from(code & 15) * 8);
                }
                code @ REFERENCE.. => {
                    let len = extra_len.saturating_add(usize::from(code >> 3 & 7) + 2);
                    let gap = extra_distance.saturating_add(usize::from(code & 7));
                    let from = (DICTIONARY_LEN + writer.len() - start)
                        .checked_sub(gap.saturating_add(len))
                        .ok_or(Error::InvalidBytecode(code))?;
                    for index in from..from + len {
                        let data = writer.written().get(start..).unwrap_or_default();
                        let byte = self.byte(data, index).ok_or(Error::InvalidBytecode(code))?;
                        writer.u8(byte)?;
                    }
                    (extra_len, extra_distance) = (0, 0);
                }
                code => return Err(Error::InvalidBytecode(code)),
            }
        }
        Ok(())
    }

    /// Whether the bytecode for `data` is shorter than `data`.
    pub(crate) fn shortens(&self, data: &[u8]) -> bool {
        let mut len = 0;
        let mut count = |codes: &[u8]| {
            len += codes.len();
            if len < data.len() { Ok(()) } else { Err(BufferFull) }
        };
        !data.is_empty() && self.encode(data, &mut count).is_ok()
    }

    pub(crate) fn compress(
        &self,
        data: &[u8],
        stop: bool,
        writer: &mut Writer<'_>,
    ) -> Result<(), Error> {
        self.encode(data, &mut |codes| writer.bytes(codes))?;
        if stop {
            writer.u8(STOP)?;
        }
        Ok(())
    }

    fn encode(&self, data: &[u8], output: &mut Output<'_>) -> Result<(), BufferFull> {
        let (mut literal_start, mut at) = (0, 0);
        loop {
            let piece = self.best_piece(data, at);
            if piece.is_none() && at < data.len() {
                at += 1;
                continue;
            }
            let literal = data.get(literal_start..at).unwrap_or_default();
            for chunk in literal.chunks(MAX_LITERAL.into()) {
                output(&[chunk.len() as u8])?;
                output(chunk)?;
            }
            let Some(piece) = piece else { return Ok(()) };
            piece.write(output)?;
            at += piece.len();
            literal_start = at;
        }
    }

    /// The code that saves most at offset `at` of `data`, if any saves something.
    fn best_piece(&self, data: &[u8], at: usize) -> Option<Piece> {
        let ahead = data.get(at..)?;
        let zeros = ahead.iter().take(MAX_ZEROS).take_while(|&&byte| byte == 0).count();
        let here = DICTIONARY_LEN + at;
        let references = (2..=here.min(WINDOW)).rev().map(|distance| {
            let pairs = ahead.iter().zip(here - distance..here);
            let len = pairs.take_while(|&(&byte, index)| self.byte(data, index) == Some(byte));
            Piece::Reference { len: len.count(), distance }
        });
        (references.chain([Piece::Zeros { len: zeros }]))
            .filter(|piece| piece.len() >= 2 && piece.len() > piece.cost())
            .max_by_key(|piece| piece.len() - piece.cost())
    }
}

type Output<'a> = dyn FnMut(&[u8]) -> Result<(), BufferFull> + 'a;

impl Piece {
    const fn len(self) -> usize {
        let (Self::Zeros { len } | Self::Reference { len, .. }) = self;
        len
    }

    fn cost(self) -> usize {
        let mut cost = 0;
        _ = self.write(&mut |codes| {
            cost += codes.len();
            Ok(())
        });
        cost
    }

    fn write(self, output: &mut Output<'_>) -> Result<(), BufferFull> {
        let mut len = self.len() - 2;
        let Self::Reference { distance, .. } = self else { return output(&[ZEROS | len as u8]) };
        let mut gap = distance - self.len();
        while len >= 8 || gap >= 8 {
            let (len_units, gap_units) = ((len / 8).min(1), (gap / 8).min(15));
            output(&[EXTEND | (len_units << 4 | gap_units) as u8])?;
            (len, gap) = (len - len_units * 8, gap - gap_units * 8);
        }
        output(&[REFERENCE | (len << 3 | gap) as u8])
    }
}
