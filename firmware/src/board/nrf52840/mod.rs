//! An nRF52840, wired as on Nordic's development kit.

pub mod uart;

pub use motenet_radio::nrf52840::{self as hardware, Nrf52840 as Radio};
use nrf_pac::{Interrupt, NVMC};

pub const RADIO_INTERRUPT: usize = Interrupt::RADIO as usize;
pub const TIMER_INTERRUPT: usize = Interrupt::TIMER1 as usize;
pub const SERIAL_INTERRUPT: usize = Interrupt::UARTE0 as usize;

pub fn prepare() {
    NVMC.icachecnf().write(|it| it.set_cacheen(true));
}
