//! IEEE 802.15.4 (2003, 2006 and 2015) without a heap.
//!
//! ```
//! use motenet_ieee802154::wire::{Body, Frame, FrameType, Header, Version};
//! use motenet_ieee802154::{PanId, ShortAddress};
//!
//! let mut header = Header::new(FrameType::Data, Version::V2006, Some(7));
//! header.set_addresses(PanId(0xabcd), Some(ShortAddress(2).into()), Some(ShortAddress(1).into()));
//! let mut buffer = [0; 127];
//! let len = Frame::new(header, Body::Data(b"hello")).emit(&mut buffer)?;
//!
//! let frame = Frame::parse(&buffer[..len])?; // checked here, once
//! assert_eq!(frame.header.src, Some(ShortAddress(1).into()));
//! assert_eq!(frame.body, Body::Data(b"hello"));
//! # Ok::<(), motenet_ieee802154::wire::Error>(())
//! ```
#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

pub mod mac;
pub mod radio;
mod types;
pub mod wire;

pub use types::{Address, Asn, Channel, ExtendedAddress, PanId, ShortAddress};
