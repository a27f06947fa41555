//! What is kept for each neighbour, and for each open transaction.

use motenet_base::{Instant, List, Writer};
use motenet_ieee802154::ExtendedAddress;

use super::cells::Change;
use super::{Sixtop, next};
use crate::Schedule;
use crate::wire::sixp::{Position, Request, ReturnCode};

/// The longest message: what a secured frame of 127 bytes has room for.
pub const MAX_MESSAGE_LEN: usize = 93;
const MAX_FIELDS_LEN: usize = MAX_MESSAGE_LEN - 4;
/// How many cells an answer holds.
pub(super) const MAX_CELLS: usize = MAX_FIELDS_LEN / 4;

/// Storage for one neighbour.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct PeerSlot {
    pub(super) address: Option<ExtendedAddress>,
    pub(super) seqnum: u8,
    /// A digest of its last message, and until when a copy of that is a repeat.
    last: (u16, Instant),
    /// When its next CLEAR or audit is due.
    pub(super) upkeep_at: Instant,
    pub(super) must_clear: bool,
    /// How often that has failed.
    pub(super) failures: u8,
    /// The options that the audit has come to, and how many such cells it has seen.
    pub(super) audited: (u8, u16),
}

impl PeerSlot {
    /// An unused slot.
    pub const EMPTY: Self = Self {
        address: None,
        seqnum: 0,
        last: (0, Instant::ZERO),
        upkeep_at: Instant::MAX,
        must_clear: false,
        failures: 0,
        audited: (0, 0),
    };
}

impl Default for PeerSlot {
    fn default() -> Self {
        Self::EMPTY
    }
}

/// Storage for one transaction.
#[derive(Clone, Copy, Debug, Default)]
pub struct TransactionSlot(pub(super) Option<Transaction>);

motenet_base::format_as_debug!(TransactionSlot);

impl TransactionSlot {
    /// An unused slot.
    pub const EMPTY: Self = Self(None);
}

/// What follows a message's header.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fields {
    bytes: [u8; MAX_FIELDS_LEN],
    len: u8,
}

impl Fields {
    pub(super) const EMPTY: Self = Self { bytes: [0; MAX_FIELDS_LEN], len: 0 };

    pub(super) fn new(bytes: &[u8]) -> Option<Self> {
        let mut fields = Self { len: bytes.len() as u8, ..Self::EMPTY };
        Writer::new(&mut fields.bytes).bytes(bytes).ok().map(|()| fields)
    }

    pub(super) fn of_request(request: &Request<'_>) -> Option<Self> {
        let mut fields = Self::EMPTY;
        fields.len = request.emit(&mut fields.bytes).ok()? as u8;
        Some(fields)
    }

    /// As many of the cells as fit.
    pub(super) fn of_cells(cells: impl Iterator<Item = Position>) -> Self {
        let mut fields = Self::EMPTY;
        cells.take(MAX_CELLS).for_each(|cell| fields.push(cell));
        fields
    }

    pub(super) fn push(&mut self, cell: Position) {
        let mut writer = Writer::new(self.bytes.get_mut(self.len.into()..).unwrap_or_default());
        if motenet_base::Item::write(&cell, &mut writer).is_ok() {
            self.len += writer.len() as u8;
        }
    }

    pub(super) fn bytes(&self) -> &[u8] {
        self.bytes.get(..self.len.into()).unwrap_or_default()
    }

    pub(super) fn cells(&self) -> List<'_, Position> {
        List::parse(self.bytes()).unwrap_or_default()
    }
}

/// The message of ours that is out, or is to go out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    Asking,
    Answering,
    Confirming,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Transaction {
    pub(super) peer: ExtendedAddress,
    pub(super) deadline: Instant,
    pub(super) step: Step,
    /// None until the message has gone to the MAC.
    pub(super) tag: Option<u8>,
    pub(super) is_acked: bool,
    /// An audit or a repair, of which the scheduling function hears nothing.
    pub(super) is_upkeep: bool,
    pub(super) seqnum: u8,
    pub(super) command: u8,
    pub(super) request: Fields,
    pub(super) code: ReturnCode,
    pub(super) answer: Fields,
}

impl Transaction {
    pub(super) fn asked(&self) -> Option<Request<'_>> {
        Request::parse(self.command, self.request.bytes()).ok()
    }

    /// What it does to our schedule, if anything.
    pub(super) fn change(&self) -> Option<Change<'_>> {
        Change::of(self.asked()?.command, self.step == Step::Answering)
    }

    /// Whether our message's ACK ends it.
    pub(super) fn is_last_step(&self) -> bool {
        match self.step {
            Step::Asking => false,
            Step::Answering => self.change().is_none_or(|change| !change.candidates.is_empty()),
            Step::Confirming => true,
        }
    }
}

