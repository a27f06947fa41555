//! One client's connection to the broker, kept up by a task of its own.
//!
//! rumqttc connects, logs in and frames packets. Its event loop is left out after that: it drops
//! unacknowledged messages when a session is gone, and breaks on a PUBREL after a reconnection.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use motenet_base::Random;
use motenet_mqtt_sn::gateway::{self, Link, Reply, Request};
use motenet_mqtt_sn::wire::Qos;
use rumqttc::{
    ConnectReturnCode, ConnectionError, EventLoop, NetworkOptions, Packet, PubAck, PubComp, PubRec,
    PubRel, Publish, QoS, Subscribe, SubscribeReasonCode, Unsubscribe,
};
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::broker::Broker;
use crate::system::{MAX_DATAGRAM, SystemRandom};

pub(super) const PING_INTERVAL: Duration = Duration::from_secs(30);
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);
const FIRST_WAIT: Duration = Duration::from_millis(100);
const LONGEST_WAIT: Duration = Duration::from_secs(4);
/// How many bytes at QoS 0 may wait for a slow broker. Other packets wait for answers anyway.
const MAX_BACKLOG: usize = 256 << 10;

enum Order {
    Send(Packet),
    Reopen,
    Close { discard: bool },
}

pub(super) enum News {
    Up { session_present: bool },
    Down { is_refusal: bool, cause: String },
    Packet(Packet),
}

impl News {
    pub(super) fn reply(&self) -> Option<Reply<'_>> {
        let qos = |qos| [Qos::AtMostOnce, Qos::AtLeastOnce, Qos::ExactlyOnce][qos as usize];
        Some(match self {
            &Self::Up { session_present } => Reply::Up { session_present },
            Self::Down { is_refusal: true, .. } => Reply::Refused,
            Self::Down { .. } => Reply::Down,
            Self::Packet(Packet::Publish(publish)) => {
                let (id, qos) = (publish.pkid, qos(publish.qos));
                let mut packet = gateway::Packet::new(id, qos, &publish.topic, &publish.payload);
                (packet.dup, packet.retain) = (publish.dup, publish.retain);
                Reply::Publish(packet)
            }
            Self::Packet(Packet::PubAck(ack)) => Reply::PubAck(ack.pkid),
            Self::Packet(Packet::PubRec(ack)) => Reply::PubRec(ack.pkid),
            Self::Packet(Packet::PubRel(ack)) => Reply::PubRel(ack.pkid),
            Self::Packet(Packet::PubComp(ack)) => Reply::PubComp(ack.pkid),
            Self::Packet(Packet::SubAck(ack)) => {
                let granted = match ack.return_codes[..] {
                    [SubscribeReasonCode::Success(level)] => Some(qos(level)),
                    _ => None,
                };
                Reply::SubAck { id: ack.pkid, granted }
            }
            Self::Packet(Packet::UnsubAck(ack)) => Reply::UnsubAck(ack.pkid),
            Self::Packet(Packet::PingResp) => Reply::Pong,
            Self::Packet(_) => return None,
        })
    }
}

fn order(request: Request<'_>) -> Option<Order> {
    let qos = |qos: Qos| rumqttc::qos(qos as u8).unwrap_or(QoS::AtMostOnce);
    Some(Order::Send(match request {
        Request::Reopen => return Some(Order::Reopen),
        Request::Close { discard, .. } => return Some(Order::Close { discard }),
        Request::Publish(packet) => Packet::Publish(Publish {
            pkid: packet.id,
            dup: packet.dup,
            retain: packet.retain,
            ..Publish::new(packet.topic, qos(packet.qos), packet.payload)
        }),
        Request::PubAck(id) => Packet::PubAck(PubAck::new(id)),
        Request::PubRec(id) => Packet::PubRec(PubRec::new(id)),
        Request::PubRel(id) => Packet::PubRel(PubRel::new(id)),
        Request::PubComp(id) => Packet::PubComp(PubComp::new(id)),
        Request::Subscribe { id: pkid, filter, qos: level, .. } => {
            Packet::Subscribe(Subscribe { pkid, ..Subscribe::new(filter, qos(level)) })
        }
        Request::Unsubscribe { id: pkid, filter, .. } => {
            Packet::Unsubscribe(Unsubscribe { pkid, ..Unsubscribe::new(filter) })
        }
        Request::Ping => Packet::PingReq,
        _ => return None,
    }))
}

