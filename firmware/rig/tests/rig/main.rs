//! The drivers and the images, on the models of their chips.

mod applications;
mod conformance;
mod mesh;
mod parts;
