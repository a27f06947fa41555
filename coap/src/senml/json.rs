//! SenML in JSON (RFC 8428 section 5).

use core::cell::Cell;

use super::{Error, LABELS, Label, Number, Record, Source, Value, check_unknown, resolve};

const BASE64: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

type Out<'o> = &'o mut dyn FnMut(&[u8]);

/// Writes `application/senml+json`.
pub fn write_json(records: &[Record<'_>], out: &mut dyn FnMut(&[u8])) {
    let mut base = "";
    out(b"[");
    for (index, record) in records.iter().enumerate() {
        out(if index == 0 { b"{" } else { b",{" });
        for (index, (label, value)) in record.fields(&mut base).enumerate() {
            out(if index == 0 { b"\"" } else { b",\"" });
            LABELS.iter().filter(|(known, _)| *known == label).for_each(|(_, name)| out(name));
            out(b"\":");
            match value {
                Value::Number(number) => write_number(number, out),
                Value::Bool(flag) => out(if flag { b"true" } else { b"false" }),
                Value::Text(text) => write_text(text, out),
                Value::Data(bytes) => write_base64(bytes, out),
            }
        }
        out(b"}");
    }
    out(b"]");
}

fn write_number(number: Number, out: Out<'_>) {
    match (number.exponent(), number.scaled(0)) {
        (0.., Some(whole)) => write_digits(whole, 0, out),
        (exponent @ -18..0, _) => {
            write_digits(number.mantissa(), exponent.unsigned_abs().into(), out)
        }
        (exponent, _) => {
            write_digits(number.mantissa(), 0, out);
            out(b"e");
            write_digits(exponent.into(), 0, out);
        }
    }
}

/// Writes a number with a point before its last `decimals` digits.
fn write_digits(number: i64, decimals: u32, out: Out<'_>) {
    out(if number < 0 { b"-" } else { b"" });
    let size = number.unsigned_abs();
    for place in (0..=size.checked_ilog10().unwrap_or(0).max(decimals)).rev() {
        out(&[b'0' + (size.checked_div(10u64.wrapping_pow(place)).unwrap_or(0) % 10) as u8]);
        out(if place == decimals && place > 0 { b"." } else { b"" });
    }
}

fn write_text(text: &str, out: Out<'_>) {
    out(b"\"");
    for byte in text.bytes() {
        match (byte, byte & 15) {
            (b'"' | b'\\', _) => out(&[b'\\', byte]),
            (..0x20, low) => out(&[
                b'\\',
                b'u',
                b'0',
                b'0',
                b'0' + (byte >> 4),
                low + if low < 10 { b'0' } else { b'a' - 10 },
            ]),
            _ => out(&[byte]),
        }
    }
    out(b"\"");
}

fn write_base64(bytes: &[u8], out: Out<'_>) {
    out(b"\"");
    for chunk in bytes.chunks(3) {
        let bits = chunk
            .iter()
            .zip([16, 8, 0])
            .fold(0, |bits, (&byte, at)| bits | usize::from(byte) << at);
        for at in [18, 12, 6, 0].into_iter().take(chunk.len() + 1) {
            out(BASE64.get(bits >> at & 63).map(core::slice::from_ref).unwrap_or_default());
        }
    }
    out(b"\"");
}

/// Reads `application/senml+json`. Escapes and base64 are undone in place, which spoils `bytes`.
pub fn read_json(bytes: &mut [u8]) -> impl Iterator<Item = Result<Record<'_>, Error>> {
    resolve(Json { rest: bytes, started: false, first: true })
}

struct Json<'a> {
    rest: &'a mut [u8],
    started: bool,
    /// Nothing has been read of the array or object that was entered last.
    first: bool,
}

impl<'a> Json<'a> {
    fn take(&mut self, len: usize) -> &'a mut [u8] {
        let (taken, rest) =
            core::mem::take(&mut self.rest).split_at_mut_checked(len).unwrap_or_default();
        self.rest = rest;
        taken
    }

    fn take_while(&mut self, wanted: impl Fn(&u8) -> bool) -> &'a [u8] {
        self.take(self.rest.iter().take_while(|byte| wanted(byte)).count())
    }

    /// The next byte that is no white space.
    fn peek(&mut self) -> Option<u8> {
        self.take_while(u8::is_ascii_whitespace);
        self.rest.first().copied()
    }

    fn eat(&mut self, token: &[u8]) -> bool {
        self.peek();
        self.rest.starts_with(token) && !self.take(token.len()).is_empty()
    }

    fn expect(&mut self, token: &[u8]) -> Result<(), Error> {
        self.eat(token).then_some(()).ok_or(Error::Syntax)
    }

    /// Takes a comma or `close`, and says whether an item follows.
    fn has_next(&mut self, close: &[u8]) -> Result<bool, Error> {
        let first = core::mem::take(&mut self.first);
        if self.eat(close) {
            return Ok(false);
        }
        if first { Ok(true) } else { self.expect(b",").map(|()| true) }
    }

    fn string(&mut self) -> Result<&'a mut [u8], Error> {
        self.expect(b"\"")?;
        let (read, len) =
            unescape(Cell::from_mut(self.rest).as_slice_of_cells()).ok_or(Error::Syntax)?;
        self.take(read).get_mut(..len).ok_or(Error::Syntax)
    }

    fn number(&mut self) -> Result<Number, Error> {
        let text = self.take_while(|byte| byte.is_ascii_digit() || b"+-.eE".contains(byte));
        let mut parts = text.splitn(2, |byte| matches!(byte, b'e' | b'E'));
        let (negative, digits) = signed(parts.next().unwrap_or_default());
        let (inverse, power) = signed(parts.next().unwrap_or(b"0"));
        let mut parts = digits.splitn(2, |&byte| byte == b'.');
        let (whole, fraction) = (parts.next().unwrap_or_default(), parts.next());
        let is_digits = |part: &[u8]| !part.is_empty() && part.iter().all(u8::is_ascii_digit);
        if !is_digits(whole) || !is_digits(power) || !fraction.is_none_or(is_digits) {
            return Err(Error::Syntax);
        }
        let fraction = fraction.unwrap_or_default();
        let power = power
            .iter()
            .fold(0, |sum: i64, digit| (sum * 10 + i64::from(digit - b'0')).min(1 << 40));
        let (mut mantissa, mut exponent) =
            (0i128, if inverse { -power } else { power } - fraction.len() as i64);
        for digit in whole.iter().chain(fraction) {
            match mantissa < 1 << 120 {
                true => mantissa = mantissa * 10 + i128::from(digit - b'0'),
                false => exponent += 1,
            }
        }
        let exponent = exponent.try_into().map_err(|_| Error::BadNumber)?;
        if negative {
            Number::rounded(-mantissa, exponent, i64::MIN)
        } else {
            Number::rounded(mantissa, exponent, i64::MAX)
        }
    }

    /// Passes over a value of any shape, minding only strings and brackets.
    fn skip(&mut self) -> Result<(), Error> {
        let mut depth = 0usize;
        loop {
            match self.peek().ok_or(Error::Syntax)? {
                b',' | b'}' | b']' if depth == 0 => return Ok(()),
                b'"' => _ = self.string()?,
                byte => {
                    depth = depth + usize::from(b"[{".contains(&byte))
                        - usize::from(b"]}".contains(&byte));
                    self.take(1);
                }
            }
        }
    }
}

