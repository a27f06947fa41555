//! Link keys, and the keys that derive from them by the Matyas-Meyer-Oseas hash.

use core::fmt;

use crc::{CRC_16_IBM_SDLC, Crc, NoTable};
use motenet_base::{Aes, Key};
use motenet_zigbee_nwk::wire::KeyId;

/// The link key that every Zigbee device knows. It is no secret: whoever hears a device join under
/// it learns the network key.
pub const DEFAULT_LINK_KEY: Key = Key::new(*b"ZigBeeAlliance09");

/// Why an install code is not taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum InstallCodeError {
    /// With its checksum it has this many bytes, and not 8, 10, 14 or 18.
    WrongLength(usize),
    /// Its last two bytes do not match the others.
    WrongChecksum,
}

impl fmt::Display for InstallCodeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::WrongLength(len) => {
                write!(f, "the install code has {len} bytes, but must have 8, 10, 14 or 18")
            }
            Self::WrongChecksum => f.write_str("the install code's checksum is wrong"),
        }
    }
}

impl core::error::Error for InstallCodeError {}

/// The link key of a device whose label shows `code`, checksum included.
pub fn from_install_code(aes: &mut dyn Aes, code: &[u8]) -> Result<Key, InstallCodeError> {
    const CHECKSUM: Crc<u16, NoTable> = Crc::<u16, NoTable>::new(&CRC_16_IBM_SDLC);
    match code.split_last_chunk() {
        Some((secret, &sum)) if matches!(secret.len(), 6 | 8 | 12 | 16) => {
            let is_right = CHECKSUM.checksum(secret) == u16::from_le_bytes(sum);
            is_right.then(|| Key::new(hash(aes, code, &[]))).ok_or(InstallCodeError::WrongChecksum)
        }
        _ => Err(InstallCodeError::WrongLength(code.len())),
    }
}

/// The key that secures an APS frame whose auxiliary header says `id`.
pub fn derive(aes: &mut dyn Aes, link_key: &Key, id: KeyId) -> Key {
    match id {
        KeyId::Transport => Key::new(keyed_hash(aes, link_key, &[0])),
        KeyId::Load => Key::new(keyed_hash(aes, link_key, &[2])),
        KeyId::Link | KeyId::Network(_) => *link_key,
    }
}

/// What a device sends to show that it has a link key.
pub fn proof(aes: &mut dyn Aes, link_key: &Key) -> [u8; 16] {
    keyed_hash(aes, link_key, &[3])
}

/// HMAC over [`hash`].
pub(crate) fn keyed_hash(aes: &mut dyn Aes, key: &Key, message: &[u8]) -> [u8; 16] {
    let inner = hash(aes, &key.as_bytes().map(|byte| byte ^ 0x36), message);
    hash(aes, &key.as_bytes().map(|byte| byte ^ 0x5c), &inner)
}

/// The hash of two parts that together are shorter than 8,192 bytes.
fn hash(aes: &mut dyn Aes, front: &[u8], back: &[u8]) -> [u8; 16] {
    let len = front.len() + back.len();
    let (zeros, bits) = (13_usize.wrapping_sub(len) % 16, ((len * 8) as u16).to_be_bytes());
    let (mut digest, mut block, mut filled) = ([0; 16], [0; 16], 0);
    for part in [front, back, &[0x80], [0; 16].get(..zeros).unwrap_or_default(), &bits] {
        for &byte in part {
            if let Some(place) = block.get_mut(filled) {
                *place = byte;
            }
            filled = (filled + 1) % 16;
            if filled == 0 {
                let key = Key::new(core::mem::replace(&mut digest, block));
                aes.encrypt_block(&key, &mut digest);
                digest.iter_mut().zip(block).for_each(|(out, plain)| *out ^= plain);
            }
        }
    }
    digest
}

#[cfg(test)]
mod tests {
    use motenet_base::SoftwareAes;

    use super::*;

    #[test]
    fn the_published_install_code_gives_its_key_and_a_mistyped_one_is_refused() {
        let (mut aes, mut code) = (SoftwareAes::new(), [0; 18]);
        code[..16].copy_from_slice(&0x83fed3407a939723a5c639b26916d505_u128.to_be_bytes());
        code[16..].copy_from_slice(&[0xc3, 0xb5]);
        let key = Key::new(0x66b6900981e1ee3ca4206b6b861c02bb_u128.to_be_bytes());
        assert_eq!(from_install_code(&mut aes, &code), Ok(key));
        assert_eq!(
            from_install_code(&mut aes, &code[..16]),
            Err(InstallCodeError::WrongLength(16))
        );
        code[3] ^= 1;
        assert_eq!(from_install_code(&mut aes, &code), Err(InstallCodeError::WrongChecksum));
    }
}
