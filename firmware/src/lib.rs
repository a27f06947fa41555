//! What the images share: the board, static memory, the user's settings, and the node's tables.
#![no_std]

pub mod board;
mod memory;
pub mod place;
pub mod report;
pub mod router;
pub mod serial;
pub mod settings;
pub mod uplink;
