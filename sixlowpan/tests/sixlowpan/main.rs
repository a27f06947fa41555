//! The crate through its public API.

mod compression;
mod discovery;
mod fragments;
mod mesh;
mod pieces;
