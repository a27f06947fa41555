//! The frame check sequence (7.2.10).

use crc::{CRC_16_KERMIT, CRC_32_ISO_HDLC, Crc};
use motenet_base::Writer;

use super::Error;

static CRC16: Crc<u16> = Crc::<u16>::new(&CRC_16_KERMIT);
static CRC32: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

/// Which checksum ends a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Fcs {
    /// Two bytes, as at 2.4 GHz.
    Crc16,
    /// Four bytes, as on SUN PHYs.
    Crc32,
}

impl Fcs {
    /// The checksum's length in bytes.
    pub const fn size(self) -> usize {
        match self {
            Self::Crc16 => 2,
            Self::Crc32 => 4,
        }
    }

    /// Checks the checksum at the end of `frame`, and gives what comes before it.
    #[inline]
    pub fn verify(self, frame: &[u8]) -> Result<&[u8], Error> {
        let len = frame.len().checked_sub(self.size()).ok_or(Error::Truncated)?;
        let (covered, found) = frame.split_at_checked(len).ok_or(Error::Truncated)?;
        let matches = self.of(covered).starts_with(found);
        if matches { Ok(covered) } else { Err(Error::BadChecksum) }
    }

    /// Puts the checksum after the first `len` bytes of `buffer`, and gives the new length.
    #[inline]
    pub fn append(self, buffer: &mut [u8], len: usize) -> Result<usize, Error> {
        let mut writer = Writer::new(buffer);
        let checksum = self.of(writer.reserve(len)?);
        writer.bytes(checksum.get(..self.size()).unwrap_or_default())?;
        Ok(writer.len())
    }

    #[inline]
    fn of(self, covered: &[u8]) -> [u8; 4] {
        match self {
            Self::Crc16 => u32::from(CRC16.checksum(covered)).to_le_bytes(),
            Self::Crc32 => {
                // The standard pads a frame of under four bytes with zeros, for the sum only.
                let mut digest = CRC32.digest();
                digest.update(covered);
                digest.update([0; 4].get(covered.len()..).unwrap_or_default());
                digest.finalize().to_le_bytes()
            }
        }
    }
}