impl Order {
    fn backlog(&self) -> usize {
        match self {
            Self::Send(Packet::Publish(publish)) if publish.qos == QoS::AtMostOnce => {
                size_of::<Self>() + publish.size()
            }
            _ => 0,
        }
    }
}

/// The gateway's end of a link. Dropping it closes the link.
pub(super) struct Handle {
    orders: mpsc::UnboundedSender<Box<Order>>,
    backlog: Arc<AtomicUsize>,
}

impl Handle {
    /// Passes a request on, unless it is a message at QoS 0 and too many of those wait.
    pub(super) fn send(&self, request: Request<'_>) -> bool {
        let Some(order) = order(request) else { return true };
        let has_room = order.backlog() == 0 || self.backlog.load(Ordering::Relaxed) < MAX_BACKLOG;
        if has_room {
            self.backlog.fetch_add(order.backlog(), Ordering::Relaxed);
            _ = self.orders.send(Box::new(order));
        }
        has_room
    }
}

struct Orders {
    receiver: mpsc::UnboundedReceiver<Box<Order>>,
    backlog: Arc<AtomicUsize>,
}

impl Orders {
    async fn next(&mut self) -> Order {
        let order = self.receiver.recv().await.map_or(Order::Close { discard: false }, |it| *it);
        self.backlog.fetch_sub(order.backlog(), Ordering::Relaxed);
        order
    }

    /// Throws orders away until one says to close, and gives whether to discard the session.
    async fn closing(&mut self) -> bool {
        loop {
            if let Order::Close { discard } = self.next().await {
                return discard;
            }
        }
    }
}

pub(super) struct Task {
    pub(super) broker: Arc<Broker>,
    pub(super) link: Link,
    pub(super) client_id: String,
    pub(super) is_persistent: bool,
    pub(super) discards_first: bool,
    pub(super) news: mpsc::Sender<(Link, News)>,
}

impl Task {
    /// Starts once the `earlier` link of this client id has ended, lest they throw each other out.
    pub(super) fn spawn(mut self, earlier: Option<JoinHandle<()>>) -> (Handle, JoinHandle<()>) {
        let ((sender, receiver), backlog) = (mpsc::unbounded_channel(), Arc::default());
        let mut orders = Orders { receiver, backlog: Arc::clone(&backlog) };
        let task = tokio::spawn(async move {
            if let Some(earlier) = earlier {
                _ = earlier.await;
            }
            let discards = self.keep_up(&mut orders).await;
            if discards && self.is_persistent && !self.discards_first {
                _ = timeout(CLOSE_TIMEOUT, Box::pin(self.discard_session())).await;
            }
        });
        (Handle { orders: sender, backlog }, task)
    }

    /// Gives, once the link is closed, whether to discard the session.
    async fn keep_up(&mut self, orders: &mut Orders) -> bool {
        let mut wait = Duration::ZERO;
        loop {
            let connected = tokio::select! {
                biased;
                discard = orders.closing() => return discard,
                connected = Box::pin(self.connect_after(wait)) => connected,
            };
            let (started, mut is_refusal) = (Instant::now(), false);
            let outcome = match connected {
                Ok((mut connection, session_present)) => {
                    self.tell(News::Up { session_present }).await;
                    self.serve(&mut connection, orders).await
                }
                Err(ConnectionError::ConnectionRefused(code)) => {
                    is_refusal = code != ConnectReturnCode::ServiceUnavailable;
                    Err(anyhow::anyhow!("it refuses the connection ({code:?})"))
                }
                Err(error) => Err(error.into()),
            };
            match outcome {
                Ok(Order::Close { discard }) => return discard,
                Ok(_) => wait = Duration::ZERO,
                Err(error) => {
                    let has_lasted = started.elapsed() > LONGEST_WAIT;
                    wait = if has_lasted {
                        FIRST_WAIT
                    } else {
                        (wait * 2).clamp(FIRST_WAIT, LONGEST_WAIT)
                    };
                    self.tell(News::Down { is_refusal, cause: error.to_string() }).await;
                }
            }
        }
    }

