//! The layouts of RPL's control messages: what follows the checksum in ICMPv6 type 155.
//!
//! ```
//! use motenet_rpl::wire::{DaoAck, Message};
//!
//! let message = Message::parse(3, &[30, 0, 241, 0])?;
//! assert_eq!(message, Message::DaoAck(DaoAck::new(30, motenet_rpl::Lollipop(241), 0)));
//! let mut body = [0; 4];
//! assert_eq!((message.code(), message.emit(&mut body)?), (3, 4));
//! # Ok::<(), motenet_rpl::Error>(())
//! ```

mod destination;
mod discovery;
mod dodag_options;
mod message;
mod metric;
mod option;
mod target_options;

use core::net::Ipv6Addr;

pub use destination::{Dao, DaoAck};
pub use discovery::{Dio, Dis};
pub use dodag_options::{DodagConfig, PrefixInfo, RouteInfo, Solicited};
pub use message::Message;
pub use metric::{Metric, MetricValue};
use motenet_base::{List, Reader};
pub use option::ControlOption;
pub use target_options::{Target, Transit};

use crate::Error;

/// The ICMPv6 type of every RPL message.
pub const ICMPV6_TYPE: u8 = 155;
/// The group that every RPL node listens to, `ff02::1a`.
pub const ALL_RPL_NODES: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 0x1a);

/// The options of a message.
pub type Options<'a> = List<'a, ControlOption<'a>>;

fn address(reader: &mut Reader<'_>) -> Result<Ipv6Addr, Error> {
    Ok(Ipv6Addr::from_octets(reader.array()?))
}

/// A prefix whose field may be as short as its bits allow.
#[inline(never)]
fn short_prefix(bytes: &[u8], bits: u8) -> Result<Ipv6Addr, Error> {
    if bits > 128 || bytes.len() < usize::from(bits).div_ceil(8) {
        return Err(Error::PrefixLength(bits));
    }
    let mut octets = [0; 16];
    octets.iter_mut().zip(bytes).for_each(|(octet, byte)| *octet = *byte);
    Ok(Ipv6Addr::from_octets(octets))
}

const fn flag(set: bool, mask: u8) -> u8 {
    if set { mask } else { 0 }
}

const fn at_most(value: u8, max: u8) -> Result<u8, Error> {
    if value <= max { Ok(value) } else { Err(Error::FieldOverflow) }
}
