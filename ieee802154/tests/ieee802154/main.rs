//! The codec and the stored records. The simulator's tests run the MACs in networks.

mod frames;
mod stored;
