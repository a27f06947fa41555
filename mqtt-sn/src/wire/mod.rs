//! The messages of MQTT-SN 1.2, section 5.
//!
//! ```
//! use motenet_mqtt_sn::wire::{Message, MessageId};
//!
//! let message = Message::parse(&[4, 0x10, 0, 7])?;
//! assert_eq!(message, Message::PubRel(MessageId(7)));
//! assert_eq!(message.emit(&mut [0; 4])?, 4);
//! # Ok::<(), motenet_mqtt_sn::wire::Error>(())
//! ```

mod emit;
mod encapsulation;
mod error;
mod fields;
mod message;
mod parse;

pub use encapsulation::Encapsulation;
pub use error::Error;
pub use fields::{Filter, MessageId, MessageType, Qos, ReturnCode, Topic, TopicId};
pub use message::{Connect, Message, Publish, TopicAck, WillTopic};
