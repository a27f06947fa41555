//! An entry point for an emulator to call, and the heap that coap-lite and the set-up need.

use core::alloc::{GlobalAlloc, Layout};
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Gives a digest of the output, or stops at an undefined instruction.
#[unsafe(no_mangle)]
extern "C" fn _start(case: usize, side: usize, times: u32) -> u32 {
    let case = motenet_benches::cases().nth(case).unwrap();
    let output = [case.ours, case.peer, case.floor][side](times.into());
    output.iter().fold(0, |digest, &byte| digest.wrapping_mul(31).wrapping_add(byte.into()))
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    // SAFETY: it only traps.
    unsafe { core::arch::asm!("udf #0", options(noreturn)) }
}

/// It never frees, which makes a peer's allocations cheaper than any real heap would.
struct Bump(AtomicUsize);

#[global_allocator]
static HEAP: Bump = Bump(AtomicUsize::new(0x2001_0000));

// SAFETY: there is one thread, no address is given twice, and the emulator traps past its memory.
unsafe impl GlobalAlloc for Bump {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let start = self.0.load(Relaxed).next_multiple_of(layout.align());
        self.0.store(start + layout.size(), Relaxed);
        core::ptr::with_exposed_provenance_mut(start)
    }

    unsafe fn dealloc(&self, _: *mut u8, _: Layout) {}
}
