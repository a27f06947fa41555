//! UART0, sending on PA1 and receiving on PA0.

use cc2538_pac::{GpioA, Ioc, SysCtrl, Uart0, uart0};
use cortex_m::peripheral::NVIC;

use super::SERIAL_INTERRUPT;
use crate::serial::Speed;

const CLOCK_HERTZ: u32 = 32_000_000;
const EIGHT_BITS_WITH_FIFOS: u32 = 0x70;
const OUTPUT_ENABLE: u32 = 8;

fn uart() -> &'static uart0::RegisterBlock {
    // SAFETY: the block is always at this address, and all its fields are volatile cells.
    unsafe { &*Uart0::PTR }
}

pub fn open(speed: Speed) {
    // In 64ths, of a sixteenth of the clock.
    let divisor = match speed {
        Speed::Baud115200 => (CLOCK_HERTZ * 8 / 115_200).div_ceil(2),
        Speed::Baud460800 => (CLOCK_HERTZ * 8 / 460_800).div_ceil(2),
    };
    // SAFETY: nothing else uses these pins or this UART, each value is one that its register takes,
    // and no critical section relies on masking this interrupt.
    unsafe {
        let (control, pins, uart) = (SysCtrl::steal(), Ioc::steal(), uart());
        control.rcgcuart().write(|it| it.uart0().set_bit());
        control.scgcuart().write(|it| it.uart0().set_bit());
        pins.pa1_sel().write(|it| it.bits(0));
        pins.pa1_over().write(|it| it.bits(OUTPUT_ENABLE));
        pins.uartrxd_uart0().write(|it| it.bits(0));
        GpioA::steal().afsel().modify(|held, it| it.bits(held.bits() | 3));
        uart.ibrd().write(|it| it.bits(divisor >> 6));
        uart.fbrd().write(|it| it.bits(divisor & 63));
        uart.lcrh().write(|it| it.bits(EIGHT_BITS_WITH_FIFOS));
        uart.im().write(|it| it.rxim().set_bit().rtim().set_bit().txim().set_bit());
        uart.ctl().write(|it| it.uarten().set_bit().txe().set_bit().rxe().set_bit());
        (*NVIC::PTR).iser[0].write(1 << SERIAL_INTERRUPT);
    }
}

pub fn read() -> Option<u8> {
    uart().icr().write(|it| it.rtic().set_bit());
    uart().fr().read().rxfe().bit_is_clear().then(|| uart().dr().read().data().bits())
}

/// Sends what `next` gives, for as long as there is room. Interrupts are off, or this is the handler.
pub fn write(next: impl Fn() -> Option<u8>) {
    uart().icr().write(|it| it.txic().set_bit());
    while uart().fr().read().txff().bit_is_clear()
        && let Some(byte) = next()
    {
        // SAFETY: any byte is data.
        uart().dr().write(|it| unsafe { it.data().bits(byte) });
    }
}
