//! SenML in CBOR (RFC 8428 section 6).

use core::convert::Infallible;

use minicbor::data::{Tag, Type};
use minicbor::{Decoder, Encoder, decode, encode};

use super::{Error, LABELS, Label, Number, Record, Source, Value, check_unknown, resolve};

const DECIMAL_FRACTION: Tag = Tag::new(4);

struct Sink<'s>(&'s mut dyn FnMut(&[u8]));

impl encode::Write for Sink<'_> {
    type Error = Infallible;

    fn write_all(&mut self, bytes: &[u8]) -> Result<(), Infallible> {
        (self.0)(bytes);
        Ok(())
    }
}

/// Writes `application/senml+cbor`. A number that is not whole becomes a decimal fraction.
pub fn write_cbor(records: &[Record<'_>], out: &mut dyn FnMut(&[u8])) {
    let (mut encoder, mut base) = (Encoder::new(Sink(out)), "");
    // The sink cannot fail.
    _ = encoder.array(records.len() as u64);
    for record in records {
        let fields = record.fields(&mut base);
        _ = encoder.map(fields.clone().count() as u64);
        for (label, value) in fields {
            _ = encoder.i8(label as i8).and_then(|encoder| match value {
                Value::Number(number) => {
                    match number.scaled(0).filter(|_| number.exponent() >= 0) {
                        Some(whole) => encoder.i64(whole),
                        None => encoder
                            .tag(DECIMAL_FRACTION)?
                            .array(2)?
                            .i16(number.exponent())?
                            .i64(number.mantissa()),
                    }
                }
                Value::Text(text) => encoder.str(text),
                Value::Bool(flag) => encoder.bool(flag),
                Value::Data(bytes) => encoder.bytes(bytes),
            });
        }
    }
}

/// Reads `application/senml+cbor`. Floats are rounded to 15 digits, or to 7 if they are short.
pub fn read_cbor(bytes: &[u8]) -> impl Iterator<Item = Result<Record<'_>, Error>> {
    resolve(Cbor { decoder: Decoder::new(bytes), records: None, fields: None })
}

/// Each count is what is left of an array or map, or nothing if that runs up to a break.
struct Cbor<'a> {
    decoder: Decoder<'a>,
    records: Option<u64>,
    fields: Option<u64>,
}

fn syntax(_: decode::Error) -> Error {
    Error::Syntax
}

/// Counts off the next item of an array or map, and says whether there is one.
fn has_next(decoder: &mut Decoder<'_>, left: &mut Option<u64>) -> Result<bool, Error> {
    match left {
        Some(0) => return Ok(false),
        Some(left) => *left -= 1,
        None if decoder.datatype().map_err(syntax)? == Type::Break => {
            decoder.set_position(decoder.position() + 1);
            return Ok(false);
        }
        None => {}
    }
    Ok(true)
}

impl<'a> Cbor<'a> {
    fn float(&mut self, exponent_bits: u32, fraction_bits: u32) -> Result<Number, Error> {
        let start = self.decoder.position() + 1;
        let end = start + (1 + exponent_bits + fraction_bits) as usize / 8;
        let bytes = self.decoder.input().get(start..end).ok_or(Error::Syntax)?;
        self.decoder.set_position(end);
        Number::from_ieee(
            bytes.iter().fold(0, |bits, &byte| bits << 8 | u64::from(byte)),
            exponent_bits,
            fraction_bits,
        )
    }

    fn value(&mut self) -> Result<Value<'a>, Error> {
        let decoder = &mut self.decoder;
        let bad = |error: decode::Error| {
            if error.is_end_of_input() { Error::Syntax } else { Error::BadField }
        };
        Ok(Value::Number(match decoder.datatype().map_err(syntax)? {
            Type::String => return decoder.str().map(Value::Text).map_err(bad),
            Type::Bytes => return decoder.bytes().map(Value::Data).map_err(bad),
            Type::Bool => return decoder.bool().map(Value::Bool).map_err(bad),
            Type::F16 => self.float(5, 10)?,
            Type::F32 => self.float(8, 23)?,
            Type::F64 => self.float(11, 52)?,
            kind => {
                let mut exponent = 0;
                if kind == Type::Tag {
                    let shape = (decoder.tag().map_err(bad)?, decoder.array().map_err(bad)?);
                    (shape == (DECIMAL_FRACTION, Some(2))).then_some(()).ok_or(Error::BadField)?;
                    exponent = decoder.i32().map_err(bad)?;
                }
                let mantissa = i128::from(decoder.int().map_err(bad)?);
                Number::rounded(mantissa, exponent, if mantissa < 0 { i64::MIN } else { i64::MAX })?
            }
        }))
    }
}

impl<'a> Source<'a> for Cbor<'a> {
    fn next_record(&mut self) -> Result<bool, Error> {
        if self.decoder.position() == 0 {
            self.records = self.decoder.array().map_err(syntax)?;
        }
        if !has_next(&mut self.decoder, &mut self.records)? {
            return (self.decoder.position() == self.decoder.input().len())
                .then_some(false)
                .ok_or(Error::Syntax);
        }
        self.fields = self.decoder.map().map_err(syntax)?;
        Ok(true)
    }

    fn next_field(&mut self) -> Result<Option<(Label, Value<'a>)>, Error> {
        while has_next(&mut self.decoder, &mut self.fields)? {
            if self.decoder.datatype().map_err(syntax)? == Type::String {
                check_unknown(self.decoder.str().map_err(syntax)?.as_bytes())?;
            } else {
                let key = self.decoder.i64().map_err(syntax)?;
                if let Some((label, _)) = LABELS.iter().find(|(label, _)| *label as i64 == key) {
                    return Ok(Some((*label, self.value()?)));
                }
            }
            self.decoder.skip().map_err(syntax)?;
        }
        Ok(None)
    }
}
