//! AES-128 as the caller brings it, and CCM* on top of it.

use core::cell::Cell;
use core::fmt;

use ccm::{AeadInOut, Ccm, TagSize};
use cipher::array::ArraySize;
use cipher::consts::{U1, U4, U8, U13, U16};
use cipher::{
    Block, BlockCipherEncBackend, BlockCipherEncClosure, BlockCipherEncrypt, BlockSizeUser, InOut,
    ParBlocksSizeUser,
};

/// A 128-bit secret. `Debug` does not show it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Key([u8; 16]);

crate::format_as_debug!(Key);

impl Key {
    /// The key made of these bytes.
    pub const fn new(bytes: [u8; 16]) -> Self {
        Self(bytes)
    }

    /// The key's bytes.
    pub const fn as_bytes(&self) -> &[u8; 16] {
        &self.0
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

/// Why CCM* failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum CcmError {
    /// The tag is not 0, 4, 8 or 16 bytes long, or the message is over 65,535.
    UnsupportedLength,
    /// The message was altered, or sealed under another key or nonce.
    WrongTag,
}

impl fmt::Display for CcmError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::UnsupportedLength => "CCM* does not take a tag or message of this length",
            Self::WrongTag => "the integrity code does not match",
        })
    }
}

impl core::error::Error for CcmError {}

/// An AES-128 engine. Only [`Aes::encrypt_block`] is needed; a chip that does CCM in hardware
/// can replace the other two.
pub trait Aes {
    /// Encrypts one block in place.
    fn encrypt_block(&mut self, key: &Key, block: &mut [u8; 16]);

    /// CCM*: encrypts `message` in place, and fills `tag` over it and `associated`.
    ///
    /// `tag` has 4, 8 or 16 bytes, or none to encrypt without authenticating.
    fn seal(
        &mut self,
        key: &Key,
        nonce: &[u8; 13],
        associated: &[u8],
        message: &mut [u8],
        tag: &mut [u8],
    ) -> Result<(), CcmError> {
        let mut encrypt = |block: &mut [u8; 16]| self.encrypt_block(key, block);
        ccm_star(&mut encrypt, nonce, associated, message, Tag::Make(tag))
    }

    /// CCM*: decrypts `message` in place and checks `tag`. If that fails, `message` is lost.
    fn open(
        &mut self,
        key: &Key,
        nonce: &[u8; 13],
        associated: &[u8],
        message: &mut [u8],
        tag: &[u8],
    ) -> Result<(), CcmError> {
        let mut encrypt = |block: &mut [u8; 16]| self.encrypt_block(key, block);
        ccm_star(&mut encrypt, nonce, associated, message, Tag::Check(tag))
    }
}

type EncryptBlock<'a> = &'a mut dyn FnMut(&mut [u8; 16]);

enum Tag<'a> {
    Make(&'a mut [u8]),
    Check(&'a [u8]),
}

fn ccm_star(
    encrypt: EncryptBlock<'_>,
    nonce: &[u8; 13],
    associated: &[u8],
    message: &mut [u8],
    tag: Tag<'_>,
) -> Result<(), CcmError> {
    let cipher = LentCipher(Cell::new(Some(encrypt)));
    let tag_len = match &tag {
        Tag::Make(tag) => tag.len(),
        Tag::Check(tag) => tag.len(),
    };
    match tag_len {
        // The key stream does not depend on the tag's length, and it undoes itself.
        0 => ccm::<U4>(cipher, nonce, &[], message, Tag::Make(&mut [0; 4])),
        4 => ccm::<U4>(cipher, nonce, associated, message, tag),
        8 => ccm::<U8>(cipher, nonce, associated, message, tag),
        _ => ccm::<U16>(cipher, nonce, associated, message, tag),
    }
}

fn ccm<M: ArraySize + TagSize>(
    cipher: LentCipher<'_>,
    nonce: &[u8; 13],
    associated: &[u8],
    message: &mut [u8],
    tag: Tag<'_>,
) -> Result<(), CcmError> {
    let ccm = Ccm::<_, M, U13>::from(cipher);
    if message.len() > u16::MAX.into() {
        return Err(CcmError::UnsupportedLength);
    }
    match tag {
        Tag::Make(tag) => {
            let tag: &mut ccm::Tag<M> = tag.try_into().map_err(|_| CcmError::UnsupportedLength)?;
            *tag = (ccm.encrypt_inout_detached(nonce.into(), associated, message.into()))
                .map_err(|_| CcmError::UnsupportedLength)?;
            Ok(())
        }
        Tag::Check(tag) => {
            let tag = tag.try_into().map_err(|_| CcmError::UnsupportedLength)?;
            ccm.decrypt_inout_detached(nonce.into(), associated, message.into(), tag)
                .map_err(|_| CcmError::WrongTag)
        }
    }
}

/// Shows an engine that needs `&mut` to RustCrypto, whose ciphers work through `&`.
struct LentCipher<'a>(Cell<Option<EncryptBlock<'a>>>);

