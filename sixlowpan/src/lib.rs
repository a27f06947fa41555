//! IPv6 over low-power links, without a heap. It needs only a link's addresses and frame size.
//!
//! ```
//! use motenet_sixlowpan::ip::{Ipv6Header, Protocol, UdpHeader};
//! use motenet_sixlowpan::{Codec, Link, LinkAddress};
//!
//! let (from, to) = (LinkAddress::Short(1), LinkAddress::Short(2));
//! let header = Ipv6Header::new(from.link_local(), to.link_local(), Protocol::UDP, 8 + 2);
//! let mut packet = [0; 50];
//! header.emit(&mut packet)?;
//! packet[48..].copy_from_slice(b"hi");
//! UdpHeader::finish(&mut packet[40..], header.src, 0xf0b1, header.dst, 0xf0b2)?;
//!
//! let (codec, link) = (Codec::new(&[]), Link::new(from, to));
//! let (mut frame, mut received) = ([0; 100], [0; 1280]);
//! let len = codec.compress(&link, &packet, &mut frame)?;
//! assert_eq!(len, 6 + 2); // 48 bytes of headers became 6
//! let len = codec.decompress(&link, &frame[..len], &mut received)?;
//! assert_eq!(received[..len], packet);
//! # Ok::<(), motenet_sixlowpan::Error>(())
//! ```
//!
//! A packet that is too long for one frame goes through a [`Fragmenter`] and a [`Reassembler`].
//! An [`Interface`] joins these to a queue, and [`nd`] is neighbour discovery.
#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod codec;
mod context;
pub mod defragmenter;
mod error;
mod fairness;
mod fragmenter;
pub mod interface;
pub mod ip;
mod link;
pub mod mesh;
pub mod nd;
pub mod reassembler;
pub mod wire;

pub use codec::{Codec, Headers};
pub use context::Context;
pub use defragmenter::Defragmenter;
pub use error::Error;
pub use fragmenter::Fragmenter;
pub use interface::Interface;
pub use link::{Link, LinkAddress};
pub use reassembler::Reassembler;
