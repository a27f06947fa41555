//! A device: it finds and tracks the beacons, fetches its frames, and asks for slots (6.5.2, 6.7.3).

use motenet_base::{Duration, Instant};

use super::superframe::Timing;
use super::{Beaconed, Role};
use crate::Address;
use crate::mac::csma::UNREPORTED;
use crate::mac::{DRIFT, Error, Event, Mac, Request, Status};
use crate::wire::{Beacon, Body, Command, Frame, FrameType, GtsDirection, GtsRequest, Header};

const MAX_LOST_BEACONS: u8 = 4;
/// How many beacons a request for slots has to show in.
const PERSISTENCE: u8 = 4;

/// The coordinator that a device follows.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tracking {
    coordinator: Address,
    /// The first bit of the next beacon.
    expected: Instant,
    interval: Duration,
    lost: u8,
}

#[derive(Debug, Default)]
pub(super) struct Device {
    pub(super) tracking: Option<Tracking>,
    /// The slots that it wants to send in and to receive in, and the beacons until it asks again.
    wanted: [(u8, u8); 2],
    /// Until when it listens for a frame that it has been promised.
    pub(super) awake_until: Instant,
}

impl Beaconed<'_> {
    /// Asks for `length` guaranteed slots in each superframe, or with 0 gives them back. They are
    /// asked for again whenever they have lapsed and there is something to send.
    ///
    /// Beacons name a device by its short address, so it needs one, and no MAC security, under
    /// which frames carry only extended addresses.
    pub fn reserve(
        &mut self,
        now: Instant,
        direction: GtsDirection,
        length: u8,
    ) -> Result<(), Error> {
        let can_ask =
            self.csma.short_address().is_some() && self.csma.security().is_none() && length < 16;
        let (Role::Device(device), true) = (&mut self.role, can_ask) else {
            return Err(Error::Unsupported);
        };
        let [to_send, to_receive] = &mut device.wanted;
        let wanted = if direction == GtsDirection::Transmit { to_send } else { to_receive };
        match core::mem::replace(wanted, (length, 0)) {
            (held @ 1.., _) if held != length && self.is_joined() => self.command(
                now,
                Command::GtsRequest(GtsRequest { length: held, direction, allocate: false }),
            ),
            _ => Ok(()),
        }
    }

    /// Whether the last beacon granted this device slots in that direction.
    pub fn has_slots(&self, direction: GtsDirection) -> bool {
        self.own_slots(direction).is_some()
    }

    pub(super) fn own_slots(&self, direction: GtsDirection) -> Option<core::ops::Range<Instant>> {
        self.timing.as_ref()?.slots_of(self.csma.short_address()?, direction)
    }

    /// The window for the next beacon, which widens with each that is lost.
    pub(super) fn beacon_window(&self, tracking: &Tracking) -> (Instant, Instant) {
        let (phy, since) =
            (&self.csma.config.phy, tracking.interval * (u32::from(tracking.lost) + 1));
        let (at, guard) = (tracking.expected + phy.preamble(), since / DRIFT + phy.symbols(8));
        (at - guard, at + guard)
    }

    /// When a beacon that has not come counts as lost.
    pub(super) fn beacon_deadline(&self) -> Option<Instant> {
        let (Role::Device(Device { tracking: Some(tracking), .. }), phy) =
            (&self.role, &self.csma.config.phy)
        else {
            return None;
        };
        Some(
            self.beacon_window(tracking).1
                + phy.frame_time(phy.max_frame_len.into())
                + phy.turnaround(),
        )
    }

    pub(super) fn miss_beacons(&mut self, now: Instant) {
        while self.beacon_deadline().is_some_and(|deadline| deadline <= now)
            && let Role::Device(device) = &mut self.role
            && let Some(tracking) = &mut device.tracking
        {
            (tracking.lost, tracking.expected) =
                (tracking.lost + 1, tracking.expected + tracking.interval);
            self.timing = None;
            if tracking.lost == MAX_LOST_BEACONS {
                (device.tracking, self.event, self.contention) = (None, Some(Event::Left), None);
                self.csma.queue.finish_where(Status::Aborted, &|_, _| true);
            }
        }
    }

    pub(super) fn handle_beacon(
        &mut self,
        now: Instant,
        (at, len): (Instant, usize),
        header: &Header,
        beacon: &Beacon<'_>,
    ) {
        let (orders, phy) = (beacon.superframe, self.csma.config.phy);
        let (Role::Device(device), Some(coordinator)) = (&mut self.role, header.src) else {
            return;
        };
        let is_ours = device.tracking.is_none_or(|tracking| tracking.coordinator == coordinator);
        if !is_ours || orders.beacon_order > 14 || orders.superframe_order > orders.beacon_order {
            return;
        }
        let timing = *self.timing.insert(Timing::new(&phy, at, len, beacon));
        let tracking = Tracking {
            coordinator,
            expected: timing.start + timing.interval,
            interval: timing.interval,
            lost: 0,
        };
        if device.tracking.replace(tracking).is_none() {
            self.event = Some(Event::Joined);
        }
        if header.frame_pending {
            // The broadcast goes first.
            self.free_at = timing.contention.0
                + phy.backoff_period() * 3
                + phy.frame_time(phy.max_frame_len.into());
            self.stay_awake(now);
        }
        let (short, extended) = (self.csma.short_address(), self.csma.address());
        if beacon.pending_short.iter().any(|it| Some(it) == short) {
            self.poll(now, true);
        } else if beacon.pending_extended.iter().any(|it| it == extended) {
            self.poll(now, false);
        }
        if beacon.gts_permit {
            self.ask_for_slots(now);
        }
    }

    /// Listens for as long as the coordinator can take to win the channel.
    pub(super) fn stay_awake(&mut self, now: Instant) {
        let config = &self.csma.config;
        let backoffs = config.phy.backoff_period()
            * ((u32::from(config.max_backoffs) + 1) << config.max_exponent);
        let until = now + backoffs + config.phy.frame_time(config.phy.max_frame_len.into()) * 2;
        if let (Role::Device(device), Some(timing)) = (&mut self.role, &self.timing) {
            device.awake_until = until.min(timing.contention.1);
        }
    }

    pub(super) fn poll(&mut self, now: Instant, short_source: bool) {
        if let Some(coordinator) =
            self.coordinator().filter(|&it| !self.csma.has_queued(it, UNREPORTED))
        {
            let request =
                Request { control: true, short_source, ..Request::new(coordinator, UNREPORTED) };
            let header = self.csma.header(FrameType::Command, &request);
            // With no room now, the next beacon is another chance.
            _ = self.csma.enqueue(
                now,
                &request,
                Frame::new(header, Body::Command(Command::DataRequest)),
            );
        }
    }

    pub(super) fn coordinator(&self) -> Option<Address> {
        if let Role::Device(device) = &self.role {
            Some(device.tracking?.coordinator)
        } else {
            None
        }
    }

    fn ask_for_slots(&mut self, now: Instant) {
        for (index, direction) in
            [GtsDirection::Transmit, GtsDirection::Receive].into_iter().enumerate()
        {
            let is_missing = !self.has_slots(direction);
            let is_needed =
                direction == GtsDirection::Receive || core::mem::take(&mut self.has_sent);
            let Role::Device(device) = &mut self.role else { return };
            let Some((length, wait)) = device.wanted.get_mut(index) else { return };
            *wait = wait.saturating_sub(1);
            if *length > 0 && *wait == 0 && is_missing && is_needed {
                let request = GtsRequest { length: *length, direction, allocate: true };
                *wait = PERSISTENCE;
                _ = self.command(now, Command::GtsRequest(request));
            }
        }
    }

    /// Queues a command that has no destination, which is how the coordinator is addressed (7.5.11).
    fn command(&mut self, now: Instant, command: Command<'_>) -> Result<(), Error> {
        let coordinator = self.coordinator().ok_or(Error::NotJoined)?;
        let request =
            Request { control: true, short_source: true, ..Request::new(coordinator, UNREPORTED) };
        let mut header = self.csma.header(FrameType::Command, &request);
        header.set_addresses(self.csma.pan(), None, header.src);
        self.csma.enqueue(now, &request, Frame::new(header, Body::Command(command)))
    }
}
