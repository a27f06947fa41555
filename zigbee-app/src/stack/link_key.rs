//! A device's dealings with its trust centre: the network key, its own link key, and its children.

use motenet_base::{Duration, Instant, Key, Random};
use motenet_ieee802154::{ExtendedAddress, ShortAddress};
use motenet_zigbee_nwk::wire::KeyId;
use motenet_zigbee_nwk::{self as nwk};

use super::receive::Proof;
use super::{Stack, TRUST_CENTRE, storage};
use crate::wire::aps::{Command, DeviceStatus, KeyDescriptor, KeyType};
use crate::{Event, keys};

const ANSWER_WAIT: Duration = Duration::from_secs(5);
/// A trust centre from before revision 21 never answers, and the device then keeps its key.
const MAX_TRIES: u8 = 16;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct LinkKey {
    pub(super) trust_centre: Option<ExtendedAddress>,
    /// Our own key, in place of the configured one.
    pub(super) verified: Option<Key>,
    /// One that the trust centre has sent, and not yet confirmed.
    pub(super) offered: Option<Key>,
    /// The trust centre's lowest APS frame counter that is still new.
    pub(super) next: u32,
    pub(super) due: Option<Instant>,
    tries: u8,
}

impl Stack<'_> {
    fn current_key(&self) -> Key {
        self.link_key.verified.unwrap_or(self.config.link_key)
    }

    pub(super) fn own_keys(&self, sender: ExtendedAddress) -> [Option<Key>; 2] {
        let is_centre = self.link_key.trust_centre.is_none_or(|centre| centre == sender);
        [Some(self.current_key()), self.link_key.offered].map(|key| key.filter(|_| is_centre))
    }

    /// Says whether the counter is new. Using the offered key confirms it.
    pub(super) fn trust_centre_used(&mut self, proof: Proof, next: u32) -> bool {
        if Some(proof.key) == self.link_key.offered {
            let state = &mut self.link_key;
            (state.verified, state.due, state.next) = (state.offered.take(), None, 0);
            self.nwk.allow_unsecured_rejoin(true);
            self.mark(storage::LINK_KEY);
            self.tell(Event::LinkKeyUpdated(self.nwk.extended_address()));
        }
        // Anyone can count under a shared key, so only our own key's counter is kept.
        let is_own = self.link_key.verified.is_some();
        let is_fresh = !is_own || next > self.link_key.next;
        if is_own && is_fresh {
            self.link_key.next = next;
        }
        is_fresh
    }

    /// The only frame that is taken without network security.
    pub(super) fn heard_first_key(
        &mut self,
        now: Instant,
        command: Command<'_>,
        proof: Proof,
    ) -> Option<()> {
        if let Command::TransportKey {
            descriptor: KeyDescriptor::Network { key, sequence, dst, .. },
        } = command
            && (dst, proof.id) == (self.nwk.extended_address(), KeyId::Transport)
        {
            self.link_key.trust_centre = Some(proof.device);
            self.mark(storage::LINK_KEY);
            self.nwk.install_key(now, sequence, key);
        }
        None
    }

    pub(super) fn start_link_key_update(&mut self, now: Instant) {
        self.nwk.allow_unsecured_rejoin(self.link_key.verified.is_some());
        let is_wanted = self.config.update_link_key && self.link_key.verified.is_none();
        let due = now + Duration::from_secs(1) + self.random.within(Duration::from_secs(2));
        (self.link_key.due, self.link_key.tries) = (is_wanted.then_some(due), 0);
    }

    pub(super) fn update_link_key(&mut self, now: Instant) {
        let (key_type, device, tries) =
            (KeyType::TRUST_CENTRE_LINK, self.nwk.extended_address(), self.link_key.tries);
        match self.link_key.offered {
            // Now and then ask again, in case the trust centre has lost the key that it offered.
            Some(key) if tries % 4 != 3 => {
                let proof = keys::proof(self.nwk.aes(), &key);
                self.command(
                    now,
                    TRUST_CENTRE,
                    Command::VerifyKey { key_type, device, proof },
                    None,
                )
            }
            _ => self.command(
                now,
                TRUST_CENTRE,
                Command::RequestKey { key_type, partner: None },
                Some((self.current_key(), KeyId::Link)),
            ),
        };
        self.nwk.expect_reply(now, Duration::from_secs(2));
        self.link_key.tries = tries.saturating_add(1);
        self.link_key.due =
            (tries < MAX_TRIES).then_some(now + ANSWER_WAIT * (1 + u32::from(tries)));
    }

    pub(super) fn heard_from_trust_centre(
        &mut self,
        now: Instant,
        command: Command<'_>,
        proof: Option<Proof>,
        is_broadcast: bool,
    ) {
        let (own, used) = (self.nwk.extended_address(), proof.map(|proof| proof.id));
        match command {
            Command::TransportKey {
                descriptor: KeyDescriptor::Network { key, sequence, dst, .. },
            } if (is_broadcast && dst.0 == 0) || (dst, used) == (own, Some(KeyId::Transport)) => {
                self.nwk.install_key(now, sequence, key);
            }
            Command::TransportKey {
                descriptor: KeyDescriptor::TrustCentreLink { key, dst, .. },
            } if (dst, used) == (own, Some(KeyId::Load)) => {
                // Some trust centres answer with the key that we have, which is no key of our own.
                self.link_key.offered = Some(key).filter(|&key| key != self.current_key());
                self.mark(storage::LINK_KEY);
                let (key_type, proof) =
                    (KeyType::TRUST_CENTRE_LINK, keys::proof(self.nwk.aes(), &key));
                self.command(
                    now,
                    TRUST_CENTRE,
                    Command::VerifyKey { key_type, device: own, proof },
                    None,
                );
                self.nwk.expect_reply(now, Duration::from_secs(2));
                self.link_key.due = self.link_key.offered.map(|_| now + ANSWER_WAIT);
            }
            Command::SwitchKey { sequence } if is_broadcast || proof.is_some() => {
                self.nwk.switch_key(sequence)
            }
            Command::RemoveDevice { device } if proof.is_some() && device == own => {
                self.nwk.leave(now, false, false)
            }
            Command::RemoveDevice { device } if proof.is_some() => {
                _ = self.nwk.remove_child(now, device, false)
            }
            Command::Tunnel { device, frame } => _ = self.pass_to_child(now, device, frame),
            _ => {}
        }
    }

    pub(super) fn pass_to_child(
        &mut self,
        now: Instant,
        device: ExtendedAddress,
        frame: &[u8],
    ) -> Option<()> {
        let child = *self.nwk.neighbours().find(|it| it.extended == device)?;
        let mut request = nwk::Request::new(child.address);
        request.secured = false;
        if self.nwk.permits_joining(now) && child.awaits_key {
            // A device that has been reset may count its frames from zero again.
            self.nwk.forget_counter(device);
        }
        self.nwk.send(now, &request, frame).ok()
    }

    pub(super) fn child_changed(
        &mut self,
        now: Instant,
        device: ExtendedAddress,
        short: ShortAddress,
        status: DeviceStatus,
    ) {
        if self.is_trust_centre() {
            self.device_changed(now, None, device, short, status);
        } else {
            self.command(
                now,
                TRUST_CENTRE,
                Command::UpdateDevice { device, short, status },
                Some((self.current_key(), KeyId::Link)),
            );
        }
    }
}
