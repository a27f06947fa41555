//! The AES engine, which does all of CCM by DMA.

use core::marker::PhantomData;
use core::sync::atomic::{Ordering, compiler_fence};

use cortex_m::peripheral::SCB;
use motenet_base::{Aes, CcmError, Key};

use super::register::{Word, aes, sys_ctrl};
use crate::chip::{check_tag, copy_front, wait_for};

// CTRL_ALG_SEL.
const TO_KEY_STORE: u32 = 1;
const TO_AES: u32 = 1 << 1;
// CTRL_INT_STAT.
const RESULT: u32 = 1;
const INPUT_DONE: u32 = 1 << 1;
const ERRORS: u32 = 7 << 29;
// AES_CTRL: a counter of 128 bits, a length of two bytes, and the tag kept for reading.
const ENCRYPT: u32 = 1 << 2;
const CCM: u32 = 1 << 6 | 3 << 7 | 1 << 18 | 1 << 19 | 1 << 29;
const TAG_LEN_SHIFT: u32 = 22;
const TAG_READY: u32 = 1 << 30;

const RAM: usize = 0x2000_0000;
/// Associated data that lies in flash is copied for the DMA, if it is no longer than this.
const MAX_CONSTANT: usize = 128;

/// The AES engine. Clones take turns, since none can be sent to an interrupt handler.
///
/// It cannot make a tag over no bytes at all, or over more than 128 that lie in flash.
/// If it fails the chip is reset, so that nothing goes
/// out unencrypted.
#[derive(Clone, Debug)]
pub struct HardwareAes(PhantomData<*mut ()>);

motenet_base::format_as_debug!(HardwareAes);

/// No transfer outlives its buffer: this returns only once the engine is done, or not at all.
fn require(is_done: impl Fn() -> bool) {
    if !wait_for(is_done) || aes().ctrl_int_stat().get() & ERRORS != 0 {
        SCB::sys_reset();
    }
    compiler_fence(Ordering::Acquire);
}

fn await_flag(flag: u32) {
    require(|| aes().ctrl_int_stat().get() & flag != 0);
    aes().ctrl_int_clr().put(flag);
}

fn feed(bytes: *const u8, len: usize) {
    compiler_fence(Ordering::Release);
    aes().dmac_ch0_ctrl().put(1);
    aes().dmac_ch0_extaddr().put(bytes as u32);
    aes().dmac_ch0_dmalength().put(len as u32);
}

/// Loads the key, and leaves the engine ready for a mode.
fn begin(key: &Key) {
    #[repr(align(4))]
    struct Aligned([u8; 16]);
    let (aes, key) = (aes(), Aligned(*key.as_bytes()));
    sys_ctrl().rcgcsec().modify(|_, gates| gates.aes().set_bit());
    aes.ctrl_int_cfg().put(1);
    aes.ctrl_int_en().put(RESULT | INPUT_DONE);
    aes.ctrl_alg_sel().put(TO_KEY_STORE);
    aes.ctrl_int_clr().put(RESULT | INPUT_DONE);
    aes.key_store_size().put(1);
    aes.key_store_written_area().put(1);
    aes.key_store_write_area().put(1);
    feed(key.0.as_ptr(), 16);
    await_flag(RESULT);
    aes.ctrl_alg_sel().put(TO_AES);
    aes.ctrl_int_clr().put(RESULT | INPUT_DONE);
    aes.key_store_read_area().put(0);
    require(|| aes.key_store_read_area().read().busy().bit_is_clear());
}

fn set_mode(control: u32, len: usize) {
    aes().aes_ctrl().put(control);
    aes().aes_c_length_0().put(len as u32);
    aes().aes_c_length_1().put(0);
}

fn finish(message: &mut [u8]) {
    let (place, len) = (message.as_mut_ptr(), message.len());
    if len > 0 {
        feed(place, len);
        aes().dmac_ch1_ctrl().put(1);
        aes().dmac_ch1_extaddr().put(place as u32);
        aes().dmac_ch1_dmalength().put(len as u32);
    }
    await_flag(RESULT);
    aes().ctrl_alg_sel().put(0);
}

/// Encrypts or decrypts `message`, and gives the tag as it is sent.
fn ccm(
    direction: u32,
    key: &Key,
    nonce: &[u8; 13],
    associated: &[u8],
    message: &mut [u8],
    tag_len: usize,
) -> Result<[u8; 16], CcmError> {
    let is_empty = associated.is_empty() && message.is_empty();
    if is_empty && tag_len == 0 {
        return Ok([0; _]);
    } else if is_empty
        || !matches!(tag_len, 0 | 4 | 8 | 16)
        || (message.len() | associated.len()) > 0xffff
    {
        return Err(CcmError::UnsupportedLength);
    }
    let mut copy;
    let mut associated = associated;
    if !associated.is_empty() && (associated.as_ptr() as usize) < RAM {
        copy = [0; MAX_CONSTANT];
        copy_front(associated, &mut copy);
        associated = copy.get(..associated.len()).ok_or(CcmError::UnsupportedLength)?;
    }
    begin(key);
    let (aes, &[a, b, c, d, e, f, g, h, i, j, k, l, m]) = (aes(), nonce);
    aes.aes_iv_0().put(u32::from_le_bytes([1, a, b, c]));
    aes.aes_iv_1().put(u32::from_le_bytes([d, e, f, g]));
    aes.aes_iv_2().put(u32::from_le_bytes([h, i, j, k]));
    aes.aes_iv_3().put(u32::from_le_bytes([l, m, 0, 0]));
    set_mode(CCM | direction | (tag_len.max(4) as u32 / 2 - 1) << TAG_LEN_SHIFT, message.len());
    aes.aes_auth_length().put(associated.len() as u32);
    if !associated.is_empty() {
        feed(associated.as_ptr(), associated.len());
        await_flag(INPUT_DONE);
    }
    finish(message);
    require(|| aes.aes_ctrl().get() & TAG_READY != 0);
    let low = u64::from(aes.aes_tag_out_0().get()) | u64::from(aes.aes_tag_out_1().get()) << 32;
    let high = u64::from(aes.aes_tag_out_2().get()) | u64::from(aes.aes_tag_out_3().get()) << 32;
    Ok((u128::from(low) | u128::from(high) << 64).to_le_bytes())
}

impl HardwareAes {
    pub(super) const fn new() -> Self {
        Self(PhantomData)
    }
}

impl Aes for HardwareAes {
    fn encrypt_block(&mut self, key: &Key, block: &mut [u8; 16]) {
        begin(key);
        set_mode(ENCRYPT, 16);
        finish(block);
    }

    fn seal(
        &mut self,
        key: &Key,
        nonce: &[u8; 13],
        associated: &[u8],
        message: &mut [u8],
        tag: &mut [u8],
    ) -> Result<(), CcmError> {
        let made = ccm(ENCRYPT, key, nonce, associated, message, tag.len())?;
        copy_front(&made, tag);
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
        let made = ccm(0, key, nonce, associated, message, tag.len())?;
        check_tag(&made, tag, message)
    }
}
