//! UART0, sending on P0.06 and receiving on P0.08.

use core::sync::atomic::{AtomicBool, Ordering};

use cortex_m::peripheral::NVIC;
use nrf_pac::uart::vals::{Baudrate, Enable};
use nrf_pac::{Interrupt, P0, UART0, shared};

use crate::serial::Speed;

const TX_PIN: usize = 6;
const RX_PIN: usize = 8;

static IS_SENDING: AtomicBool = AtomicBool::new(false);

pub fn open(speed: Speed) {
    P0.outset().write(|it| it.set_pin(TX_PIN, true));
    P0.dirset().write(|it| it.set_pin(TX_PIN, true));
    // An input, with its buffer connected.
    P0.pin_cnf(RX_PIN).write(|_| {});
    UART0.psel().txd().write_value(shared::regs::Psel(TX_PIN as u32));
    UART0.psel().rxd().write_value(shared::regs::Psel(RX_PIN as u32));
    UART0.baudrate().write(|it| {
        it.set_baudrate(match speed {
            Speed::Baud115200 => Baudrate::Baud115200,
            Speed::Baud460800 => Baudrate::Baud460800,
        })
    });
    UART0.enable().write(|it| it.set_enable(Enable::Enabled));
    UART0.intenset().write(|it| {
        it.set_rxdrdy(true);
        it.set_txdrdy(true);
    });
    UART0.tasks_startrx().write_value(1);
    UART0.tasks_starttx().write_value(1);
    // SAFETY: no critical section relies on masking this interrupt.
    unsafe { NVIC::unmask(Interrupt::UARTE0) };
}

pub fn read() -> Option<u8> {
    (UART0.events_rxdrdy().read() != 0).then(|| {
        UART0.events_rxdrdy().write_value(0);
        UART0.rxd().read().rxd()
    })
}

/// Sends what `next` gives, for as long as there is room. Interrupts are off, or this is the handler.
pub fn write(next: impl Fn() -> Option<u8>) {
    if UART0.events_txdrdy().read() != 0 {
        UART0.events_txdrdy().write_value(0);
        IS_SENDING.store(false, Ordering::Relaxed);
    }
    if !IS_SENDING.load(Ordering::Relaxed)
        && let Some(byte) = next()
    {
        IS_SENDING.store(true, Ordering::Relaxed);
        UART0.txd().write(|it| it.set_txd(byte));
    }
}
