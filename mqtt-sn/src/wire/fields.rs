//! The fields that several messages share (section 5.3).

use core::fmt;

use super::Error;

pub(super) const LONG_LENGTH: u8 = 0x01;

pub(super) const DUP: u8 = 0x80;
pub(super) const RETAIN: u8 = 0x10;
pub(super) const WILL: u8 = 0x08;
pub(super) const CLEAN_SESSION: u8 = 0x04;

/// Matches an acknowledgement to its request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct MessageId(pub u16);

/// Stands for a topic name. `0x0000` and `0xffff` are reserved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct TopicId(pub u16);

/// The second field of every message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct MessageType(pub u8);

macro_rules! message_types {
    ($($name:ident = $value:literal,)*) => {
        impl MessageType {
            $(
                #[doc = concat!("The type of ", stringify!($name), ".")]
                pub const $name: Self = Self($value);
            )*

            /// The name in the specification, unless the type is reserved.
            pub const fn name(self) -> Option<&'static str> {
                match self {
                    $(Self::$name => Some(stringify!($name)),)*
                    _ => None,
                }
            }
        }
    };
}

message_types! {
    ADVERTISE = 0x00, SEARCHGW = 0x01, GWINFO = 0x02, CONNECT = 0x04, CONNACK = 0x05,
    WILLTOPICREQ = 0x06, WILLTOPIC = 0x07, WILLMSGREQ = 0x08, WILLMSG = 0x09, REGISTER = 0x0a,
    REGACK = 0x0b, PUBLISH = 0x0c, PUBACK = 0x0d, PUBCOMP = 0x0e, PUBREC = 0x0f, PUBREL = 0x10,
    SUBSCRIBE = 0x12, SUBACK = 0x13, UNSUBSCRIBE = 0x14, UNSUBACK = 0x15, PINGREQ = 0x16,
    PINGRESP = 0x17, DISCONNECT = 0x18, WILLTOPICUPD = 0x1a, WILLTOPICRESP = 0x1b,
    WILLMSGUPD = 0x1c, WILLMSGRESP = 0x1d, ENCAPSULATED = 0xfe,
}

/// The answer to a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ReturnCode(pub u8);

impl ReturnCode {
    /// Accepted.
    pub const ACCEPTED: Self = Self(0);
    /// Rejected for now: wait, then try again.
    pub const CONGESTION: Self = Self(1);
    /// Rejected: the topic id is unknown.
    pub const INVALID_TOPIC_ID: Self = Self(2);
    /// Rejected for good.
    pub const NOT_SUPPORTED: Self = Self(3);
}

impl fmt::Display for ReturnCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::ACCEPTED => f.write_str("accepted"),
            Self::CONGESTION => f.write_str("congestion"),
            Self::INVALID_TOPIC_ID => f.write_str("invalid topic id"),
            Self::NOT_SUPPORTED => f.write_str("not supported"),
            Self(code) => write!(f, "return code {code}"),
        }
    }
}

/// How hard a message is pushed through.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Qos {
    /// Level 0.
    #[default]
    AtMostOnce = 0,
    /// Level 1.
    AtLeastOnce = 1,
    /// Level 2.
    ExactlyOnce = 2,
    /// Level -1: at most once, from a client that need not be connected.
    Unconnected = 3,
}

impl Qos {
    /// The level, from -1 to 2.
    pub const fn level(self) -> i8 {
        match self {
            Self::Unconnected => -1,
            other => other as i8,
        }
    }

    /// Whether the receiver acknowledges a message.
    pub const fn is_acknowledged(self) -> bool {
        matches!(self, Self::AtLeastOnce | Self::ExactlyOnce)
    }

    pub(crate) const fn from_flags(flags: u8) -> Self {
        match flags >> 5 & 3 {
            0 => Self::AtMostOnce,
            1 => Self::AtLeastOnce,
            2 => Self::ExactlyOnce,
            _ => Self::Unconnected,
        }
    }

    pub(crate) const fn flags(self) -> u8 {
        (self as u8) << 5
    }
}

/// The topic of a PUBLISH.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Topic {
    /// An id that a REGISTER or a SUBSCRIBE set up.
    Normal(TopicId),
    /// An id that both sides know in advance.
    Predefined(TopicId),
    /// A name of two bytes.
    Short([u8; 2]),
}

impl Topic {
    /// The two bytes of the topic id field, as a PUBACK repeats them.
    pub const fn id(self) -> TopicId {
        match self {
            Self::Normal(id) | Self::Predefined(id) => id,
            Self::Short(name) => TopicId(u16::from_be_bytes(name)),
        }
    }

    pub(crate) const fn from_flags(flags: u8, id: TopicId) -> Result<Self, Error> {
        match flags & 3 {
            0 => Ok(Self::Normal(id)),
            1 => Ok(Self::Predefined(id)),
            2 => Ok(Self::Short(id.0.to_be_bytes())),
            _ => Err(Error::ReservedTopicType),
        }
    }

    pub(crate) const fn flags(self) -> u8 {
        match self {
            Self::Normal(_) => 0,
            Self::Predefined(_) => 1,
            Self::Short(_) => 2,
        }
    }
}

/// The topic of a SUBSCRIBE or an UNSUBSCRIBE.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Filter<'a> {
    /// A name, which may hold wildcards.
    Name(&'a [u8]),
    /// An id that both sides know in advance.
    Predefined(TopicId),
    /// A name of two bytes.
    Short([u8; 2]),
}
