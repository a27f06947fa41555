//! Messages, options, URIs and links as they are written.
//!
//! ```
//! use motenet_coap::wire::{Code, Header, Kind, Message, MessageWriter, OptionNumber, Uri};
//!
//! let mut buffer = [0; 64];
//! let mut writer = MessageWriter::new(&mut buffer, &Header::new(Kind::Confirmable, Code::GET, 7))?;
//! writer.uint(OptionNumber::ACCEPT, 60)?; // options may come in any order
//! Uri::parse("coap://[fd00::5]/room/temperature")?.write_options(&mut writer)?;
//! let len = writer.finish(&[])?;
//!
//! let message = Message::parse(&buffer[..len])?;
//! assert!(message.has_path("room/temperature"));
//! assert_eq!(message.uint(OptionNumber::ACCEPT), Some(60));
//! # Ok::<(), Box<dyn core::error::Error>>(())
//! ```

mod block;
mod code;
mod content_format;
mod header;
pub mod link;
mod message;
mod option;
pub(crate) mod text;
mod uri;
mod writer;

pub use block::{Block, BlockSize};
pub use code::Code;
pub use content_format::ContentFormat;
pub use header::{Header, Kind, Tag};
pub use message::{Error, Message};
pub(crate) use option::read_uint;
pub use option::{OptionFormat, OptionNumber, Options};
pub use uri::{Host, RequestUri, Uri, UriError};
pub use writer::MessageWriter;
pub(crate) use writer::attach_payload;

/// The UDP port of the `coap` scheme.
pub const PORT: u16 = 5683;

/// Copies as much as both have. Unlike `copy_from_slice`, it links no panic at any optimisation level.
#[inline]
pub(crate) fn copy(to: &mut [u8], from: &[u8]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = *from);
}
