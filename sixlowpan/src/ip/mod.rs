//! IPv6, its extension headers, UDP and ICMPv6, uncompressed.

mod checksum;
pub mod edit;
mod extension;
mod header;
mod icmpv6;
mod option;
mod packet;
mod problem;
mod source_route;
mod split;
mod udp;

pub use checksum::checksum;
pub use extension::{Extension, Extensions, FragmentHeader};
pub use header::{Ipv6Header, Protocol};
pub use icmpv6::Icmpv6;
pub use option::{Ipv6Option, RplOption};
pub use packet::Ipv6Packet;
pub(crate) use packet::{innermost_udp, restore_udp_checksum, set_lengths};
pub use problem::{ErrorLimit, Problem};
pub use source_route::SourceRoute;
pub(crate) use source_route::{coalesce, differing_len};
pub use split::split_last;
pub use udp::UdpHeader;

/// The longest packet that every IPv6 link must carry, and the MTU of a 6LoWPAN.
pub const MIN_MTU: usize = 1280;
