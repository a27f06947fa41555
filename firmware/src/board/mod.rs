//! The chip that the image is built for, behind one set of names.

#[cfg_attr(feature = "cc2538", path = "cc2538/mod.rs")]
#[cfg_attr(feature = "nrf52840", path = "nrf52840/mod.rs")]
mod chip;

use cortex_m::peripheral::SCB;
use motenet_radio::{Parts, Store};

pub(crate) use self::chip::uart;
pub use self::chip::{Radio, hardware::HardwareAes, hardware::InternalFlash, set_light};

/// The started chip.
pub type Board = Parts<Radio, HardwareAes>;

type Vector = unsafe extern "C" fn();

unsafe extern "C" {
    fn DefaultHandler();
    /// An image that uses the serial port defines it.
    fn serial_interrupt();
    static _settings: [u8; InternalFlash::PAGE_LEN];
    static _store: u8;
}

extern "C" fn radio_interrupt() {
    chip::hardware::on_interrupt();
}

/// The vectors up to the last that is ever enabled.
#[unsafe(link_section = ".vector_table.interrupts")]
#[unsafe(no_mangle)]
static __INTERRUPTS: [Vector; chip::TIMER_INTERRUPT + 1] = {
    let mut vectors = [DefaultHandler as Vector; _];
    vectors[chip::RADIO_INTERRUPT] = radio_interrupt;
    vectors[chip::TIMER_INTERRUPT] = radio_interrupt;
    vectors[chip::SERIAL_INTERRUPT] = serial_interrupt;
    vectors
};

/// Starts the chip. One that does not start is reset, to try again.
#[inline(never)] // So that the stack it needs is free again.
pub fn start() -> Board {
    chip::prepare();
    chip::hardware::take().unwrap_or_else(|_| SCB::sys_reset())
}

/// The page that the user flashes.
pub fn settings_page() -> &'static [u8] {
    // SAFETY: the memory map has this page of flash, and no image writes to it.
    unsafe { &_settings }
}

/// The store of what must survive a reboot.
///
/// # Safety
/// It may be called only once.
pub unsafe fn store() -> Store<InternalFlash> {
    // SAFETY: the memory map keeps two pages at this symbol, and the caller takes them only once.
    Store::new(unsafe { InternalFlash::new(&raw const _store as usize) })
}

/// Stops for good, where going on would be wrong and a reset would not help.
pub fn halt() -> ! {
    cortex_m::interrupt::disable();
    loop {
        cortex_m::asm::wfi();
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    SCB::sys_reset()
}

#[cortex_m_rt::exception(trampoline = false)]
unsafe fn HardFault() -> ! {
    SCB::sys_reset()
}
