//! The 6LoWPAN headers that come before or in place of IPv6's own.
//!
//! The compressed forms of IPv6 and UDP are reached through [`Codec`](crate::Codec).

pub(crate) mod ghc;
pub(crate) mod hc1;
pub(crate) mod iphc;
mod iphc_address;
pub mod nd;
pub(crate) mod nhc;
mod payload;
mod recoverable;
mod routing_header;

pub use payload::{Dispatch, Fragment, Mesh, Payload};
pub use recoverable::{FragmentAck, RecoverableFragment};
pub use routing_header::{Page1, RoutingHeader};
