//! The ECB peripheral. The chip's CCM is Bluetooth's, and no use for 802.15.4.

use core::marker::PhantomData;
use core::sync::atomic::{Ordering, compiler_fence};

use cortex_m::peripheral::SCB;
use motenet_base::{Aes, Key};
use nrf_pac::ECB;

use crate::chip::wait_for;

/// The AES engine. Clones take turns, since none can be sent to an interrupt handler.
///
/// If the engine fails the chip is reset, so that nothing goes out unencrypted.
#[derive(Clone, Debug)]
pub struct HardwareAes(PhantomData<*mut ()>);

impl HardwareAes {
    pub(super) const fn new() -> Self {
        Self(PhantomData)
    }
}

impl Aes for HardwareAes {
    fn encrypt_block(&mut self, key: &Key, block: &mut [u8; 16]) {
        let mut data = [*key.as_bytes(), *block, [0; 16]];
        let place = &raw mut data;
        ECB.ecbdataptr().write_value(place as u32);
        // Bluetooth's peripherals share the core, and can take it away.
        for _ in 0..4 {
            ECB.events_endecb().write_value(0);
            ECB.events_errorecb().write_value(0);
            compiler_fence(Ordering::Release);
            ECB.tasks_startecb().write_value(1);
            wait_for(|| ECB.events_endecb().read() | ECB.events_errorecb().read() != 0);
            if ECB.events_endecb().read() != 0 {
                // `place` has been exposed, so the compiler now takes `data` for changed.
                compiler_fence(Ordering::Acquire);
                [_, _, *block] = data;
                return;
            }
        }
        SCB::sys_reset();
    }
}
