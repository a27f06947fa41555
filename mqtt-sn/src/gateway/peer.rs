//! Where a client is: at an address, or behind the forwarder that is there.

use heapless::Vec;

use crate::wire::{Encapsulation, Error, Message};

/// The longest id of a node behind a forwarder: an IPv6 address and a port.
const MAX_NODE_ID_LEN: usize = 18;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Peer<A> {
    pub(super) address: A,
    node_id: Option<Vec<u8, MAX_NODE_ID_LEN>>,
}

impl<A> Peer<A> {
    pub(super) fn parse(address: A, datagram: &[u8]) -> Result<(Self, Message<'_>), Error> {
        let (encapsulation, message) = Encapsulation::strip(datagram)?;
        let node_id = encapsulation.map(|it| Vec::from_slice(it.node_id));
        let node_id = node_id.transpose().map_err(|_| Error::TooLong)?;
        Ok((Self { address, node_id }, Message::parse(message)?))
    }

    pub(super) const fn is_forwarded(&self) -> bool {
        self.node_id.is_some()
    }

    /// Gives the datagram's length, if it fits.
    pub(super) fn emit(&self, message: Message<'_>, radius: u8, out: &mut [u8]) -> Option<usize> {
        let start = match &self.node_id {
            Some(node_id) => Encapsulation { radius, node_id }.emit(out).ok()?,
            None => 0,
        };
        Some(start + message.emit(out.get_mut(start..)?).ok()?)
    }
}
