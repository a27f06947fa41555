//! Two pages of the chip's flash, through the routines in its ROM.

use super::register::{Word, flash_ctrl};
use crate::{Flash, Page};

/// The start of the ROM's table of routines.
#[repr(C)]
struct Rom {
    unused: [usize; 3],
    erase: unsafe extern "C" fn(address: usize, len: usize) -> i32,
    program: unsafe extern "C" fn(words: *const u32, address: usize, len: usize) -> i32,
}

const ROM: *const Rom = 0x48 as _;
const CACHE_MODE: u32 = 3 << 2;

/// Two pages for a [`Store`](crate::Store). An erase stops the processor for 20 ms.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct InternalFlash(usize);

impl InternalFlash {
    /// The bytes in a page.
    pub const PAGE_LEN: usize = 2048;

    /// # Safety
    /// Two whole pages of flash must start at `address`, and nothing else may use them.
    pub const unsafe fn new(address: usize) -> Self {
        Self(address)
    }

    fn start(&self, page: Page) -> usize {
        self.0 + page as usize * Self::PAGE_LEN
    }

    /// No handler can be fetched from a busy flash. The ROM leaves the cache off.
    fn change(act: impl FnOnce(&Rom) -> i32) {
        cortex_m::interrupt::free(|_| {
            let cache = flash_ctrl().fctl().get() & CACHE_MODE;
            // SAFETY: the table is always there. The store finds a failure by reading back.
            act(unsafe { &*ROM });
            flash_ctrl().fctl().put(cache);
        });
    }
}

impl Flash for InternalFlash {
    fn read(&self, page: Page) -> &[u8] {
        // SAFETY: the page is ours, and changes only through `&mut self`.
        unsafe { core::slice::from_raw_parts(self.start(page) as *const u8, Self::PAGE_LEN) }
    }

    fn erase(&mut self, page: Page) {
        // SAFETY: the page is ours.
        Self::change(|rom| unsafe { (rom.erase)(self.start(page), Self::PAGE_LEN) });
    }

    fn write(&mut self, page: Page, offset: usize, word: [u8; 4]) {
        let address = self.start(page) + (offset & (Self::PAGE_LEN - 4));
        // SAFETY: the mask keeps the word aligned and within our page.
        Self::change(|rom| unsafe { (rom.program)(&u32::from_le_bytes(word), address, 4) });
    }
}
