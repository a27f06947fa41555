//! A CC2538, wired as on the SmartRF06 board and the OpenMote.

pub mod uart;

pub use motenet_radio::cc2538::{
    self as hardware, Cc2538 as Radio, RADIO_INTERRUPT, TIMER_INTERRUPT,
};

pub const SERIAL_INTERRUPT: usize = 5;

pub fn prepare() {}
