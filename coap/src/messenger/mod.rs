//! The message layer (RFC 7252 section 4): retransmission, duplicates and message IDs. It knows
//! nothing of what messages mean.

mod exchange;

use core::net::SocketAddr;

use motenet_base::internal::count;
use motenet_base::{Duration, Instant, Random};

pub use self::exchange::ExchangeSlot;
use self::exchange::State;
pub(crate) use self::exchange::{Keep, NOBODY};
use crate::protection::{Binding, Protection};
use crate::secret::Secret;
use crate::wire::{BlockSize, Code, Header, Kind, Message, MessageWriter, OptionNumber, copy};
use crate::{Config, Stats, Table};

/// What an exchange's buffer has for the header and options of a block.
pub(crate) const HEAD_ROOM: usize = 64;

/// A datagram to send, which lies at the start of the caller's buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Transmit {
    /// Where it goes.
    pub dst: SocketAddr,
    /// Its length.
    pub len: usize,
}

/// A reply that has no exchange, and so is sent once and not kept.
#[derive(Debug)]
struct Stateless {
    to: SocketAddr,
    len: u8,
    bytes: [u8; 19],
}

#[derive(Debug)]
pub struct Messenger<'a, P: ?Sized> {
    pub(crate) config: Config,
    pub(crate) stats: Stats,
    pub(crate) secret: Secret,
    /// The time of the latest call.
    pub(crate) now: Instant,
    lifetime: Duration,
    exchanges: Table<'a, ExchangeSlot>,
    stateless: Stateless,
    next_id: u16,
    /// When each quarter of the message IDs may be used again.
    reusable_at: [Instant; 4],
    pub(crate) protection: P,
}

motenet_base::format_as_debug!(['a, P: ?Sized] Messenger<'a, P>);

/// The message layer as the request layer sees it, whatever protects it.
pub(crate) type Messages<'a, 'p> = Messenger<'a, dyn Protection + 'p>;

impl<'a> Messenger<'a, ()> {
    pub(crate) fn new(
        config: Config,
        exchanges: Table<'a, ExchangeSlot>,
        mut secret: Secret,
    ) -> Self {
        Self {
            config,
            stats: Stats::default(),
            next_id: secret.jitter.next_u32() as u16,
            secret,
            now: Instant::ZERO,
            lifetime: config.exchange_lifetime(),
            exchanges,
            stateless: Stateless { to: NOBODY, len: 0, bytes: [0; 19] },
            reusable_at: [Instant::ZERO; 4],
            protection: (),
        }
    }

    #[cfg(feature = "oscore")]
    pub(crate) fn protected_by<P>(self, protection: P) -> Messenger<'a, P> {
        let Self { config, stats, secret, now, exchanges, stateless, .. } = self;
        let Self { next_id, reusable_at, lifetime, .. } = self;
        Messenger {
            config,
            stats,
            secret,
            now,
            exchanges,
            stateless,
            next_id,
            reusable_at,
            lifetime,
            protection,
        }
    }
}

impl Messages<'_, '_> {
    /// Whether the peer's message has arrived before. If so, its acknowledgement goes out again.
    pub(crate) fn is_duplicate(&mut self, peer: &SocketAddr, message: &Message<'_>) -> bool {
        let mut duplicate = false;
        for exchange in self.exchanges.slots.iter_mut().filter(|exchange| exchange.peer == *peer) {
            let State::Answered { expires, done, .. } = exchange.state else { continue };
            let age = exchange.id.wrapping_sub(message.id());
            if expires > self.now && (age == 0 || age < 32 && done >> age & 1 != 0) {
                duplicate = true;
                let is_copy = age == 0 && message.len() >= exchange.copy_len.into();
                if is_copy && message.kind() == Kind::Confirmable && exchange.len > 0 {
                    exchange.send_at = self.now;
                }
            }
        }
        self.stats.duplicates = self.stats.duplicates.wrapping_add(duplicate.into());
        duplicate
    }

