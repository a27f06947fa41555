//! The routers' application: it reports to the root, and echoes what is sent to it.

use core::net::SocketAddrV6;

use motenet_base::{Duration, Instant};
use motenet_node::Node;

/// Where the root takes reports.
const ROOT_PORT: u16 = 5678;
const REPORT_PORT: u16 = 8765;
const ECHO_PORT: u16 = 7;
/// The ports under this are services, which might echo the echo for ever.
const FIRST_CLIENT_PORT: u16 = 1024;
const PERIOD: Duration = Duration::from_secs(60);

/// Sends a count each minute, in four bytes with the high one first.
pub struct Reporter {
    due: Instant,
    count: u32,
}

impl Reporter {
    /// Binds the echo port.
    pub fn new<M>(node: &mut Node<'_, M>) -> Self {
        _ = node.bind(ECHO_PORT);
        Self { due: Instant::ZERO + PERIOD, count: 0 }
    }

    /// Does what is due, and says when it is next.
    #[inline(never)]
    pub fn run<M>(&mut self, now: Instant, node: &mut Node<'_, M>) -> Instant {
        let mut payload = [0; 128];
        while let Some(datagram) = node.poll_receive(ECHO_PORT, &mut payload) {
            let is_echoed = datagram.cut_off == 0 && datagram.src.port() >= FIRST_CLIENT_PORT;
            if is_echoed && let Some(payload) = payload.get(..datagram.len) {
                _ = node.send(now, ECHO_PORT, datagram.src, payload);
            }
        }
        if self.due <= now {
            self.due = now + PERIOD;
            if let Some(root) = node.rpl().and_then(|rpl| rpl.dodag()).map(|dodag| dodag.id) {
                let root = SocketAddrV6::new(root, ROOT_PORT, 0, 0);
                _ = node.send(now, REPORT_PORT, root, &self.count.to_be_bytes());
                self.count = self.count.wrapping_add(1);
            }
        }
        self.due
    }
}
