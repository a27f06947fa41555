//! The network keys, our frame counter, and the check of other devices' counters.

use core::fmt;

use motenet_base::{Aes, Duration, Instant, Key, Random};

use crate::entries::Sender;
use crate::internal::Table;
use crate::tables::Tables;
use crate::wire::{Auxiliary, KeyId};

/// How many counters one stored record reserves. A reboot skips the unused.
pub(crate) const RESERVATION: u32 = 4096;
/// A broadcast displaces only a sender that has been silent for this long.
const SENDER_MEMORY: Duration = Duration::from_secs(300);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Refusal {
    UnknownKey,
    Unauthentic,
    Replayed,
    NoRoom,
}

pub(crate) struct Security<'a> {
    pub(crate) aes: &'a mut dyn Aes,
    pub(crate) active: Option<(u8, Key)>,
    /// The key before the active one, or the one after it.
    pub(crate) alternate: Option<(u8, Key)>,
    pub(crate) counter: u32,
    /// Counters under this are in a stored record.
    pub(crate) reserved: u32,
    /// The same, once the record that is out has been stored.
    pub(crate) requested: u32,
    /// Keys are drawn by encrypting a count under this.
    seed: Key,
    drawn: u64,
}

impl<'a> Security<'a> {
    pub(crate) fn new(aes: &'a mut dyn Aes, key: Option<Key>, random: &mut dyn Random) -> Self {
        let mut seed = [0; 16];
        random.fill(&mut seed);
        let (active, seed) = (key.map(|key| (0, key)), Key::new(seed));
        Self { aes, active, alternate: None, counter: 0, reserved: 0, requested: 0, seed, drawn: 0 }
    }

    pub(crate) fn draw_key(&mut self) -> Key {
        self.drawn = self.drawn.wrapping_add(1);
        let mut block = u128::from(self.drawn).to_le_bytes();
        self.aes.encrypt_block(&self.seed, &mut block);
        Key::new(block)
    }

    pub(crate) fn take_counter(&mut self) -> Option<u32> {
        let counter = Some(self.counter).filter(|&counter| counter < self.reserved)?;
        self.counter += 1;
        Some(counter)
    }

    fn key(&self, sequence: u8) -> Option<Key> {
        [self.active, self.alternate]
            .into_iter()
            .flatten()
            .find(|it| it.0 == sequence)
            .map(|it| it.1)
    }

    /// Says whether the alternate key had this number, and so is now the active one.
    pub(crate) fn switch(&mut self, sequence: u8) -> bool {
        let fits = self.alternate.is_some_and(|it| it.0 == sequence);
        if fits {
            core::mem::swap(&mut self.active, &mut self.alternate);
        }
        fits
    }

    /// Decrypts a frame into `out`, and gives its payload, who secured it, and under which key.
    pub(crate) fn open<'o>(
        &mut self,
        (frame, header_len): (&[u8], usize),
        out: &'o mut [u8],
    ) -> Result<(&'o [u8], Sender), Refusal> {
        let parsed = Auxiliary::parse(frame.get(header_len..).unwrap_or_default());
        let Ok((
            Auxiliary { key_id: KeyId::Network(key_sequence), counter, source: Some(device) },
            _,
        )) = parsed
        else {
            return Err(Refusal::Unauthentic);
        };
        let key = self.key(key_sequence).ok_or(Refusal::UnknownKey)?;
        let payload = Auxiliary::open(self.aes, &key, device, frame, header_len, out);
        let (payload, next) = (payload.or(Err(Refusal::Unauthentic))?, counter.checked_add(1));
        let next = next.ok_or(Refusal::Replayed)?;
        Ok((payload, Sender { device, next, key_sequence, is_peer: false, heard: Instant::ZERO }))
    }

    /// Notes an authentic frame's counter, if it is new.
    pub(crate) fn check_fresh(
        &self,
        tables: &mut Tables<'_>,
        mut new: Sender,
    ) -> Result<(), Refusal> {
        let neighbours = &*tables.neighbours;
        let worth = |old: &Sender| {
            let is_neighbour = neighbours.entries().any(|it| it.extended == old.device);
            let gives_way = new.is_peer || (!is_neighbour && old.heard + SENDER_MEMORY < new.heard);
            gives_way.then_some((is_neighbour, old.is_peer, old.heard))
        };
        let known =
            tables.senders.places_mut().find(|it| it.is_some_and(|it| it.device == new.device));
        let slot = match known {
            Some(slot) => slot,
            None => tables.senders.place(|_| false, worth).ok_or(Refusal::NoRoom)?,
        };
        if let Some(old) = slot.filter(|old| old.device == new.device) {
            // A sender may start its count again under a later key, but never goes back a key.
            let is_fresh = match old.key_sequence == new.key_sequence {
                true => new.next > old.next,
                false => {
                    is_later(new.key_sequence, old.key_sequence)
                        || self.key(old.key_sequence).is_none()
                }
            };
            if !is_fresh {
                return Err(Refusal::Replayed);
            }
            new.is_peer |= old.is_peer;
        }
        *slot = Some(new);
        Ok(())
    }
}

/// Serial arithmetic on numbers that wrap at 256.
pub(crate) const fn is_later(number: u8, than: u8) -> bool {
    number.wrapping_sub(than).cast_signed() > 0
}

impl fmt::Debug for Security<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Security").field("counter", &self.counter).finish_non_exhaustive()
    }
}
