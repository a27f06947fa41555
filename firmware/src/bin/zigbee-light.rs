//! A Zigbee router that joins any open network, and lights the board's LED when it is told to.
#![no_std]
#![no_main]

use core::mem::MaybeUninit;

use motenet_firmware::board::{self, Board, HardwareAes};
use motenet_ieee802154::radio::Machine;
use motenet_radio::Runner;
use motenet_zigbee_app::{Config, Device, Light, Memory, Role};

type Lamp = Device<'static, Light>;

#[inline(never)]
fn build(
    board: &mut Board,
    memory: &'static mut Memory,
    (aes, lamp): &'static mut (MaybeUninit<HardwareAes>, MaybeUninit<Lamp>),
) -> &'static mut Lamp {
    let (mac, tables) =
        memory.lend(board.address, &mut board.random).unwrap_or_else(|_| board::halt());
    let (aes, light) = (aes.write(board.aes.clone()), Light::new("motenet", "light"));
    match Device::new(Config::new(Role::Router), mac, tables, aes, &mut board.entropy, light) {
        Ok(device) => lamp.write(device),
        Err(_) => board::halt(),
    }
}

#[cortex_m_rt::entry]
fn main() -> ! {
    // Its first value takes flash. Built at run time, it would pass through the stack twice.
    static mut MEMORY: Memory = Memory::new();
    static mut LAMP: (MaybeUninit<HardwareAes>, MaybeUninit<Lamp>) =
        (MaybeUninit::uninit(), MaybeUninit::uninit());
    static mut RECORD: [u8; 512] = [0; _];
    let mut board = board::start();
    // SAFETY: this is the only call.
    let (lamp, mut store) = (build(&mut board, MEMORY, LAMP), unsafe { board::store() });
    store.restore(lamp).unwrap_or_else(|_| board::halt());
    let mut runner = Runner::new(board.driver);
    loop {
        runner.step(lamp);
        while lamp.stack_mut().poll_event().is_some() {}
        board::set_light(lamp.application().brightness() > 0);
        // If the flash fails, the device falls silent at the end of its reserved counters.
        _ = store.keep(lamp, RECORD);
        runner.sleep(lamp.poll_timeout(), &|| false);
    }
}
