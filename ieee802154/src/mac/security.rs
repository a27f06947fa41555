//! Securing frames with counters, and refusing those that are replayed or not authentic (9.2).

use core::fmt;

use motenet_base::record::{self, Kind, Persistent, Record};
use motenet_base::{Aes, InvalidSetting};

use super::{Error, Keys};
use crate::wire::{self, Frame, Header, KeyId, SecurityHeader, SecurityLevel, Sender};
use crate::{Address, ExtendedAddress, ShortAddress};

/// How frames are protected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Config {
    /// The level of the frames that we send. It must have a MIC. Default `EncMic32`.
    pub level: SecurityLevel,
    /// The least that a received frame must have. It must have a MIC. Default `EncMic32`.
    pub minimum: SecurityLevel,
    /// The key of the frames that we send. Default index 1.
    pub key_id: KeyId,
    /// How many counters one stored record reserves; a reboot skips the unused. Default 4,096.
    pub reservation: u32,
}

impl Default for Config {
    fn default() -> Self {
        let level = SecurityLevel::EncMic32;
        Self { level, minimum: level, key_id: KeyId::Index(1), reservation: 4096 }
    }
}

impl Config {
    /// Names the first setting that is out of its range.
    pub fn validate(&self) -> Result<(), InvalidSetting> {
        InvalidSetting::check("level's MIC in bytes", self.level.mic_len() as u8, 4..=16)?;
        InvalidSetting::check("minimum's MIC in bytes", self.minimum.mic_len() as u8, 4..=16)?;
        InvalidSetting::check("reservation", self.reservation, 2..=1 << 24)
    }
}

/// Storage for one sender's counter.
#[derive(Clone, Copy, Debug, Default)]
pub struct DeviceSlot(Option<Device>);

motenet_base::format_as_debug!(DeviceSlot);

impl DeviceSlot {
    /// An unused slot.
    pub const EMPTY: Self = Self(None);
}

#[derive(Clone, Copy, Debug)]
struct Device {
    address: ExtendedAddress,
    /// The lowest counter that is still new.
    next: u32,
    short: ShortAddress,
    /// It talks to us, and does not just broadcast.
    is_peer: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Refusal {
    Unauthentic,
    Replayed,
}

/// A device's keys, its own counter and those of its neighbours.
///
/// Nothing is sent until the record that reserves counters has been stored. When the device table
/// is full, the sender with the lowest counter gives way, one that only broadcasts first. Unknown
/// senders must then pass that counter, so that forgetting one never lets its frames be replayed.
pub struct Security<'a> {
    config: Config,
    aes: &'a mut dyn Aes,
    keys: Keys<'a>,
    devices: &'a mut [DeviceSlot],
    /// No forgotten sender has used this counter or a higher one.
    floor: u32,
    counter: u32,
    /// Counters under this are in a stored record.
    reserved: u32,
    /// The same, once the record that is out has been stored.
    requested: u32,
    /// The MAC calls through these, so that an image which makes no `Security` links no CCM*.
    seal: Seal,
    open: Open,
}

