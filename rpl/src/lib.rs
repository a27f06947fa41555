//! RPL routing for any IPv6 stack, without a heap.
#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod error;
mod lollipop;
mod trickle;
mod types;
pub mod wire;

pub use error::Error;
pub use lollipop::Lollipop;
pub use trickle::Trickle;
pub use types::{Mode, Prefix, Rank};
