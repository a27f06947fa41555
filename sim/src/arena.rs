//! Owns the tables that heap-free machines borrow.

use std::cell::RefCell;

use crate::stacks::Controller;

/// Memory that lasts as long as a simulation. What is put in it is never dropped.
#[derive(Debug, Default)]
pub struct Arena {
    memory: bumpalo::Bump,
    /// One for each network that has a central scheduler.
    pub(crate) controllers: RefCell<Vec<Controller>>,
}

#[allow(clippy::mut_from_ref, reason = "each call gives new memory")]
impl Arena {
    /// An empty arena.
    pub fn new() -> Self {
        Self::default()
    }

    /// A table of `len` empty slots.
    pub fn table<T: Default>(&self, len: usize) -> &mut [T] {
        self.memory.alloc_slice_fill_default(len)
    }

    /// A place for `value`.
    pub fn keep<T>(&self, value: T) -> &mut T {
        self.memory.alloc(value)
    }
}
