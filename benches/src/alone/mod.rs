//! The operations that have no peer to stand beside.

mod codecs;
mod forward;
mod lookups;

use crate::Side;

pub struct Alone {
    pub name: &'static str,
    /// The bytes that one operation works on.
    pub bytes: usize,
    /// It checks its own result.
    pub run: Side,
}

pub fn all() -> impl Iterator<Item = &'static Alone> {
    [codecs::ALL, forward::ALL, lookups::ALL].into_iter().flatten()
}

#[test]
fn every_operation_passes_its_own_checks() {
    for it in all() {
        assert!(!(it.run)(3).is_empty(), "{}", it.name);
    }
}
