//! MQTT-SN 1.2 without a heap: the [messages](wire), a [`Client`] and a [`Gateway`].
//!
//! ```
//! use motenet_base::{Instant, SeededRandom};
//! use motenet_mqtt_sn::client::{Client, Config, Publication};
//! use motenet_mqtt_sn::wire::{Message, Qos};
//!
//! let (mut outbox, mut topics) = ([0; 128], [0; 128]);
//! let random = &mut SeededRandom::new(1);
//! let mut client = Client::new("sensor", Config::default(), &mut outbox, &mut topics, random)?;
//! client.add_gateway(0x0001_u16)?;
//!
//! // The client connects, registers the topic and publishes; then it sleeps for ten minutes.
//! client.publish(Publication::new("room/temperature", b"21.5").qos(Qos::AtLeastOnce))?;
//! client.sleep(600);
//!
//! let mut datagram = [0; 64];
//! let transmit = client.poll_transmit(Instant::ZERO, &mut datagram).unwrap();
//! assert!(matches!(Message::parse(&datagram[..transmit.len])?, Message::Connect(_)));
//! # Ok::<(), Box<dyn core::error::Error>>(())
//! ```
#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod address;
pub mod client;
mod duplicates;
pub mod gateway;
pub mod name;
mod store;
pub mod wire;

pub use address::{Address, Destination, Transmit};
pub use client::Client;
pub use gateway::Gateway;

/// The highest id that is handed out, since some clients keep ids in signed integers.
const MAX_ID: u16 = 0x7fff;

/// Steps a message id or a topic id on, past the reserved value 0.
fn next_id(last: &mut u16) -> u16 {
    *last = if *last >= MAX_ID { 1 } else { *last + 1 };
    *last
}
