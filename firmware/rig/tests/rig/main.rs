//! The drivers and the images, on the models of their chips.

mod conformance;
mod mesh;