    async fn tell(&self, news: News) {
        _ = self.news.send((self.link, news)).await;
    }

    async fn connect_after(
        &mut self,
        wait: Duration,
    ) -> Result<(Connection, bool), ConnectionError> {
        if !wait.is_zero() {
            sleep(wait + SystemRandom.within((wait / 2).into()).into()).await;
        }
        if self.discards_first && self.is_persistent {
            self.discard_session().await?;
        }
        self.discards_first = false;
        self.connect(!self.is_persistent).await
    }

    async fn discard_session(&self) -> Result<(), ConnectionError> {
        self.connect(true).await?.0.close().await;
        Ok(())
    }

    async fn connect(&self, clean_session: bool) -> Result<(Connection, bool), ConnectionError> {
        let mut event_loop = EventLoop::new(self.broker.options(&self.client_id, clean_session), 1);
        let mut options = NetworkOptions::new();
        options.set_tcp_nodelay(true);
        options.set_connection_timeout(15);
        event_loop.set_network_options(options);
        let rumqttc::Event::Incoming(Packet::ConnAck(ack)) = event_loop.poll().await? else {
            return Err(ConnectionError::RequestsDone);
        };
        // Its queue of events is never used, and would be most of a link's memory.
        event_loop.state.events = VecDeque::new();
        Ok((Connection(Box::new(event_loop)), ack.session_present))
    }

    /// Passes packets both ways, until the connection fails or an order ends it.
    async fn serve(&self, connection: &mut Connection, orders: &mut Orders) -> Result<Order> {
        // For each ping that is out, whether the gateway asked for it.
        let mut pings = VecDeque::new();
        let (mut ping_at, mut is_silent) = (Instant::now() + PING_INTERVAL, false);
        loop {
            tokio::select! {
                order = orders.next() => {
                    let Order::Send(packet) = order else {
                        connection.close().await;
                        return Ok(order);
                    };
                    pings.extend((packet == Packet::PingReq).then_some(true));
                    connection.write(packet).await?;
                }
                packet = connection.read() => {
                    let packet = packet?;
                    is_silent = false;
                    if packet != Packet::PingResp || pings.pop_front() == Some(true) {
                        self.tell(News::Packet(packet)).await;
                    }
                }
                () = sleep_until(ping_at) => {
                    if is_silent {
                        bail!("it has stopped answering");
                    }
                    (ping_at, is_silent) = (Instant::now() + PING_INTERVAL, true);
                    pings.push_back(false);
                    connection.write(Packet::PingReq).await?;
                }
            }
        }
    }
}

struct Connection(Box<EventLoop>);

impl Connection {
    async fn read(&mut self) -> Result<Packet> {
        let mut packet = self.0.network.as_mut().context("not connected")?.read().await?;
        // No datagram holds it either way, and the rest need not wait in a queue.
        if let Packet::Publish(publish) = &mut packet
            && publish.payload.len() > MAX_DATAGRAM
        {
            publish.payload = publish.payload[..MAX_DATAGRAM].to_vec().into();
        }
        Ok(packet)
    }

    async fn write(&mut self, packet: Packet) -> Result<()> {
        let network = self.0.network.as_mut().context("not connected")?;
        let write = async {
            network.write(packet).await?;
            network.flush().await
        };
        Ok(timeout(PING_INTERVAL, write).await.context("it has stopped reading")??)
    }

    /// Waits for the broker to hang up, which shows that it has read all that came before.
    async fn close(&mut self) {
        let close = async {
            if self.write(Packet::Disconnect).await.is_ok() {
                while self.read().await.is_ok() {}
            }
        };
        _ = timeout(CLOSE_TIMEOUT, close).await;
    }
}
