//! The trust centre: who may join, and the keys that they are given.

use motenet_base::{Duration, Instant, Key};
use motenet_ieee802154::{ExtendedAddress, ShortAddress};
use motenet_zigbee_nwk::MAX_PAYLOAD;
use motenet_zigbee_nwk::internal::Table;
use motenet_zigbee_nwk::wire::{KeyId, broadcast};

use super::receive::Proof;
use super::{Stack, storage};
use crate::entries::Member;
use crate::wire::aps::{Command, DeviceStatus, FrameType, KeyDescriptor, KeyType};
use crate::{Error, Event, keys};

/// By then a new network key has reached every device that polls in time.
const KEY_SWITCH_DELAY: Duration = Duration::from_secs(15);

impl Stack<'_> {
    /// As trust centre, says which link key a device will join with: that of its install code.
    pub fn expect(&mut self, device: ExtendedAddress, link_key: Key) -> Result<(), Error> {
        self.enrol(device).ok_or(Error::TableFull)?.initial = Some(link_key);
        Ok(())
    }

    /// As trust centre, tells a device to leave and forgets its keys. It still knows the network
    /// key until [`Self::update_network_key`].
    pub fn dismiss(&mut self, now: Instant, device: ExtendedAddress) -> Result<(), Error> {
        let short = self
            .address_of(device)
            .filter(|_| self.is_trust_centre())
            .ok_or(Error::WrongDestination)?;
        self.send_zdp(now, short, &crate::wire::zdp::Message::LeaveRequest { device, options: 0 })?;
        self.tables.members.remove(|it| it.device == device);
        self.mark(storage::page_of(device));
        Ok(())
    }

    /// As trust centre, broadcasts a new network key under the old, and switches to it 15 s later.
    pub fn update_network_key(&mut self, now: Instant) -> Result<(), Error> {
        let (active, _) =
            self.nwk.key().filter(|_| self.is_trust_centre()).ok_or(Error::WrongRole)?;
        if self.key_switch.is_some() {
            return Err(Error::Busy);
        }
        let (key, sequence, src) =
            (self.nwk.draw_key(), active.wrapping_add(1), self.nwk.extended_address());
        let descriptor = KeyDescriptor::Network { key, sequence, dst: ExtendedAddress(0), src };
        self.command(now, broadcast::ALL, Command::TransportKey { descriptor }, None)
            .ok_or(Error::QueueFull)?;
        self.nwk.install_key(now, sequence, key);
        self.key_switch = Some((now + KEY_SWITCH_DELAY, sequence));
        Ok(())
    }

    pub(super) fn switch_network_key(&mut self, now: Instant, sequence: u8) {
        self.command(now, broadcast::ALL, Command::SwitchKey { sequence }, None);
        self.nwk.switch_key(sequence);
    }

    fn member(&mut self, device: ExtendedAddress) -> Option<&mut Member> {
        self.tables.members.find_mut(|it| it.device == device)
    }

    /// A device's entry, to change. One that has no key of its own gives way to a new one.
    fn enrol(&mut self, device: ExtendedAddress) -> Option<&mut Member> {
        self.mark(storage::page_of(device));
        let rank = |slot: &Option<Member>| match slot {
            Some(it) if it.device == device => Some(0),
            Some(it) => {
                it.initial.or(it.verified).is_none().then_some(2 + u8::from(it.offered.is_some()))
            }
            None => Some(1),
        };
        let slot = self
            .tables
            .members
            .places_mut()
            .filter(|slot| rank(slot).is_some())
            .min_by_key(|slot| rank(slot))?;
        slot.take_if(|it| it.device != device);
        Some(slot.get_or_insert(Member {
            device,
            initial: None,
            verified: None,
            offered: None,
            joining: false,
            next: 0,
        }))
    }

    /// The link keys that a device may be using.
    pub(super) fn keys_of(&mut self, device: ExtendedAddress) -> [Option<Key>; 2] {
        let shared = Some(self.config.link_key).filter(|_| !self.config.known_devices_only);
        self.member(device).map_or([None, shared], |it| {
            [it.verified, it.initial.or(shared).filter(|_| it.joining || it.verified.is_none())]
        })
    }

    /// Says whether the counter is new.
    pub(super) fn member_used(&mut self, proof: Proof, next: u32) -> bool {
        let Some(member) = self.member(proof.device).filter(|it| it.verified == Some(proof.key))
        else {
            return true;
        };
        let is_fresh = next > member.next;
        if is_fresh {
            (member.next, member.joining) = (next, false);
        }
        is_fresh
    }

    pub(super) fn heard_as_trust_centre(
        &mut self,
        now: Instant,
        src: ShortAddress,
        command: Command<'_>,
        proof: Option<Proof>,
    ) -> Option<()> {
        const LINK: KeyType = KeyType::TRUST_CENTRE_LINK;
        match command {
            Command::UpdateDevice { device, short, status } => {
                // Only a router without a key of its own may leave the command unsecured.
                let key = match (proof, self.device_at(src).map(|router| self.keys_of(router))) {
                    (Some(Proof { key, .. }), _) | (None, Some([None, Some(key)])) => key,
                    _ => return None,
                };
                self.device_changed(now, Some((src, key)), device, short, status)
            }
            Command::RequestKey { key_type: LINK, .. } => {
                let (Proof { device, key: old, .. }, fresh) = (proof?, self.nwk.draw_key());
                let key = *self.enrol(device)?.offered.get_or_insert(fresh);
                let descriptor = KeyDescriptor::TrustCentreLink {
                    key,
                    dst: device,
                    src: self.nwk.extended_address(),
                };
                self.command(
                    now,
                    src,
                    Command::TransportKey { descriptor },
                    Some((old, KeyId::Load)),
                )
            }
            Command::VerifyKey { key_type: LINK, device, proof } => {
                let Member { offered, verified, .. } = *self.member(device)?;
                let key = [offered, verified]
                    .into_iter()
                    .flatten()
                    .find(|key| keys::proof(self.nwk.aes(), key) == proof)?;
                if Some(key) == offered {
                    let member = self.enrol(device)?;
                    (member.verified, member.joining, member.next) =
                        (member.offered.take(), false, 0);
                    self.tell(Event::LinkKeyUpdated(device));
                }
                self.command(
                    now,
                    src,
                    Command::ConfirmKey { status: 0, key_type: LINK, device },
                    Some((key, KeyId::Link)),
                )
            }
            _ => None,
        }
    }

    /// The link key to send the network key under, if the device may have it.
    fn admit(
        &mut self,
        now: Instant,
        device: ExtendedAddress,
        status: DeviceStatus,
    ) -> Option<Key> {
        let (member, shared) = (
            self.member(device).copied(),
            Some(self.config.link_key).filter(|_| !self.config.known_devices_only),
        );
        if status == DeviceStatus::UNSECURED_REJOIN {
            // Under a shared key, anyone who named a member could read the answer.
            return member?.verified;
        }
        let key = member
            .and_then(|it| it.initial)
            .or(shared)
            .filter(|_| self.nwk.permits_joining(now))?;
        self.enrol(device)?.joining = true;
        Some(key)
    }

    /// `parent` is the device's router with that one's link key, unless it is our own child.
    pub(super) fn device_changed(
        &mut self,
        now: Instant,
        parent: Option<(ShortAddress, Key)>,
        device: ExtendedAddress,
        short: ShortAddress,
        status: DeviceStatus,
    ) -> Option<()> {
        match status {
            DeviceStatus::JOINED | DeviceStatus::UNSECURED_REJOIN => {}
            DeviceStatus::SECURED_REJOIN => {
                self.learn(device, short);
                return None;
            }
            DeviceStatus::LEFT => {
                let member = self.member(device)?;
                (member.verified, member.offered) = (None, None);
                self.mark(storage::page_of(device));
                return None;
            }
            _ => return None,
        }
        let Some(link_key) = self.admit(now, device, status) else {
            self.tell(Event::Refused(device));
            return match parent {
                Some((router, key)) => self.command(
                    now,
                    router,
                    Command::RemoveDevice { device },
                    Some((key, KeyId::Link)),
                ),
                None => self.nwk.remove_child(now, device, false).ok(),
            };
        };
        let ((sequence, key), src) = (self.nwk.key()?, self.nwk.extended_address());
        let (mut payload, mut buffer) = ([0; 35], [0; MAX_PAYLOAD]);
        Command::TransportKey {
            descriptor: KeyDescriptor::Network { key, sequence, dst: device, src },
        }
        .emit(&mut payload)
        .ok()?;
        let header = self.header(FrameType::Command, None);
        let frame =
            self.frame(header, Some((link_key, KeyId::Transport)), &payload, &mut buffer)?;
        match parent {
            Some((router, _)) => self.command(now, router, Command::Tunnel { device, frame }, None),
            None => self.pass_to_child(now, device, frame),
        }
    }
}
