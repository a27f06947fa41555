//! The application on a node that real programs talk to: the demonstration CoAP server.

use std::net::{Ipv6Addr, SocketAddr, SocketAddrV6};

use anyhow::Result;
use motenet_base::{Instant, Random};
use motenet_node::{Error, Node};

use crate::coap::{DemoMemory, DemoServer};

const PORT: u16 = 5683;
/// "All CoAP Nodes", on the link and in the site.
const GROUPS: [Ipv6Addr; 2] =
    [Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 0xfd), Ipv6Addr::new(0xff05, 0, 0, 0, 0, 0, 0, 0xfd)];

pub(crate) struct Mote<'a> {
    server: DemoServer<'a>,
    /// It waits for room in the node.
    unsent: Option<(SocketAddrV6, Vec<u8>)>,
}

impl<'a> Mote<'a> {
    pub(crate) fn new<M>(
        now: Instant,
        node: &mut Node<'_, M>,
        memory: &'a mut DemoMemory,
        random: &mut dyn Random,
    ) -> Result<Self> {
        node.bind(PORT)?;
        GROUPS.into_iter().try_for_each(|group| node.join_group(now, group))?;
        Ok(Self {
            server: DemoServer::new(memory, motenet_coap::Config::default(), random)?,
            unsent: None,
        })
    }

    /// Passes datagrams between the node and the server, and says when the server is next due.
    pub(crate) fn serve<M>(&mut self, now: Instant, node: &mut Node<'_, M>) -> Option<Instant> {
        let mut buffer = [0; 1500];
        while let Some(datagram) = node.poll_receive(PORT, &mut buffer) {
            self.server.handle_input(
                now,
                datagram.src.into(),
                &buffer[..datagram.len],
                datagram.dst.is_multicast(),
            );
        }
        loop {
            if let Some((dst, payload)) = &self.unsent
                && node.send(now, PORT, *dst, payload) == Err(Error::Busy)
            {
                return None;
            }
            self.unsent =
                self.server.poll_transmit(now, &mut buffer).and_then(|out| match out.dst {
                    SocketAddr::V6(dst) => Some((dst, buffer[..out.len].to_vec())),
                    SocketAddr::V4(_) => None,
                });
            if self.unsent.is_none() {
                return self.server.poll_timeout();
            }
        }
    }
}