    /// Takes an exchange for the reply to the peer's message. Gives its index, and whether the peer
    /// is verified, now or earlier.
    pub(crate) fn open_reply(
        &mut self,
        peer: &SocketAddr,
        id: u16,
        copy_len: usize,
        mut keep: Keep,
        mut verified: bool,
    ) -> Option<(usize, bool)> {
        let mut done = u32::from(keep > Keep::Safe);
        for earlier in self.exchanges.slots.iter_mut().filter(|exchange| exchange.peer == *peer) {
            if let State::Answered { keep, expires, done: before, verified: was } =
                &mut earlier.state
                && *expires > self.now
            {
                verified |= *was;
                // A reply that has not left yet cannot make room, so it is not superseded.
                if let age @ 1..32 = id.wrapping_sub(earlier.id)
                    && earlier.send_at == Instant::MAX
                {
                    done |= *before << age;
                    *keep = Keep::Superseded;
                }
            }
        }
        if done != 0 {
            keep = keep.max(Keep::Idempotent);
        }
        let expires = self.now + self.lifetime;
        let index = self.open(peer, id, State::Answered { keep, expires, done, verified })?;
        self.exchanges.slots.get_mut(index)?.copy_len = copy_len as u16;
        Some((index, verified))
    }

    /// Takes an exchange for a message of our own, and gives its index and message ID.
    pub(crate) fn open_message(&mut self, peer: &SocketAddr, kind: Kind) -> Option<(usize, u16)> {
        let state = if kind == Kind::Confirmable {
            let base = self.config.ack_timeout.as_micros() as u32;
            let timeout = base.wrapping_add(self.secret.jitter.below(base / 2));
            State::Confirmable { sent: 0, timeout: Duration::from_micros(timeout.into()) }
        } else {
            State::Unconfirmed
        };
        let index = self.open(peer, self.next_id, state)?;
        Some((index, self.new_id()))
    }

    fn open(&mut self, peer: &SocketAddr, id: u16, state: State) -> Option<usize> {
        let (mut cheapest, mut chosen) = ((Keep::Pinned, Instant::ZERO), None);
        for (index, exchange) in self.exchanges.slots.iter_mut().enumerate() {
            let cost = match exchange.state {
                State::Answered { .. } if exchange.send_at != Instant::MAX => continue,
                State::Answered { keep, expires, .. } if expires > self.now => (keep, expires),
                State::Answered { .. } | State::Free => (Keep::Superseded, Instant::ZERO),
                _ => continue,
            };
            if cost < cheapest {
                (cheapest, chosen) = (cost, Some((index, exchange)));
            }
        }
        let (index, exchange) = chosen?;
        *exchange =
            ExchangeSlot { peer: *peer, id, len: 0, copy_len: 0, send_at: Instant::MAX, state };
        Some(index)
    }

    pub(crate) fn new_id(&mut self) -> u16 {
        let id = self.next_id;
        self.next_id = id.wrapping_add(1);
        if self.next_id.is_multiple_of(1 << 14)
            && let Some(quarter) = self.reusable_at.get_mut(usize::from(id >> 14))
        {
            *quarter = self.now + self.lifetime;
        }
        id
    }

    /// From when the next message ID can no longer be taken for an earlier one.
    pub(crate) fn id_usable_at(&self) -> Instant {
        self.reusable_at.get(usize::from(self.next_id >> 14)).copied().unwrap_or_default()
    }

    /// Whether congestion control, message IDs and OSCORE allow a new message to the peer.
    pub(crate) fn may_send(&self, peer: &SocketAddr, binding: &Binding) -> bool {
        let outstanding = self.exchanges.slots.iter().filter(|e| e.awaits_ack_from(peer)).count();
        outstanding < self.config.max_outstanding.into()
            && self.id_usable_at() <= self.now
            && self.protection.is_ready(binding)
    }

