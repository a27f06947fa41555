//! Sensor measurement lists (RFC 8428), in JSON and in CBOR, without floating-point arithmetic.
//!
//! A writer hands its bytes to a closure, so a list can go straight into a
//! [`Response`](crate::server::Response). A reader gives records whose base values are resolved.
//!
//! ```
//! use motenet_coap::senml::{self, Number, Record, Value};
//!
//! let mut record = Record::new("temperature", Value::Number(Number::new(215, -1)));
//! record.unit = Some("Cel");
//! let mut json = Vec::new();
//! senml::write_json(&[record], &mut |bytes| json.extend(bytes));
//! assert_eq!(json, br#"[{"n":"temperature","u":"Cel","v":21.5}]"#);
//! assert_eq!(senml::read_json(&mut json).next(), Some(Ok(record)));
//! ```

mod cbor;
mod json;
mod number;

use core::fmt;

pub use self::cbor::{read_cbor, write_cbor};
pub use self::json::{read_json, write_json};
pub use self::number::Number;

/// What was measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Value<'a> {
    /// A number.
    Number(Number),
    /// A text.
    Text(&'a str),
    /// On or off.
    Bool(bool),
    /// Any bytes.
    Data(&'a [u8]),
}

/// One measurement. Its whole name is `base_name` followed by `name`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Record<'a> {
    /// The start of the name, which is written only when it differs from the record before.
    pub base_name: &'a str,
    /// The rest of the name.
    pub name: &'a str,
    /// The unit, as in `Cel`.
    pub unit: Option<&'a str>,
    /// The value.
    pub value: Option<Value<'a>>,
    /// The value integrated over time.
    pub sum: Option<Number>,
    /// Seconds since 1970, or from now if under 2²⁸.
    pub time: Option<Number>,
    /// The most seconds until the next measurement.
    pub update_time: Option<Number>,
}

impl<'a> Record<'a> {
    /// A value that was measured now.
    pub fn new(name: &'a str, value: Value<'a>) -> Self {
        Self { name, value: Some(value), ..Self::default() }
    }

    /// The fields to write after a record with the base name `base`, which becomes this one's.
    fn fields(
        &self,
        base: &mut &'a str,
    ) -> impl Iterator<Item = (Label, Value<'a>)> + Clone + use<'a> {
        let number =
            |label, number: Option<Number>| number.map(|number| (label, Value::Number(number)));
        let is_new_base = core::mem::replace(base, self.base_name) != self.base_name;
        let value = self.value.map(|value| match value {
            Value::Number(_) => (Label::Value, value),
            Value::Text(_) => (Label::TextValue, value),
            Value::Bool(_) => (Label::BoolValue, value),
            Value::Data(_) => (Label::DataValue, value),
        });
        let fields = [
            is_new_base.then_some((Label::BaseName, Value::Text(self.base_name))),
            (!self.name.is_empty()).then_some((Label::Name, Value::Text(self.name))),
            self.unit.map(|unit| (Label::Unit, Value::Text(unit))),
            value,
            number(Label::Sum, self.sum),
            number(Label::Time, self.time),
            number(Label::UpdateTime, self.update_time),
        ];
        fields.into_iter().flatten()
    }
}

/// Why a list cannot be read any further.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// It is not an array of maps in its format, or it ends early.
    Syntax,
    /// A field has the wrong type, or a record has two values.
    BadField,
    /// A number is infinite, or beyond 10 to the power of ±32,767.
    BadNumber,
    /// A field that must be understood is unknown.
    UnknownField,
    /// The version is above 10.
    UnknownVersion,
}

/// A field, under its number in CBOR.
#[derive(Clone, Copy, PartialEq)]
enum Label {
    BaseSum = -6,
    BaseValue,
    BaseUnit,
    BaseTime,
    BaseName,
    BaseVersion,
    Name,
    Unit,
    Value,
    TextValue,
    BoolValue,
    Sum,
    Time,
    UpdateTime,
    DataValue,
}

