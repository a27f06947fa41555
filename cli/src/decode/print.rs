//! Shows a record as a line, as a list of fields or as JSON.

use std::io::{self, Write};
use std::time::Duration;

use super::record::{Detail, Field, Record, Value};
use super::spelling::Spellings;
use crate::output::{Escaped, is_active, is_plain};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Style {
    Line,
    Verbose,
    Json,
}

impl Style {
    pub(super) fn detail(self) -> Detail {
        Detail { fields: self != Self::Line, summary: self != Self::Json, datagram: false }
    }
}

pub(super) struct Printer<W> {
    style: Style,
    out: W,
    origin: Option<Duration>,
    /// Which fields of the record have gone out with an earlier one of their name.
    printed: Vec<bool>,
    spellings: Spellings,
}

impl<W: Write> Printer<W> {
    pub(super) fn new(style: Style, out: W) -> Self {
        Self { style, out, origin: None, printed: Vec::new(), spellings: Spellings::new() }
    }

    pub(super) fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    pub(super) fn print(&mut self, record: &Record) -> io::Result<()> {
        if self.style == Style::Json {
            return self.json(record);
        }
        let since = record.time.saturating_sub(*self.origin.get_or_insert(record.time));
        let out = &mut self.out;
        padded::<5>(out, record.number, b' ')?;
        out.write_all(b" ")?;
        padded::<4>(out, since.as_secs(), b' ')?;
        out.write_all(b".")?;
        padded::<6>(out, since.subsec_micros().into(), b'0')?;
        out.write_all(b"  ")?;
        if let [Some(src), _] = &record.ends {
            out.write_all(self.spellings.of(src).as_bytes())?;
            out.write_all(b" ")?;
        }
        match &record.ends {
            [_, Some(dst)] => {
                out.write_all(b"> ")?;
                out.write_all(self.spellings.of(dst).as_bytes())?;
                out.write_all(b"  ")?;
            }
            [Some(_), None] => out.write_all(b">  ")?,
            [None, None] => {}
        }
        escaped(out, &record.summary)?;
        for problem in &record.problems {
            out.write_all(b"  [")?;
            escaped(out, problem)?;
            out.write_all(b"]")?;
        }
        out.write_all(b"\n")?;
        for Field { name, value, .. } in &record.fields {
            writeln!(self.out, "        {name}: {}", Escaped(&value.to_string()))?;
        }
        Ok(())
    }

    fn json(&mut self, record: &Record) -> io::Result<()> {
        let out = &mut self.out;
        let (seconds, micros) = (record.time.as_secs(), record.time.subsec_micros());
        write!(out, r#"{{"frame":{},"time":{seconds}.{micros:06},"layers":"#, record.number)?;
        list(out, &record.layers, |out, layer| string(out, layer))?;
        out.write_all(br#","problems":"#)?;
        list(out, &record.problems, |out, problem| string(out, problem))?;
        out.write_all(br#","fields":{"#)?;
        self.printed.clear();
        self.printed.resize(record.fields.len(), false);
        for (index, field) in record.fields.iter().enumerate() {
            if self.printed[index] {
                continue;
            }
            out.write_all(if index == 0 { b"\"" } else { b",\"" })?;
            out.write_all(field.name.as_bytes())?;
            out.write_all(b"\":")?;
            let rest = record.fields.iter().zip(&mut self.printed).skip(index);
            let namesakes =
                rest.filter(|(other, _)| other.name == field.name).map(|(other, done)| {
                    *done = true;
                    &other.value
                });
            let mut value = |out: &mut W, shown| value(out, shown, &mut self.spellings);
            if field.repeats {
                list(out, namesakes, value)?;
            } else {
                namesakes.last().map_or(Ok(()), |last| value(out, last))?;
            }
        }
        out.write_all(b"}}\n")
    }
}

// These two spare each line the cost of `write!`, which is more than that of decoding its frame.
fn padded<const WIDTH: usize>(out: &mut impl Write, number: u64, fill: u8) -> io::Result<()> {
    let (mut field, mut rest) = ([fill; WIDTH], number);
    for place in field.iter_mut().rev() {
        *place = b'0' + (rest % 10) as u8;
        rest /= 10;
        if rest == 0 {
            return out.write_all(&field);
        }
    }
    out.write_all(itoa::Buffer::new().format(number).as_bytes())
}

fn escaped(out: &mut impl Write, text: &str) -> io::Result<()> {
    if is_plain(text) { out.write_all(text.as_bytes()) } else { write!(out, "{}", Escaped(text)) }
}

fn list<W: Write, T>(
    out: &mut W,
    items: impl IntoIterator<Item = T>,
    mut write: impl FnMut(&mut W, T) -> io::Result<()>,
) -> io::Result<()> {
    out.write_all(b"[")?;
    for (index, item) in items.into_iter().enumerate() {
        if index > 0 {
            out.write_all(b",")?;
        }
        write(out, item)?;
    }
    out.write_all(b"]")
}

fn value(out: &mut impl Write, value: &Value, spellings: &mut Spellings) -> io::Result<()> {
    match value {
        Value::Flag(flag) => out.write_all(if *flag { b"true" } else { b"false" }),
        Value::Number(number) => out.write_all(itoa::Buffer::new().format(*number).as_bytes()),
        Value::Hex(number) => out.write_all(itoa::Buffer::new().format(*number).as_bytes()),
        Value::Text(text) => string(out, text),
        Value::Eui64(_) | Value::Ip(_) => string(out, spellings.of(value)),
        Value::Bytes(_) => write!(out, "\"{value}\""),
    }
}

/// Escapes more than JSON needs, since JSON is shown on terminals too.
fn string(out: &mut impl Write, mut text: &str) -> io::Result<()> {
    out.write_all(b"\"")?;
    let is_special =
        |&(_, character): &(usize, char)| is_active(character) || matches!(character, '"' | '\\');
    while let Some((at, special)) = text.char_indices().find(is_special) {
        write!(out, "{}\\u{:04x}", &text[..at], u32::from(special))?;
        text = &text[at + special.len_utf8()..];
    }
    out.write_all(text.as_bytes())?;
    out.write_all(b"\"")
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_number_is_padded_and_never_cut() {
        for number in [0, 7, 10, 9_999, 10_000, u64::MAX] {
            let mut out = Vec::new();
            super::padded::<4>(&mut out, number, b' ').unwrap();
            assert_eq!(out, format!("{number:4}").as_bytes());
        }
    }
}