    /// The longest message that an exchange takes, before it is protected.
    pub(crate) fn room(&self, binding: &Binding) -> usize {
        self.exchanges.stride().saturating_sub(self.protection.overhead(binding))
    }

    pub(crate) fn block_size(&self, binding: &Binding) -> BlockSize {
        BlockSize::within(self.room(binding).saturating_sub(HEAD_ROOM)).min(self.config.block_size)
    }

    /// Where an exchange's message is written.
    pub(crate) fn buffer(&mut self, index: usize, binding: &Binding) -> &mut [u8] {
        let room = self.room(binding);
        let buffer = self.exchanges.get_mut(index).and_then(|(_, buffer)| buffer.get_mut(..room));
        buffer.unwrap_or_default()
    }

    /// Protects what was written for an exchange, and sends it after `delay`.
    pub(crate) fn send(
        &mut self,
        index: usize,
        len: usize,
        binding: &mut Binding,
        delay: Duration,
    ) -> bool {
        let Some((exchange, buffer)) = self.exchanges.get_mut(index) else { return false };
        let Some(len) = self.protection.protect(binding, buffer, len) else {
            count(&mut self.stats.dropped);
            exchange.state = State::Free;
            return false;
        };
        (exchange.len, exchange.send_at) = (len as u16, self.now + delay);
        true
    }

    /// Sends an empty acknowledgement as an exchange's reply, at once or `held` for a while.
    pub(crate) fn acknowledge(&mut self, index: usize, held: bool) {
        let delay = if held { self.config.ack_timeout.as_micros() / 4 } else { 0 };
        if let Some((exchange, buffer)) = self.exchanges.get_mut(index) {
            let header = Header::new(Kind::Acknowledgement, Code::EMPTY, exchange.id);
            let len = MessageWriter::new(buffer, &header).and_then(|writer| writer.finish(&[]));
            (exchange.len, exchange.send_at) =
                (len.unwrap_or(0) as u16, self.now + Duration::from_micros(delay));
        }
    }

    /// The exchange whose acknowledgement of the peer's message `id` is still held.
    pub(crate) fn held_reply(&self, peer: &SocketAddr, id: u16) -> Option<usize> {
        self.exchanges.slots.iter().position(|exchange| {
            let is_held = exchange.send_at > self.now && exchange.send_at != Instant::MAX;
            is_held
                && matches!(exchange.state, State::Answered { .. })
                && exchange.id == id
                && exchange.peer == *peer
        })
    }

    /// Sends a header, perhaps with a Max-Age, and keeps nothing.
    pub(crate) fn send_stateless(&mut self, to: &SocketAddr, header: &Header, max_age: Option<u8>) {
        let reply = &mut self.stateless;
        if reply.len != 0 {
            count(&mut self.stats.dropped);
        }
        let Ok(mut writer) = MessageWriter::new(&mut reply.bytes, header) else { return };
        if let Some(seconds) = max_age {
            _ = writer.uint(OptionNumber::MAX_AGE, seconds.into());
        }
        (reply.len, reply.to) = (writer.finish(&[]).unwrap_or(0) as u8, *to);
    }

    pub(crate) fn reset(&mut self, to: &SocketAddr, id: u16) {
        self.send_stateless(to, &Header::new(Kind::Reset, Code::EMPTY, id), None);
    }

    /// The header of the response that leaves at once.
    pub(crate) fn reply_header(&mut self, request: &Header, code: Code) -> Header {
        match request.kind {
            Kind::Confirmable => Header { kind: Kind::Acknowledgement, code, ..*request },
            _ => Header { code, id: self.new_id(), ..*request },
        }
    }

    /// Stops sending our message `id`.
    pub(crate) fn close(&mut self, peer: &SocketAddr, id: u16) {
        for exchange in self.exchanges.slots.iter_mut() {
            let ours = matches!(exchange.state, State::Confirmable { .. } | State::Unconfirmed);
            if ours && exchange.id == id && exchange.peer == *peer {
                exchange.state = State::Free;
            }
        }
    }

