//! Whole networks of real nodes.

mod discovery;
mod flooding;
mod ipv6;
mod mac;
mod mesh;
mod overload;
mod security;
mod soak;
mod support;
