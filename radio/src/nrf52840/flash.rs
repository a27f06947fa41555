//! Two pages of the chip's flash, through NVMC.

use nrf_pac::NVMC;
use nrf_pac::nvmc::vals::Wen;

use crate::chip::wait_for;
use crate::{Flash, Page};

/// Two pages for a [`Store`](crate::Store). An erase stops the processor for 85 ms.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct InternalFlash(usize);

impl InternalFlash {
    /// The bytes in a page.
    pub const PAGE_LEN: usize = 4096;

    /// # Safety
    /// Two whole pages of flash must start at `address`, and nothing else may use them.
    pub const unsafe fn new(address: usize) -> Self {
        Self(address)
    }

    fn start(&self, page: Page) -> usize {
        self.0 + page as usize * Self::PAGE_LEN
    }

    fn change(mode: Wen, act: impl FnOnce()) {
        NVMC.config().write(|it| it.set_wen(mode));
        cortex_m::asm::dsb();
        act();
        cortex_m::asm::dsb();
        wait_for(|| NVMC.ready().read().ready());
        NVMC.config().write(|it| it.set_wen(Wen::Ren));
    }
}

impl Flash for InternalFlash {
    fn read(&self, page: Page) -> &[u8] {
        // SAFETY: the page is ours, and changes only through `&mut self`.
        unsafe { core::slice::from_raw_parts(self.start(page) as *const u8, Self::PAGE_LEN) }
    }

    fn erase(&mut self, page: Page) {
        Self::change(Wen::Een, || NVMC.erasepage().write_value(self.start(page) as u32));
    }

    fn write(&mut self, page: Page, offset: usize, word: [u8; 4]) {
        let address = (self.start(page) + (offset & (Self::PAGE_LEN - 4))) as *mut u32;
        // SAFETY: the mask keeps the word aligned and within our page.
        Self::change(Wen::Wen, || unsafe { address.write_volatile(u32::from_le_bytes(word)) });
    }
}
