//! The codec, the stored records and single MACs. The simulator's tests run the MACs in networks.

mod carrying;
mod frames;
mod pan;
mod security;
mod sleeping;
mod stored;
mod support;
