//! The codec against the standards' examples, and the machines against each other in virtual time.

mod wire;
