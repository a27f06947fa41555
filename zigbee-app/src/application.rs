//! What the user puts on top of the stack.

use motenet_base::Instant;

use crate::clusters::Cluster;
use crate::wire::ClusterId;
use crate::wire::zdp::SimpleDescriptor;
use crate::{Message, Stack};

/// A device's endpoints and clusters. `()` is one that has none.
pub trait Application {
    /// Its endpoints. One that lists the Groups cluster has it served by the stack.
    fn endpoints(&self) -> &[SimpleDescriptor<'_>] {
        &[]
    }

    /// The server of one of an endpoint's input clusters.
    fn cluster(&mut self, endpoint: u8, id: ClusterId) -> Option<&mut dyn Cluster> {
        _ = (endpoint, id);
        None
    }

    /// Takes a message that no server has: a response, a report, or one of a private profile.
    fn receive(&mut self, now: Instant, stack: &mut Stack<'_>, message: &Message<'_>) {
        _ = (now, stack, message);
    }

    /// Does what is due. It is also called after each message.
    fn handle_timeout(&mut self, now: Instant) {
        _ = now;
    }

    /// When [`Self::handle_timeout`] is next due.
    fn poll_timeout(&self) -> Option<Instant> {
        None
    }
}

impl Application for () {}
