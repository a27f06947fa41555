//! The ECB peripheral, and CCM* on top of it. The chip's own CCM is Bluetooth's.
//!
//! [`Aes`]'s general CCM* takes over 1 ms for a short frame at `opt-level = "z"`, which misses
//! TSCH's ACK. This one works on the peripheral's block in place, and is tested against that one.

use core::marker::PhantomData;
use core::sync::atomic::{Ordering, compiler_fence};

use cortex_m::peripheral::SCB;
use motenet_base::{Aes, CcmError, Key};
use nrf_pac::ECB;

use crate::chip::{check_tag, copy_front, wait_for};

/// Above this, the length of associated data has another encoding.
const MAX_ASSOCIATED: usize = 0xfeff;

/// The AES engine. Clones take turns, since none can be sent to an interrupt handler.
///
/// If the engine fails the chip is reset, so that nothing goes out unencrypted.
#[derive(Clone, Debug)]
pub struct HardwareAes(PhantomData<*mut ()>);

motenet_base::format_as_debug!(HardwareAes);

/// As the peripheral reads and writes it. Each block's first byte is the number's lowest.
#[repr(C)]
struct Job {
    key: [u8; 16],
    input: u128,
    output: u128,
}

impl Job {
    fn new(key: &Key) -> Self {
        Self { key: *key.as_bytes(), input: 0, output: 0 }
    }

    #[inline(never)]
    fn run(&mut self) {
        ECB.ecbdataptr().write_value(&raw mut *self as u32);
        // Bluetooth's peripherals share the core, and can take it away.
        for _ in 0..4 {
            ECB.events_endecb().write_value(0);
            ECB.events_errorecb().write_value(0);
            compiler_fence(Ordering::Release);
            ECB.tasks_startecb().write_value(1);
            wait_for(|| ECB.events_endecb().read() | ECB.events_errorecb().read() != 0);
            if ECB.events_endecb().read() != 0 {
                // The address has been exposed, so the compiler now takes `output` for changed.
                return compiler_fence(Ordering::Acquire);
            }
        }
        SCB::sys_reset();
    }

    /// Encrypts B0 or a counter block of RFC 3610, given with its last two bytes zero.
    fn run_numbered(&mut self, block: &u128, number: usize) {
        self.input = block | u128::from((number as u16).swap_bytes()) << 112;
        self.run();
    }

    /// Chains bytes, padded with zeros, into the CBC-MAC that is in `output`.
    fn absorb(&mut self, bytes: &[u8]) {
        for chunk in bytes.chunks(16) {
            self.input = self.output ^ padded(chunk);
            self.run();
        }
    }

    fn authenticate(
        &mut self,
        nonce: &u128,
        associated: &[u8],
        message: &[u8],
        tag_len: usize,
    ) -> [u8; 16] {
        let flags = u8::from(!associated.is_empty()) << 6 | (tag_len.max(4) as u8 / 2 - 1) << 3;
        self.run_numbered(&(nonce | u128::from(flags)), message.len());
        if !associated.is_empty() {
            let (first, rest) = associated.split_at_checked(14).unwrap_or((associated, &[]));
            let len = (associated.len() as u16).swap_bytes();
            self.input = self.output ^ (padded(first) << 16 | u128::from(len));
            self.run();
            self.absorb(rest);
        }
        self.absorb(message);
        let mac = self.output;
        self.run_numbered(nonce, 0);
        (mac ^ self.output).to_le_bytes()
    }

    fn apply_key_stream(&mut self, nonce: &u128, message: &mut [u8]) {
        for (index, chunk) in message.chunks_mut(16).enumerate() {
            self.run_numbered(nonce, index + 1);
            let block = self.output ^ padded(chunk);
            match chunk.first_chunk_mut() {
                Some(whole) => *whole = block.to_le_bytes(),
                None => copy_front(&block.to_le_bytes(), chunk),
            }
        }
    }
}

fn padded(bytes: &[u8]) -> u128 {
    if let Some(whole) = bytes.first_chunk() {
        return u128::from_le_bytes(*whole);
    }
    let mut block = [0; 16];
    copy_front(bytes, &mut block);
    u128::from_le_bytes(block)
}

/// The counter block A0, if CCM* takes these lengths.
fn first_block(
    nonce: &[u8; 13],
    associated: &[u8],
    message: &[u8],
    tag: &[u8],
) -> Result<u128, CcmError> {
    let fits = associated.len() <= MAX_ASSOCIATED && message.len() <= u16::MAX.into();
    if !fits || !matches!(tag.len(), 0 | 4 | 8 | 16) {
        return Err(CcmError::UnsupportedLength);
    }
    Ok(padded(nonce) << 8 | 1)
}

impl HardwareAes {
    pub(super) const fn new() -> Self {
        Self(PhantomData)
    }
}

impl Aes for HardwareAes {
    fn encrypt_block(&mut self, key: &Key, block: &mut [u8; 16]) {
        let mut job = Job::new(key);
        job.absorb(block);
        *block = job.output.to_le_bytes();
    }

    fn seal(
        &mut self,
        key: &Key,
        nonce: &[u8; 13],
        associated: &[u8],
        message: &mut [u8],
        tag: &mut [u8],
    ) -> Result<(), CcmError> {
        let (nonce, mut job) = (first_block(nonce, associated, message, tag)?, Job::new(key));
        copy_front(&job.authenticate(&nonce, associated, message, tag.len()), tag);
        job.apply_key_stream(&nonce, message);
        Ok(())
    }

    fn open(
        &mut self,
        key: &Key,
        nonce: &[u8; 13],
        associated: &[u8],
        message: &mut [u8],
        tag: &[u8],
    ) -> Result<(), CcmError> {
        let (nonce, mut job) = (first_block(nonce, associated, message, tag)?, Job::new(key));
        job.apply_key_stream(&nonce, message);
        check_tag(&job.authenticate(&nonce, associated, message, tag.len()), tag, message)
    }
}
