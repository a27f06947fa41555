//! Shows a record as a line, as a list of fields or as JSON.

use std::io::{self, Write};
use std::time::Duration;

use super::record::{Detail, Field, Record, Value};
use crate::output::{Escaped, is_active};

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
}

impl<W: Write> Printer<W> {
    pub(super) fn new(style: Style, out: W) -> Self {
        Self { style, out, origin: None, printed: Vec::new() }
    }

    pub(super) fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    pub(super) fn print(&mut self, record: &Record) -> io::Result<()> {
        if self.style == Style::Json {
            return self.json(record);
        }
        let since = record.time.saturating_sub(*self.origin.get_or_insert(record.time));
        write!(
            self.out,
            "{:5} {:4}.{:06}  ",
            record.number,
            since.as_secs(),
            since.subsec_micros()
        )?;
        match &record.ends {
            [Some(src), Some(dst)] => write!(self.out, "{src} > {dst}  ")?,
            [Some(src), None] => write!(self.out, "{src} >  ")?,
            [None, Some(dst)] => write!(self.out, "> {dst}  ")?,
            [None, None] => {}
        }
        write!(self.out, "{}", Escaped(&record.summary))?;
        record.problems.iter().try_for_each(|text| write!(self.out, "  [{}]", Escaped(text)))?;
        writeln!(self.out)?;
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
            if field.repeats {
                list(out, namesakes, value)?;
            } else {
                namesakes.last().map_or(Ok(()), |last| value(out, last))?;
            }
        }
        out.write_all(b"}}\n")
    }
}

fn list<W: Write, T>(
    out: &mut W,
    items: impl IntoIterator<Item = T>,
    write: impl Fn(&mut W, T) -> io::Result<()>,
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

fn value(out: &mut impl Write, value: &Value) -> io::Result<()> {
    match value {
        Value::Flag(flag) => out.write_all(if *flag { b"true" } else { b"false" }),
        Value::Number(number) => out.write_all(itoa::Buffer::new().format(*number).as_bytes()),
        Value::Hex(number) => out.write_all(itoa::Buffer::new().format(*number).as_bytes()),
        Value::Text(text) => string(out, text),
        Value::Bytes(_) | Value::Eui64(_) | Value::Ip(_) => write!(out, "\"{value}\""),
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
