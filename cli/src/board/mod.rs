//! What talks to a board that runs one of motenet's images.

pub(crate) mod port;
pub(crate) mod provision;
pub(crate) mod slip;
pub(crate) mod sniff;
