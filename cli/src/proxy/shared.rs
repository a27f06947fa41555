//! The one proxy that all connections share, and the task that moves its datagrams.

use std::cell::RefCell;
use std::future::poll_fn;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::rc::Rc;
use std::task::Poll;

use motenet_coap::proxy::{Outcome, Proxy, Side, Ticket};
use motenet_coap::wire::{Code, Message};
use tokio::io::ReadBuf;
use tokio::net::UdpSocket;
use tokio::sync::Notify;

use crate::system::{Clock, MAX_DATAGRAM};

pub(super) struct Shared {
    proxy: RefCell<Proxy<'static>>,
    clock: Clock,
    /// A connection has opened or closed a ticket.
    stirred: Notify,
    /// The proxy has run, so there may be outcomes.
    ran: Notify,
}

/// A ticket that gives itself back, however its connection ends.
pub(super) struct Hold {
    shared: Rc<Shared>,
    ticket: Option<Ticket>,
}

impl Shared {
    pub(super) fn new(proxy: Proxy<'static>) -> Self {
        Self {
            proxy: proxy.into(),
            clock: Clock::start(),
            stirred: Notify::new(),
            ran: Notify::new(),
        }
    }

    pub(super) fn open(self: &Rc<Self>, request: &Message<'_>) -> Result<Hold, Code> {
        let ticket = self.proxy.borrow_mut().open(self.clock.now(), request)?;
        self.stirred.notify_one();
        Ok(Hold { shared: self.clone(), ticket: Some(ticket) })
    }

    pub(super) async fn drive(&self, mut sockets: Sockets) -> ! {
        let mut buffer = vec![0; MAX_DATAGRAM];
        loop {
            loop {
                let next = self.proxy.borrow_mut().poll_transmit(self.clock.now(), &mut buffer);
                let Some(transmit) = next else { break };
                // What cannot be sent is like what is lost: it is sent again, and times out.
                _ = sockets.send(transmit.side, &buffer[..transmit.len], transmit.dst).await;
            }
            self.ran.notify_waiters();
            let deadline = self.proxy.borrow().poll_timeout();
            tokio::select! {
                (side, from, len) = sockets.receive(&mut buffer) => {
                    _ = self.proxy.borrow_mut().handle_input(self.clock.now(), side, from, &buffer[..len]);
                }
                () = self.stirred.notified() => {}
                () = self.clock.sleep_until(deadline) => {}
            }
        }
    }
}

impl Hold {
    /// Waits for the next outcome, and gives what `read` makes of it.
    pub(super) async fn next<T>(&mut self, read: impl Fn(Outcome<'_>) -> T) -> T {
        loop {
            let now = self.shared.clock.now();
            let poll = |ticket| self.shared.proxy.borrow().poll_outcome(now, ticket).map(&read);
            if let Some(made) = self.ticket.as_mut().and_then(poll) {
                return made;
            }
            self.shared.ran.notified().await;
        }
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        self.ticket
            .take()
            .into_iter()
            .for_each(|ticket| self.shared.proxy.borrow_mut().close(ticket));
        self.shared.stirred.notify_one();
    }
}

/// The CoAP clients' socket, then the servers' for IPv4 and for IPv6, which are opened when first used.
pub(super) struct Sockets([Option<UdpSocket>; 3]);

impl Sockets {
    pub(super) fn new(downstream: Option<UdpSocket>) -> Self {
        Self([downstream, None, None])
    }

    async fn send(&mut self, side: Side, bytes: &[u8], to: SocketAddr) -> io::Result<usize> {
        let (index, any): (_, IpAddr) = match (side, to) {
            (Side::Downstream, _) => (0, Ipv4Addr::LOCALHOST.into()),
            (_, SocketAddr::V4(_)) => (1, Ipv4Addr::UNSPECIFIED.into()),
            (_, SocketAddr::V6(_)) => (2, Ipv6Addr::UNSPECIFIED.into()),
        };
        let socket = match &mut self.0[index] {
            Some(socket) => socket,
            closed => closed.insert(UdpSocket::bind((any, 0)).await?),
        };
        socket.send_to(bytes, to).await
    }

    /// The servers come first, so that no flood from clients keeps their answers out.
    async fn receive(&self, buffer: &mut [u8]) -> (Side, SocketAddr, usize) {
        poll_fn(|context| {
            for (socket, side) in
                self.0.iter().zip([Side::Downstream, Side::Upstream, Side::Upstream]).rev()
            {
                let mut room = ReadBuf::new(buffer);
                match socket.as_ref().map(|socket| socket.poll_recv_from(context, &mut room)) {
                    Some(Poll::Ready(Ok(from))) => {
                        return Poll::Ready((side, from, room.filled().len()));
                    }
                    // It tells of an earlier datagram, and the socket is still good.
                    Some(Poll::Ready(Err(_))) => context.waker().wake_by_ref(),
                    Some(Poll::Pending) | None => {}
                }
            }
            Poll::Pending
        })
        .await
    }
}