    /// If our message `id` is about to be sent again, gives its exchange a new ID, so that newer
    /// content can take its place and keep its timer (RFC 7641 section 4.5.2).
    pub(crate) fn reopen(&mut self, peer: &SocketAddr, id: u16) -> Option<(usize, u16)> {
        let is_due =
            |e: &ExchangeSlot| e.id == id && e.send_at <= self.now && e.awaits_ack_from(peer);
        let index = self.exchanges.slots.iter().position(is_due)?;
        let id = self.new_id();
        self.exchanges.slots.get_mut(index)?.id = id;
        Some((index, id))
    }

    /// Forgets what has expired, and gives one confirmable message whose last wait is over.
    pub(crate) fn take_unacknowledged(&mut self) -> Option<(SocketAddr, u16)> {
        for exchange in self.exchanges.slots.iter_mut() {
            match exchange.state {
                State::Answered { expires, .. } if expires <= self.now => {
                    exchange.state = State::Free
                }
                State::Confirmable { sent, .. }
                    if sent > self.config.max_retransmit && exchange.send_at <= self.now =>
                {
                    exchange.state = State::Free;
                    count(&mut self.stats.unacknowledged);
                    return Some((exchange.peer, exchange.id));
                }
                _ => {}
            }
        }
        None
    }

    pub(crate) fn poll_transmit(&mut self, out: &mut [u8]) -> Option<Transmit> {
        loop {
            let (dst, bytes) = self.take_due()?;
            match out.get_mut(..bytes.len()) {
                Some(room) => {
                    copy(room, bytes);
                    return Some(Transmit { dst, len: room.len() });
                }
                None => count(&mut self.stats.dropped),
            }
        }
    }

    fn take_due(&mut self) -> Option<(SocketAddr, &[u8])> {
        if let len @ 1.. = core::mem::take(&mut self.stateless.len) {
            return Some((self.stateless.to, self.stateless.bytes.get(..len.into())?));
        }
        // Replies go first, so that an acknowledgement comes before the separate response.
        let (now, limit) = (self.now, self.config.max_retransmit);
        let mut chosen = None;
        for (index, exchange) in self.exchanges.slots.iter().enumerate() {
            match exchange.state {
                _ if exchange.send_at > now || exchange.send_at == Instant::MAX => {}
                State::Answered { .. } => chosen = Some(index),
                State::Confirmable { sent, .. } if sent > limit => {}
                State::Confirmable { .. } | State::Unconfirmed => chosen = chosen.or(Some(index)),
                State::Free => {}
            }
        }
        let (exchange, buffer) = self.exchanges.get_mut(chosen?)?;
        exchange.send_at = Instant::MAX;
        match &mut exchange.state {
            State::Confirmable { sent, timeout } => {
                if *sent > 0 {
                    count(&mut self.stats.retransmissions);
                }
                exchange.send_at = now + *timeout;
                (*sent, *timeout) = (*sent + 1, *timeout + *timeout);
            }
            State::Unconfirmed => exchange.state = State::Free,
            _ => {}
        }
        Some((exchange.peer, buffer.get(..exchange.len.into())?))
    }

    /// When there is next something to send or to give up, or [`Instant::MAX`].
    pub(crate) fn deadline(&self) -> Instant {
        let mut deadline = if self.stateless.len > 0 { self.now } else { Instant::MAX };
        if self.id_usable_at() > self.now {
            deadline = deadline.min(self.id_usable_at());
        }
        for exchange in self.exchanges.slots.iter() {
            deadline = deadline.min(match exchange.state {
                State::Free => continue,
                // Something may be waiting for its room.
                State::Answered { keep: Keep::Pinned, expires, .. } => {
                    expires.min(exchange.send_at)
                }
                _ => exchange.send_at,
            });
        }
        deadline
    }
}
