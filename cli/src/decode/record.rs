//! What has been read from one frame.

use std::fmt::{self, Write};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use motenet_ieee802154::{Address, ExtendedAddress, PanId, ShortAddress};

/// A field's value.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Value {
    Flag(bool),
    Number(i128),
    /// A number that people read in hex.
    Hex(u16),
    Bytes(Box<[u8]>),
    Eui64(u64),
    Ip(IpAddr),
    Text(Box<str>),
}

macro_rules! values {
    ($($($type:ty),* => |$value:ident| $made:expr;)*) => {$($(
        impl From<$type> for Value {
            fn from($value: $type) -> Self {
                $made
            }
        }
    )*)*};
}

values! {
    bool => |flag| Self::Flag(flag);
    u8, u16, u32, u64, i8, i16, i32, i64 => |number| Self::Number(number.into());
    usize => |number| Self::Number(number as i128);
    PanId, ShortAddress => |number| Self::Hex(number.0);
    ExtendedAddress => |address| Self::Eui64(address.0);
    Ipv4Addr, Ipv6Addr => |address| Self::Ip(address.into());
    &[u8] => |bytes| Self::Bytes(bytes.into());
    &str, String => |text| Self::Text(text.into());
}

impl From<Address> for Value {
    fn from(address: Address) -> Self {
        match address {
            Address::Short(address) => address.into(),
            Address::Extended(address) => address.into(),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Flag(flag) => flag.fmt(f),
            Self::Number(number) => number.fmt(f),
            Self::Hex(number) => write!(f, "{number:#06x}"),
            Self::Bytes(bytes) => bytes.iter().try_for_each(|byte| write!(f, "{byte:02x}")),
            Self::Eui64(address) => ExtendedAddress(*address).fmt(f),
            Self::Ip(address) => address.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

pub(super) struct Field {
    pub(super) name: &'static str,
    pub(super) value: Value,
    pub(super) repeats: bool,
}

/// Which parts of a [`Record`] are wanted. The others cost next to nothing.
#[derive(Clone, Copy, Default)]
pub(crate) struct Detail {
    pub(crate) fields: bool,
    pub(crate) summary: bool,
    pub(crate) datagram: bool,
}

/// What has been read from one frame.
#[derive(Default)]
pub(crate) struct Record {
    pub(super) detail: Detail,
    /// From 1.
    pub(crate) number: u64,
    /// Since 1970.
    pub(crate) time: Duration,
    pub(super) layers: Vec<&'static str>,
    pub(super) fields: Vec<Field>,
    pub(crate) problems: Vec<String>,
    /// The source and destination of the highest layer that has them.
    pub(super) ends: [Option<Value>; 2],
    pub(super) summary: String,
    /// The whole IPv6 packet that this frame holds or completes, or nothing.
    pub(crate) datagram: Vec<u8>,
}

impl Record {
    pub(super) fn start(&mut self, time: Duration) {
        self.number += 1;
        self.time = time;
        self.ends = [None, None];
        self.layers.clear();
        self.fields.clear();
        self.problems.clear();
        self.summary.clear();
        self.datagram.clear();
    }

    pub(super) fn layer(&mut self, name: &'static str) {
        self.layers.push(name);
    }

    /// Gives a field that a frame has at most once. In JSON it is a plain value.
    pub(super) fn set(&mut self, name: &'static str, value: impl Into<Value>) {
        self.add(name, Some(value), false);
    }

    /// Like [`Self::set`], for a field that the frame may lack.
    pub(super) fn set_some(&mut self, name: &'static str, value: Option<impl Into<Value>>) {
        self.add(name, value, false);
    }

    /// Gives a field that can repeat. In JSON it is always a list.
    pub(super) fn push(&mut self, name: &'static str, value: impl Into<Value>) {
        self.add(name, Some(value), true);
    }

    fn add(&mut self, name: &'static str, value: Option<impl Into<Value>>, repeats: bool) {
        if let Some(value) = value.filter(|_| self.detail.fields) {
            self.fields.push(Field { name, value: value.into(), repeats });
        }
    }

    /// Says what the frame is, in place of what a lower layer said.
    pub(super) fn describe(&mut self, summary: impl fmt::Display) {
        self.summary.clear();
        self.describe_more(summary);
    }

    /// Like [`Self::describe`] for a fixed text, and quicker.
    pub(super) fn name(&mut self, name: &'static str) {
        self.summary.clear();
        if self.detail.summary {
            self.summary.push_str(name);
        }
    }

    /// Like [`Self::describe_more`] for a label and a number, and quicker.
    pub(super) fn describe_number(&mut self, label: &'static str, number: impl itoa::Integer) {
        if self.detail.summary {
            self.summary.push_str(label);
            self.summary.push_str(itoa::Buffer::new().format(number));
        }
    }

    pub(super) fn describe_more(&mut self, more: impl fmt::Display) {
        if self.detail.summary {
            _ = write!(self.summary, "{more}");
        }
    }

    /// Notes a fault of the highest layer so far.
    pub(super) fn problem(&mut self, cause: impl fmt::Display) {
        let layer = self.layers.last().unwrap_or(&"capture");
        // Room for most, since growing costs more than the rest.
        let mut text = String::with_capacity(96);
        _ = write!(text, "{layer}: {cause}");
        self.problems.push(text);
    }

    /// The value, or nothing once the error has been noted as a problem.
    pub(super) fn check<T>(&mut self, outcome: Result<T, impl fmt::Display>) -> Option<T> {
        outcome.map_err(|cause| self.problem(cause)).ok()
    }
}