impl BlockSizeUser for LentCipher<'_> {
    type BlockSize = U16;
}

impl ParBlocksSizeUser for LentCipher<'_> {
    type ParBlocksSize = U1;
}

impl BlockCipherEncBackend for LentCipher<'_> {
    fn encrypt_block(&self, mut block: InOut<'_, '_, Block<Self>>) {
        let mut bytes = block.clone_in().0;
        if let Some(encrypt) = self.0.take() {
            encrypt(&mut bytes);
            self.0.set(Some(encrypt));
        }
        *block.get_out() = bytes.into();
    }
}

impl BlockCipherEncrypt for LentCipher<'_> {
    fn encrypt_with_backend(&self, work: impl BlockCipherEncClosure<BlockSize = U16>) {
        work.call(self);
    }
}

/// AES in software, or with the processor's AES instructions where it has them.
#[cfg(feature = "aes-0_9")]
#[derive(Clone, Debug, Default)]
pub struct SoftwareAes {
    /// The last key with its schedule, since expanding one costs as much as a block.
    expanded: Option<(Key, ::aes::Aes128Enc)>,
}

#[cfg(feature = "aes-0_9")]
crate::format_as_debug!(SoftwareAes);

#[cfg(feature = "aes-0_9")]
impl SoftwareAes {
    /// An engine that has seen no key yet.
    pub const fn new() -> Self {
        Self { expanded: None }
    }
}

#[cfg(feature = "aes-0_9")]
impl Aes for SoftwareAes {
    fn encrypt_block(&mut self, key: &Key, block: &mut [u8; 16]) {
        let (_, cipher) = match &mut self.expanded {
            Some(expanded) if expanded.0 == *key => expanded,
            stale => stale.insert((*key, cipher::KeyInit::new(key.as_bytes().into()))),
        };
        cipher.encrypt_block(block.into());
    }
}

#[cfg(all(test, feature = "aes-0_9"))]
mod tests {
    use super::*;

    #[test]
    fn each_tag_length_opens_what_it_sealed_and_no_other_is_taken() {
        let (mut aes, key) = (SoftwareAes::new(), Key::new([7; 16]));
        for len in 0..=17 {
            let (mut message, mut tag) = (*b"twenty bytes of text", [0; 17]);
            let sealed = aes.seal(&key, &[1; 13], b"open", &mut message, &mut tag[..len]);
            if ![0, 4, 8, 16].contains(&len) {
                assert_eq!(sealed, Err(CcmError::UnsupportedLength));
                continue;
            }
            assert_ne!(&message, b"twenty bytes of text");
            let altered = aes.open(&key, &[1; 13], b"0pen", &mut message.clone(), &tag[..len]);
            assert_eq!(altered.is_ok(), len == 0);
            aes.open(&key, &[1; 13], b"open", &mut message, &tag[..len]).unwrap();
            assert_eq!(&message, b"twenty bytes of text");
        }
    }
}