/// Each field with its name in JSON.
const LABELS: [(Label, &[u8]); 15] = [
    (Label::BaseSum, b"bs"),
    (Label::BaseValue, b"bv"),
    (Label::BaseUnit, b"bu"),
    (Label::BaseTime, b"bt"),
    (Label::BaseName, b"bn"),
    (Label::BaseVersion, b"bver"),
    (Label::Name, b"n"),
    (Label::Unit, b"u"),
    (Label::Value, b"v"),
    (Label::TextValue, b"vs"),
    (Label::BoolValue, b"vb"),
    (Label::Sum, b"s"),
    (Label::Time, b"t"),
    (Label::UpdateTime, b"ut"),
    (Label::DataValue, b"vd"),
];

/// Whether a field that is not known may be skipped (section 4.4).
fn check_unknown(name: &[u8]) -> Result<(), Error> {
    if name.ends_with(b"_") { Err(Error::UnknownField) } else { Ok(()) }
}

/// One format's view of a list.
trait Source<'a> {
    /// Steps into the next record, and says whether there is one.
    fn next_record(&mut self) -> Result<bool, Error>;

    /// The record's next known field.
    fn next_field(&mut self) -> Result<Option<(Label, Value<'a>)>, Error>;
}

/// Applies base fields to the records that follow them (section 4.6). It ends at the first error.
fn resolve<'a>(source: impl Source<'a>) -> impl Iterator<Item = Result<Record<'a>, Error>> {
    let (mut open, mut base) = (Some(source), Record::default());
    core::iter::from_fn(move || {
        let next = read_record(open.as_mut()?, &mut base).transpose();
        open.take_if(|_| !matches!(next, Some(Ok(_))));
        next
    })
}

fn read_record<'a>(
    source: &mut dyn Source<'a>,
    base: &mut Record<'a>,
) -> Result<Option<Record<'a>>, Error> {
    if !source.next_record()? {
        return Ok(None);
    }
    let mut record = Record::default();
    while let Some(field) = source.next_field()? {
        match field {
            (Label::BaseName, Value::Text(name)) => base.name = name,
            (Label::BaseUnit, Value::Text(unit)) => base.unit = Some(unit),
            (Label::BaseTime, Value::Number(time)) => base.time = Some(time),
            (Label::BaseSum, Value::Number(sum)) => base.sum = Some(sum),
            (Label::BaseValue, value @ Value::Number(_)) => base.value = Some(value),
            (Label::BaseVersion, Value::Number(version)) => {
                version.scaled(0).filter(|&version| version <= 10).ok_or(Error::UnknownVersion)?;
            }
            (Label::Name, Value::Text(name)) => record.name = name,
            (Label::Unit, Value::Text(unit)) => record.unit = Some(unit),
            (Label::Sum, Value::Number(sum)) => record.sum = Some(sum),
            (Label::Time, Value::Number(time)) => record.time = Some(time),
            (Label::UpdateTime, Value::Number(time)) => record.update_time = Some(time),
            (Label::Value, value @ Value::Number(_))
            | (Label::TextValue, value @ Value::Text(_))
            | (Label::BoolValue, value @ Value::Bool(_))
            | (Label::DataValue, value @ Value::Data(_))
                if record.value.is_none() =>
            {
                record.value = Some(value)
            }
            _ => return Err(Error::BadField),
        }
    }
    let plus = |base: Option<Number>, own: Option<Number>| match base.zip(own) {
        Some((base, own)) => base.plus(own).map(Some),
        None => Ok(base.or(own)),
    };
    record.value = match (base.value, record.value) {
        (Some(Value::Number(base)), Some(Value::Number(own))) => {
            Some(Value::Number(base.plus(own)?))
        }
        (base, own) => own.or(base),
    };
    (record.time, record.sum) = (plus(base.time, record.time)?, plus(base.sum, record.sum)?);
    Ok(Some(Record { base_name: base.name, unit: record.unit.or(base.unit), ..record }))
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Syntax => "the SenML is not a whole array of maps",
            Self::BadField => "a SenML field has the wrong type, or a record has two values",
            Self::BadNumber => "a SenML number is infinite or out of range",
            Self::UnknownField => "a SenML field that must be understood is unknown",
            Self::UnknownVersion => "the SenML version is above 10",
        })
    }
}

impl core::error::Error for Error {}