impl Sixtop<'_> {
    pub(super) fn peer(&self, address: ExtendedAddress) -> Option<&PeerSlot> {
        self.peers.iter().find(|peer| peer.address == Some(address))
    }

    pub(super) fn peer_mut(&mut self, address: ExtendedAddress) -> Option<&mut PeerSlot> {
        self.peers.iter_mut().find(|peer| peer.address == Some(address))
    }

    /// Finds a neighbour, or gives it a slot that holds no cells and no transaction.
    pub(super) fn admit(
        &mut self,
        schedule: &Schedule<'_>,
        address: ExtendedAddress,
    ) -> Option<&mut PeerSlot> {
        if self.peer(address).is_none() {
            let is_idle = |held| {
                self.open(held).is_none() && self.cells_with(schedule, held).next().is_none()
            };
            let spare =
                self.peers.iter().enumerate().filter(|(_, peer)| peer.address.is_none_or(is_idle));
            let (index, _) = spare.min_by_key(|(_, peer)| {
                (peer.must_clear, peer.seqnum != 0, peer.address.is_some())
            })?;
            *self.peers.get_mut(index)? = PeerSlot { address: Some(address), ..PeerSlot::EMPTY };
        }
        self.peer_mut(address)
    }

    pub(super) fn count_transaction(&mut self, address: ExtendedAddress) {
        if let Some(peer) = self.peer_mut(address) {
            peer.seqnum = next(peer.seqnum);
        }
    }

    /// The content counts beside the number, which starts again after each CLEAR (3.4.6.1).
    pub(super) fn is_repeat(&self, now: Instant, src: ExtendedAddress, message: &[u8]) -> bool {
        self.peer(src).is_some_and(|peer| peer.last.0 == digest(message) && now < peer.last.1)
    }

    pub(super) fn remember(&mut self, now: Instant, src: ExtendedAddress, message: &[u8]) {
        let until = now + self.config.timeout;
        if let Some(peer) = self.peer_mut(src) {
            peer.last = (digest(message), until);
        }
    }

    pub(super) fn all_open(&self) -> impl Iterator<Item = &Transaction> {
        self.transactions.iter().filter_map(|slot| slot.0.as_ref())
    }

    pub(super) fn open(&self, peer: ExtendedAddress) -> Option<&Transaction> {
        self.all_open().find(|open| open.peer == peer)
    }

    pub(super) fn open_mut(&mut self, peer: ExtendedAddress) -> Option<&mut Transaction> {
        self.transactions
            .iter_mut()
            .filter_map(|slot| slot.0.as_mut())
            .find(|open| open.peer == peer)
    }

    pub(super) fn has_room(&self) -> bool {
        self.transactions.iter().any(|slot| slot.0.is_none())
    }

    pub(super) fn begin(
        &mut self,
        now: Instant,
        peer: ExtendedAddress,
        step: Step,
        command: u8,
        request: Fields,
    ) -> Option<&mut Transaction> {
        // The MAC's retries may take as long as the answer's.
        let (deadline, seqnum) = (now + self.config.timeout * 2, self.seqnum(peer));
        let slot = self.transactions.iter_mut().find(|slot| slot.0.is_none())?;
        Some(slot.0.insert(Transaction {
            peer,
            deadline,
            step,
            tag: None,
            is_acked: false,
            is_upkeep: false,
            seqnum,
            command,
            request,
            code: ReturnCode::SUCCESS,
            answer: Fields::EMPTY,
        }))
    }

    pub(super) fn close(&mut self, peer: ExtendedAddress) -> Option<Transaction> {
        self.transactions.iter_mut().find_map(|slot| slot.0.take_if(|open| open.peer == peer))
    }

    /// A new request can rightly get the same answer as the last, as two CLEARs do.
    pub(super) fn forget_answer(&mut self, peer: ExtendedAddress) {
        if let Some(peer) = self.peer_mut(peer).filter(|peer| peer.last.0 >> 14 != 0) {
            peer.last.1 = Instant::ZERO;
        }
    }
}

/// The message's type in the top two bits, over a sum of all its bytes.
fn digest(message: &[u8]) -> u16 {
    let sum =
        message.iter().fold(0_u16, |sum, &byte| sum.wrapping_mul(257).wrapping_add(byte.into()));
    u16::from(message.first().map_or(0, |first| first >> 4 & 3)) << 14 | (sum ^ sum >> 14) & 0x3fff
}
