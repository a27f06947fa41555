//! Frames as they cross the air. Section numbers refer to IEEE 802.15.4-2015.
//!
//! [`Frame`] reads and writes a whole frame without its checksum, which most radios handle
//! themselves; [`Fcs`] is for those that do not. [`secure`] and [`unsecure`] work in place.

mod beacon;
mod ccm;
mod command;
mod descriptor;
mod error;
mod fcs;
mod frame;
mod header;
mod header_element;
mod mpx;
mod nested_element;
mod payload_element;
mod security_header;
mod simple_frames;
mod tsch_elements;

pub use beacon::{Beacon, GtsDescriptor, GtsDirection, GtsList, Superframe};
pub use ccm::{Sender, secure, unsecure};
pub use command::{
    AssociationStatus, Capabilities, Command, CommandId, DisassociationReason, GtsRequest,
    Realignment,
};
pub use descriptor::Oui;
pub use error::Error;
pub use fcs::Fcs;
pub use frame::{Body, Frame, Secured};
pub use header::{FrameType, Header, Version};
pub use header_element::{Csl, HeaderElement, TimeCorrection};
pub use mpx::Mpx;
pub use nested_element::NestedElement;
pub use payload_element::PayloadElement;
pub use security_header::{KeyId, SecurityHeader, SecurityLevel};
pub use tsch_elements::{Link, LinkOptions, Slotframe, TimeslotTiming};

/// The longest frame of any PHY, with its checksum.
pub const MAX_FRAME_LEN: usize = 2047;
