//! What a forwarder puts before a message (section 5.5).

use motenet_base::{Reader, Writer};

use super::fields::LONG_LENGTH;
use super::{Error, MessageType};

const FIXED_LEN: usize = 3;
const RADIUS: u8 = 0x03;

/// What stands before a message between a forwarder and a gateway.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Encapsulation<'a> {
    /// How far the forwarder broadcasts the message, from 0 to 3.
    pub radius: u8,
    /// The node that sent the message or is to get it.
    pub node_id: &'a [u8],
}

impl<'a> Encapsulation<'a> {
    /// Splits a datagram into its encapsulation, if it has one, and its message.
    pub fn strip(datagram: &'a [u8]) -> Result<(Option<Self>, &'a [u8]), Error> {
        let mut reader = Reader::new(datagram);
        let [len, kind] = reader.array()?;
        if len == LONG_LENGTH || kind != MessageType::ENCAPSULATED.0 {
            return Ok((None, datagram));
        }
        let id_len = usize::from(len).checked_sub(FIXED_LEN).ok_or(Error::Truncated)?;
        let encapsulation = Self { radius: reader.u8()? & RADIUS, node_id: reader.bytes(id_len)? };
        Ok((Some(encapsulation), reader.rest()))
    }

    /// Writes the encapsulation, and gives its length. The message goes right after it.
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        let len = u8::try_from(FIXED_LEN + self.node_id.len()).map_err(|_| Error::TooLong)?;
        let mut writer = Writer::new(out);
        writer.array([len, MessageType::ENCAPSULATED.0, self.radius.min(RADIUS)])?;
        writer.bytes(self.node_id)?;
        Ok(writer.len())
    }
}