motenet_base::format_as_debug!(Security<'_>);

type Seal = fn(&mut Security<'_>, Header, &mut [u8], usize, ExtendedAddress) -> Option<usize>;
type Open = for<'f> fn(
    &mut Security<'_>,
    &Header,
    &'f mut [u8],
    ExtendedAddress,
) -> Result<Frame<'f>, Refusal>;

impl<'a> Security<'a> {
    /// The record of the counter. In version 1 its body is the first counter not yet reserved.
    pub const RECORD_KIND: Kind = Kind(0x01);

    /// Security for a device that has never sent, until a record says otherwise.
    pub fn new(
        config: Config,
        aes: &'a mut dyn Aes,
        keys: Keys<'a>,
        devices: &'a mut [DeviceSlot],
    ) -> Result<Self, InvalidSetting> {
        config.validate()?;
        devices.fill(DeviceSlot::EMPTY);
        Ok(Self {
            config,
            aes,
            keys,
            devices,
            floor: 0,
            counter: 0,
            reserved: 0,
            requested: 0,
            seal: |security, header, buffer, len, own| security.seal(header, buffer, len, own),
            open: |security, header, bytes, own| security.open(header, bytes, own),
        })
    }

    /// The key table.
    pub fn keys(&self) -> &Keys<'a> {
        &self.keys
    }

    /// The key table, to change.
    pub fn keys_mut(&mut self) -> &mut Keys<'a> {
        &mut self.keys
    }

    /// Sends frames that are queued from now on under another key.
    pub fn use_key(&mut self, id: KeyId) {
        self.config.key_id = id;
    }

    /// Says who has a short address, which a secured frame from that address cannot.
    pub fn add_device(
        &mut self,
        address: ExtendedAddress,
        short: ShortAddress,
    ) -> Result<(), Error> {
        for other in self.devices.iter_mut().filter_map(|slot| slot.0.as_mut()) {
            if other.short == short {
                other.short = ShortAddress::UNASSIGNED;
            }
        }
        let device = self.admit(address).ok_or(Error::TableFull)?;
        (device.short, device.is_peer) = (short, true);
        Ok(())
    }

    pub(super) fn resolve(&self, address: Address) -> Option<ExtendedAddress> {
        match address {
            Address::Extended(address) => Some(address),
            Address::Short(ShortAddress::UNASSIGNED | ShortAddress::BROADCAST) => None,
            Address::Short(short) => {
                self.known().find(|held| held.short == short).map(|held| held.address)
            }
        }
    }

    /// The header of a frame to queue, whose counter is set when it is sent.
    pub(super) fn header(&self) -> SecurityHeader {
        SecurityHeader::with_counter(self.config.level, self.config.key_id, 0)
    }

    /// Whether sending must wait for a record to be stored.
    pub(super) fn awaits_storage(&self) -> bool {
        self.counter >= self.reserved && self.counter < u32::MAX
    }

    /// Protects a frame whose header is `header` with the next counter, and gives its length.
    pub(super) fn secure(
        &mut self,
        header: Header,
        buffer: &mut [u8],
        len: usize,
        own: ExtendedAddress,
    ) -> Option<usize> {
        (self.seal)(self, header, buffer, len, own)
    }

    fn seal(
        &mut self,
        mut header: Header,
        buffer: &mut [u8],
        len: usize,
        own: ExtendedAddress,
    ) -> Option<usize> {
        let peer = header.dst.and_then(|dst| self.resolve(dst));
        let security = header.security.as_mut().filter(|_| self.counter < self.reserved)?;
        let key = self.keys.get(security.key_id, peer)?;
        security.frame_counter = Some(self.counter);
        self.counter += 1;
        header.emit(buffer).ok()?;
        wire::secure(buffer, len, self.aes, key, Sender::new(own)).ok()
    }

    pub(super) fn unsecure<'f>(
        &mut self,
        header: &Header,
        bytes: &'f mut [u8],
        own: ExtendedAddress,
    ) -> Result<Frame<'f>, Refusal> {
        (self.open)(self, header, bytes, own)
    }

    fn open<'f>(
        &mut self,
        header: &Header,
        bytes: &'f mut [u8],
        own: ExtendedAddress,
    ) -> Result<Frame<'f>, Refusal> {
        let mut check = |bytes: &'f mut [u8]| {
            let security =
                header.security.filter(|found| found.level.meets(self.config.minimum))?;
            let (address, counter) = (self.resolve(header.src?)?, security.frame_counter?);
            let key = self.keys.get(security.key_id, Some(address))?;
            Some((
                address,
                counter,
                wire::unsecure(bytes, self.aes, key, Sender::new(address)).ok()?,
            ))
        };
        let (address, counter, frame) = check(bytes).ok_or(Refusal::Unauthentic)?;
        let next =
            self.known().find(|held| held.address == address).map_or(self.floor, |held| held.next);
        // A broadcast of our own is authentic too, when it is played back to us.
        if counter < next || counter == u32::MAX || address == own {
            return Err(Refusal::Replayed);
        }
        let device = self.admit(address).ok_or(Refusal::Replayed)?;
        device.next = counter + 1;
        device.is_peer |= header.dst != Some(Address::BROADCAST);
        Ok(frame)
    }

    fn known(&self) -> impl Iterator<Item = &Device> {
        self.devices.iter().map_while(|slot| slot.0.as_ref())
    }

    fn admit(&mut self, address: ExtendedAddress) -> Option<&mut Device> {
        let known =
            self.devices.iter().position(|slot| slot.0.is_none_or(|held| held.address == address));
        let slot = match known {
            Some(index) => self.devices.get_mut(index)?,
            None => self
                .devices
                .iter_mut()
                .min_by_key(|slot| slot.0.map(|held| (held.is_peer, held.next)))?,
        };
        let next = self.floor;
        if let Some(forgotten) = slot.0.take_if(|held| held.address != address) {
            self.floor = self.floor.max(forgotten.next);
            // In so dense a place the neighbours have floors like ours, which we must pass too.
            self.counter = self.counter.max(self.floor.min(u32::MAX / 2));
        }
        let short = ShortAddress::UNASSIGNED;
        Some(slot.0.get_or_insert(Device { address, next, short, is_peer: false }))
    }
}

impl Persistent for Security<'_> {
    fn restore(&mut self, record: Record<'_>) -> Result<(), record::Error> {
        match record.kind {
            Keys::RECORD_KIND => self.keys.restore(record)?,
            Self::RECORD_KIND => {
                self.counter = self.counter.max(record.body_of(Self::RECORD_KIND, 1)?.u32_le()?);
            }
            _ => {}
        }
        Ok(())
    }

    fn poll_record(&mut self, out: &mut [u8]) -> Option<usize> {
        let reservation = self.config.reservation;
        let runs_low = self.reserved.saturating_sub(self.counter) < reservation / 2;
        let limit = self.counter.saturating_add(reservation);
        if !runs_low || self.requested != self.reserved || limit == self.reserved {
            return None;
        }
        let len = Record::new(Self::RECORD_KIND, 1, &limit.to_le_bytes()).emit(out).ok()?;
        self.requested = limit;
        Some(len)
    }

    fn handle_stored(&mut self, kind: Kind) {
        if kind == Self::RECORD_KIND {
            self.reserved = self.requested;
        }
    }
}

impl fmt::Debug for Security<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Security").field("counter", &self.counter).finish_non_exhaustive()
    }
}
