//! Nordic's nRF52840.
//!
//! [`take`] makes RADIO, TIMER1, ECB and the PPI channels 18 and 19 the driver's own, starts the
//! crystal, which must then stay on, and borrows RNG until it returns. Have the interrupts RADIO and
//! TIMER1 call [`on_interrupt`], at a priority that nothing holds off for more than about 50 µs.

mod aes;
mod flash;
mod transceiver;

use cortex_m::peripheral::NVIC;
use nrf_pac::clock::vals::HfclkstatSrc;
use nrf_pac::{CLOCK, FICR, Interrupt, RNG};

pub use self::aes::HardwareAes;
pub use self::flash::InternalFlash;
use self::transceiver::Chip;
use crate::chip::{Shared, implement_driver, wait_for};
use crate::{Parts, StartError};

/// The factory gives a random identifier, of which 40 bits go behind Nordic's OUI.
const NORDIC_OUI: u64 = 0xf4_ce36 << 40;

static SHARED: Shared<Chip> = Shared::new();

/// The radio and its clock.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Nrf52840(());

implement_driver!(Nrf52840, Chip, SHARED);

/// Starts the crystal, the clock and the radio, and enables their two interrupts.
pub fn take() -> Result<Parts<Nrf52840, HardwareAes>, StartError> {
    SHARED.claim()?;
    CLOCK.tasks_hfclkstart().write_value(1);
    let is_running = || {
        let status = CLOCK.hfclkstat().read();
        status.state() && status.src() == HfclkstatSrc::Xtal
    };
    if !wait_for(is_running) {
        return Err(StartError::NoCrystal);
    }
    let noise = noise().ok_or(StartError::NoEntropy)?;
    // SAFETY: the claim has just succeeded. No critical section here relies on masking these two.
    unsafe {
        SHARED.install(Chip::start());
        NVIC::unmask(Interrupt::RADIO);
        NVIC::unmask(Interrupt::TIMER1);
    }
    let id = u64::from(FICR.deviceid(1).read() & 0xff) << 32 | u64::from(FICR.deviceid(0).read());
    Ok(Parts::new(Nrf52840(()), NORDIC_OUI | id, HardwareAes::new(), noise))
}

/// The handler of the interrupts RADIO and TIMER1.
pub fn on_interrupt() {
    SHARED.on_interrupt();
}

fn noise() -> Option<([u8; 16], [u8; 8])> {
    let mut noise = ([0; _], [0; _]);
    RNG.config().write(|config| config.set_dercen(true));
    RNG.tasks_start().write_value(1);
    let is_filled = noise.0.iter_mut().chain(&mut noise.1).all(|byte| {
        RNG.events_valrdy().write_value(0);
        let is_new = wait_for(|| RNG.events_valrdy().read() != 0);
        *byte = RNG.value().read().value();
        is_new
    });
    RNG.tasks_stop().write_value(1);
    is_filled.then_some(noise)
}
