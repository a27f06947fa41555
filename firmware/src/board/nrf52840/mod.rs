//! An nRF52840, wired as on Nordic's development kit.

pub mod uart;

pub use motenet_radio::nrf52840::{self as hardware, Nrf52840 as Radio};
use nrf_pac::{Interrupt, NVMC, P0};

pub const RADIO_INTERRUPT: usize = Interrupt::RADIO as usize;
pub const TIMER_INTERRUPT: usize = Interrupt::TIMER1 as usize;
pub const SERIAL_INTERRUPT: usize = Interrupt::UARTE0 as usize;

pub fn prepare() {
    NVMC.icachecnf().write(|it| it.set_cacheen(true));
}

/// Switches the board's first LED, on P0.13.
pub fn set_light(is_on: bool) {
    const PIN: usize = 13;
    match is_on {
        true => P0.outclr().write(|it| it.set_pin(PIN, true)),
        false => P0.outset().write(|it| it.set_pin(PIN, true)),
    }
    P0.dirset().write(|it| it.set_pin(PIN, true));
}
