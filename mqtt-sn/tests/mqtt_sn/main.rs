//! The codec against the specification's tables, and the machines in virtual time.

mod wire;
