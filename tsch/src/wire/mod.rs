//! What TSCH puts in information elements.

pub(crate) mod beacon;
pub mod sixp;
