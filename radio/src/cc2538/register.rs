//! The register blocks, and whole-word access to them.

use cc2538_pac as pac;
use pac::generic::{Readable, Reg, RegisterSpec, Writable};

macro_rules! blocks {
    ($($name:ident $module:ident $peripheral:ident;)*) => {$(
        #[inline(always)]
        pub(super) fn $name() -> &'static pac::$module::RegisterBlock {
            // SAFETY: the block is always at this address, and all its fields are volatile cells.
            unsafe { &*pac::$peripheral::PTR }
        }
    )*};
}

blocks! {
    aes aes Aes;
    ana_regs ana_regs AnaRegs;
    flash_ctrl flash_ctrl FlashCtrl;
    sfr rfcore_sfr RfcoreSfr;
    sys_ctrl sys_ctrl SysCtrl;
    xreg rfcore_xreg RfcoreXreg;
}

/// A register as a number. Whoever starts a DMA transfer with it says why that is sound.
pub(super) trait Word<S> {
    fn get(&self) -> u32
    where
        S: Readable;

    fn put(&self, value: u32)
    where
        S: Writable;
}

impl<S: RegisterSpec<Ux = u32>> Word<S> for Reg<S> {
    #[inline(always)]
    fn get(&self) -> u32 {
        // SAFETY: the register is readable.
        unsafe { self.as_ptr().read_volatile() }
    }

    #[inline(always)]
    fn put(&self, value: u32) {
        // SAFETY: the register is writable.
        unsafe { self.as_ptr().write_volatile(value) }
    }
}
