//! The time-slotted, channel-hopping MAC of IEEE 802.15.4, with 6TiSCH, without a heap.
//!
//! ```
//! use motenet_base::{Instant, SeededRandom};
//! use motenet_ieee802154::ExtendedAddress;
//! use motenet_ieee802154::mac::{Mac, NeighbourSlot, Queue, QueueSlot};
//! use motenet_ieee802154::radio::Operation;
//! use motenet_tsch::scheduler::Orchestra;
//! use motenet_tsch::{CellSlot, Config, Tsch};
//!
//! let (mut slots, mut frames) = ([QueueSlot::EMPTY; 8], [0; 8 * 125]);
//! let (mut neighbours, mut cells) = ([NeighbourSlot::EMPTY; 16], [CellSlot::EMPTY; 8]);
//! let mut mac = Tsch::new(
//!     Config::default(),
//!     ExtendedAddress(0x0012_4b00_0000_0002),
//!     Orchestra::default(),
//!     Queue::new(&mut slots, &mut frames),
//!     &mut neighbours,
//!     &mut cells,
//!     &mut SeededRandom::new(1),
//! )?;
//!
//! // It starts by looking for a beacon.
//! let operation = mac.poll_transmit(Instant::ZERO, &mut [0; 125]);
//! assert!(matches!(operation, Some(Operation::Listen(_))));
//! # Ok::<(), motenet_base::InvalidSetting>(())
//! ```
//!
//! [`Tsch`] is a [`Mac`](motenet_ieee802154::mac::Mac) that runs a [`Schedule`], which a
//! [`Scheduler`] fills. A program links only the scheduler that it names.
#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod cell;
pub mod central;
mod clock;
mod config;
mod hopping;
mod mac;
mod schedule;
pub mod scheduler;
mod security;
pub mod sixtop;
mod timing;
pub mod wire;

pub use cell::{Cell, Options, Peer};
pub use config::{Beacons, Config};
pub use hopping::Hopping;
pub use mac::{SlotStats, Tsch};
pub use schedule::{CellSlot, Schedule, ScheduleError};
pub use scheduler::Scheduler;
pub use security::Security;
pub use timing::Timing;
