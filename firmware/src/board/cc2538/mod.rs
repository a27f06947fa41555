//! A CC2538, wired as on the SmartRF06 board.

pub mod uart;

use cc2538_pac::GpioC;
pub use motenet_radio::cc2538::{
    self as hardware, Cc2538 as Radio, RADIO_INTERRUPT, TIMER_INTERRUPT,
};

pub const SERIAL_INTERRUPT: usize = 5;

pub fn prepare() {}

/// Switches the LED on PC0, which is the SmartRF06 board's first.
pub fn set_light(is_on: bool) {
    // SAFETY: nothing else uses port C. The data register's address says which pins a write changes.
    unsafe {
        let port = GpioC::steal();
        port.dir().write(|it| it.bits(1));
        port.data().as_ptr().add(1).write_volatile(is_on.into());
    }
}
