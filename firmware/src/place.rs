//! Static memory that is filled where it lies, so that it takes neither flash nor stack.

use core::mem::MaybeUninit;

/// Room for `N` slots.
pub struct Table<T, const N: usize>([MaybeUninit<T>; N]);

impl<T: Default, const N: usize> Table<T, N> {
    /// Room that holds nothing yet.
    pub const UNUSED: Self = Self([const { MaybeUninit::uninit() }; N]);

    /// Fills the room with empty slots.
    pub fn fill(&mut self) -> &mut [T] {
        for slot in &mut self.0 {
            slot.write(T::default());
        }
        // SAFETY: every slot has just been written, and `MaybeUninit<T>` is laid out as `T` is.
        unsafe { core::slice::from_raw_parts_mut(self.0.as_mut_ptr().cast(), N) }
    }
}
