//! Calls every public function of the library on opaque input. `prove` writes the calls.
#![no_std]
#![no_main]

use core::hint::black_box;

use motenet_base::{Aes, CcmError, Key};

include!(env!("CALLS"));

/// A value of which the optimiser knows nothing.
fn opaque<T>() -> T {
    // SAFETY: the program is linked and never run.
    unsafe { black_box(core::ptr::dangling::<T>()).read() }
}

/// Makes the optimiser keep the work that gave `value`.
fn keep<T>(value: T) {
    black_box(value);
}

/// Stands for any chip's AES engine, with a CCM* of its own.
struct OpaqueAes;

impl Aes for OpaqueAes {
    fn encrypt_block(&mut self, key: &Key, block: &mut [u8; 16]) {
        keep((key, block));
    }

    fn seal(
        &mut self,
        key: &Key,
        nonce: &[u8; 13],
        open: &[u8],
        text: &mut [u8],
        tag: &mut [u8],
    ) -> Result<(), CcmError> {
        keep((key, nonce, open, text, tag));
        opaque()
    }

    fn open(
        &mut self,
        key: &Key,
        nonce: &[u8; 13],
        open: &[u8],
        text: &mut [u8],
        tag: &[u8],
    ) -> Result<(), CcmError> {
        keep((key, nonce, open, text, tag));
        opaque()
    }
}

/// Reads a packet's payload with an index that nothing has checked.
#[cfg(feature = "planted")]
fn planted() {
    keep(motenet_sixlowpan::ip::Ipv6Header::parse(opaque()).map(|(_, payload)| payload[0]));
}

#[unsafe(no_mangle)]
extern "C" fn _start() {
    keep(CALLS);
    #[cfg(feature = "planted")]
    planted();
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    unsafe extern "C" {
        /// Nothing defines this.
        safe fn a_panic_is_reachable() -> !;
    }
    a_panic_is_reachable()
}
