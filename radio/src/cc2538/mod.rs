//! Texas Instruments' CC2538.
//!
//! [`take`] makes the RF core, its MAC timer and the AES engine the driver's own. It runs the chip
//! from the 32 MHz crystal, and selects the alternate interrupt map. Have the vectors
//! [`RADIO_INTERRUPT`] and [`TIMER_INTERRUPT`] call [`on_interrupt`], at a priority that nothing
//! holds off for more than about 20 µs.

mod aes;
mod flash;
mod register;
mod transceiver;

use cortex_m::peripheral::NVIC;

pub use self::aes::HardwareAes;
pub use self::flash::InternalFlash;
use self::register::{Word, flash_ctrl, sys_ctrl};
use self::transceiver::Chip;
use crate::chip::{Shared, implement_driver, wait_for};
use crate::{Parts, StartError};

// `cc2538-pac` 0.8 numbers its interrupts as exceptions, 16 too high, so its table is not used.
/// The RF core's interrupt in the alternate map, counted from the first after SysTick.
pub const RADIO_INTERRUPT: usize = 26;
/// The MAC timer's, likewise.
pub const TIMER_INTERRUPT: usize = 33;

/// Where the factory has put the EUI-64, in the information page.
const FACTORY_ADDRESS: *const [u32; 2] = 0x0028_0028 as _;
const TI_OUI: u32 = 0x00_124b;
const CACHE_WITH_PREFETCH: u32 = 2 << 2;

static SHARED: Shared<Chip> = Shared::new();

/// The radio and its clock.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Cc2538(());

implement_driver!(Cc2538, Chip, SHARED);

/// Starts the crystal, the clock and the radio, and enables their two interrupts.
pub fn take() -> Result<Parts<Cc2538, HardwareAes>, StartError> {
    SHARED.claim()?;
    let control = sys_ctrl();
    // The crystal, undivided. The 32 kHz clock stays as it is.
    control.clock_ctrl().modify(|_, clock| {
        clock.osc().clear_bit().amp_det().set_bit();
        // SAFETY: 0 is the setting for 32 MHz.
        unsafe { clock.sys_div().bits(0).io_div().bits(0) }
    });
    if !wait_for(|| control.clock_sta().read().osc().bit_is_clear()) {
        return Err(StartError::NoCrystal);
    }
    flash_ctrl().fctl().put(CACHE_WITH_PREFETCH);
    control.i_map().put(1);
    control.rcgcrfc().put(1);
    control.scgcrfc().put(1);
    let chip = Chip::start();
    let noise = transceiver::noise().ok_or(StartError::NoEntropy)?;
    // SAFETY: the claim has just succeeded. No critical section here relies on masking these two
    // interrupts. The information page is always there to read.
    let [low, high] = unsafe {
        SHARED.install(chip);
        let [first, second, ..] = &(*NVIC::PTR).iser;
        first.write(1 << RADIO_INTERRUPT);
        second.write(1 << (TIMER_INTERRUPT - 32));
        FACTORY_ADDRESS.read_volatile()
    };
    // Some chips have the two words the other way round.
    let (high, low) = if low >> 8 == TI_OUI { (low, high) } else { (high, low) };
    Ok(Parts::new(Cc2538(()), u64::from(high) << 32 | u64::from(low), HardwareAes::new(), noise))
}

/// The handler of [`RADIO_INTERRUPT`] and [`TIMER_INTERRUPT`].
pub fn on_interrupt() {
    SHARED.on_interrupt();
}