fn signed(text: &[u8]) -> (bool, &[u8]) {
    match text {
        [sign @ (b'-' | b'+'), rest @ ..] => (*sign == b'-', rest),
        _ => (false, text),
    }
}

/// Undoes the escapes up to a closing quote. Gives how many bytes were read, and how many written.
fn unescape(cells: &[Cell<u8>]) -> Option<(usize, usize)> {
    let (mut input, mut output) = (cells.iter().map(Cell::get), cells.iter());
    let unit = |input: &mut dyn Iterator<Item = u8>| {
        (0..4).try_fold(0, |sum, _| Some(sum << 4 | char::from(input.next()?).to_digit(16)? as u16))
    };
    loop {
        let byte = match input.next()? {
            b'"' => return Some((cells.len() - input.len(), cells.len() - output.len())),
            b'\\' => match input.next()? {
                b'u' => {
                    let high = unit(&mut input)?;
                    let is_pair = high & 0xfc00 == 0xd800 && input.by_ref().take(2).eq(*b"\\u");
                    let low = if is_pair { unit(&mut input)? } else { 0 };
                    let character = char::decode_utf16([high, low]).next()?.ok()?;
                    let mut room = [0; 4];
                    character
                        .encode_utf8(&mut room)
                        .bytes()
                        .zip(&mut output)
                        .for_each(|(byte, to)| to.set(byte));
                    continue;
                }
                escape => *b"\"\\/\x08\x0c\n\r\t"
                    .get(b"\"\\/bfnrt".iter().position(|&name| name == escape)?)?,
            },
            ..0x20 => return None,
            byte => byte,
        };
        output.next()?.set(byte);
    }
}

fn read_base64(text: &mut [u8]) -> Option<&[u8]> {
    let (cells, mut bits, mut count, mut len) =
        (Cell::from_mut(text).as_slice_of_cells(), 0u32, 0, 0);
    for digit in cells.iter().map(Cell::get).take_while(|&digit| digit != b'=') {
        (bits, count) =
            (bits << 6 | BASE64.iter().position(|&known| known == digit)? as u32, count + 6);
        if count >= 8 {
            count -= 8;
            cells.get(len)?.set((bits >> count) as u8);
            len += 1;
        }
    }
    text.get(..len).filter(|_| count < 6)
}

impl<'a> Source<'a> for Json<'a> {
    fn next_record(&mut self) -> Result<bool, Error> {
        if !core::mem::replace(&mut self.started, true) {
            self.eat("\u{feff}".as_bytes());
            self.expect(b"[")?;
        }
        if !self.has_next(b"]")? {
            return self.peek().map_or(Ok(false), |_| Err(Error::Syntax));
        }
        self.first = true;
        self.expect(b"{").map(|()| true)
    }

    fn next_field(&mut self) -> Result<Option<(Label, Value<'a>)>, Error> {
        while self.has_next(b"}")? {
            let name = &*self.string()?;
            self.expect(b":")?;
            let Some(&(label, _)) = LABELS.iter().find(|(_, known)| *known == name) else {
                check_unknown(name)?;
                self.skip()?;
                continue;
            };
            let value = match self.peek().ok_or(Error::Syntax)? {
                b'"' if label == Label::DataValue => {
                    Value::Data(read_base64(self.string()?).ok_or(Error::BadField)?)
                }
                b'"' => Value::Text(str::from_utf8(self.string()?).map_err(|_| Error::Syntax)?),
                b'-' | b'0'..=b'9' => Value::Number(self.number()?),
                _ if self.eat(b"true") => Value::Bool(true),
                _ if self.eat(b"false") => Value::Bool(false),
                _ => return Err(Error::BadField),
            };
            return Ok(Some((label, value)));
        }
        Ok(None)
    }
}
