//! The value of the OSCORE option (RFC 8613 section 6.1).

use motenet_base::{BufferFull, Reader, Writer};

const HAS_KEY_ID: u8 = 8;
const HAS_ID_CONTEXT: u8 = 16;

/// The fields of the option. An absent Partial IV is empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct OscoreOption<'a> {
    /// The sender's sequence number, in at most five bytes.
    pub partial_iv: &'a [u8],
    /// The ID context.
    pub id_context: Option<&'a [u8]>,
    /// The sender's ID.
    pub key_id: Option<&'a [u8]>,
}

impl<'a> OscoreOption<'a> {
    /// Reads the option's value, unless it is cut short, too long or uses reserved flags.
    pub fn parse(value: &'a [u8]) -> Option<Self> {
        let mut reader = Reader::new(value);
        let flags = reader.u8().unwrap_or(0);
        if flags >= 32 || flags & 7 > 5 {
            return None;
        }
        let partial_iv = reader.bytes(usize::from(flags & 7)).ok()?;
        let mut id_context = None;
        if flags & HAS_ID_CONTEXT != 0 {
            let len = reader.u8().ok()?;
            id_context = Some(reader.bytes(len.into()).ok()?);
        }
        let key_id = (flags & HAS_KEY_ID != 0).then(|| reader.take_rest());
        reader.is_empty().then_some(Self { partial_iv, id_context, key_id })
    }

    pub(super) fn emit<'b>(&self, out: &'b mut [u8]) -> Result<&'b [u8], BufferFull> {
        let mut writer = Writer::new(out);
        let flags = self.partial_iv.len() as u8
            | self.key_id.map_or(0, |_| HAS_KEY_ID)
            | self.id_context.map_or(0, |_| HAS_ID_CONTEXT);
        if flags != 0 {
            writer.u8(flags)?;
        }
        writer.bytes(self.partial_iv)?;
        if let Some(id_context) = self.id_context {
            writer.u8(id_context.len() as u8)?;
            writer.bytes(id_context)?;
        }
        writer.bytes(self.key_id.unwrap_or_default())?;
        Ok(writer.into_written())
    }
}
