//! RPL routing for any IPv6 stack, without a heap. It needs only ICMPv6 bodies and link results.
//!
//! ```
//! use core::net::Ipv6Addr;
//! use motenet_base::{Instant, SeededRandom};
//! use motenet_rpl::{Config, Decision, MAX_MESSAGE, NeighbourSlot, Origin, Role, RouteSlot, Rpl};
//!
//! let link_local = |id| Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0, 0, id);
//! let (now, random) = (Instant::ZERO, &mut SeededRandom::new(1));
//! let mut config = Config::default();
//!
//! let mut neighbours = [NeighbourSlot::EMPTY; 8];
//! let mut router = Rpl::new(now, config, link_local(2), &mut neighbours, &mut [], random)?;
//!
//! config.role = Role::Root;
//! let (mut neighbours, mut routes) = ([NeighbourSlot::EMPTY; 8], [RouteSlot::EMPTY; 100]);
//! let mut root = Rpl::new(now, config, link_local(1), &mut neighbours, &mut routes, random)?;
//! root.set_address(now, Some("fd00::1".parse()?));
//!
//! // The root's first DIO is enough to join.
//! let (now, mut body) = (root.poll_timeout().unwrap(), [0; MAX_MESSAGE]);
//! root.handle_timeout(now);
//! let dio = root.poll_transmit(now, &mut body).unwrap();
//! router.handle_input(now, dio.src, dio.dst, dio.code, &body[..dio.len])?;
//!
//! let decision = router.route(now, "2001:db8::1".parse()?, Origin::Local, None);
//! assert!(matches!(decision, Decision::Send(hop) if hop.next_hop == link_local(1)));
//! # Ok::<(), Box<dyn core::error::Error>>(())
//! ```
//!
//! [`Rpl`] is the machine for one instance, and [`wire`] has the messages alone.
#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod config;
mod error;
mod lollipop;
mod machine;
pub mod objective;
mod trickle;
mod types;
pub mod wire;

pub use config::{Config, PathMetric, Role};
pub use error::Error;
pub use lollipop::Lollipop;
pub use machine::{
    Decision, Dodag, DropCause, Event, Hop, MAX_MESSAGE, Neighbour, NeighbourSlot, Origin,
    PacketInfo, Route, RouteSlot, Rpl, Stats, Transmit, Via,
};
pub use trickle::Trickle;
pub use types::{Mode, Prefix, Rank};
