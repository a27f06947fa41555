//! A device's side of association, polling and leaving (6.4 and 6.7.3).

use motenet_base::Instant;

use super::{Pan, Procedure};
use crate::mac::{Error, Event, JoinFailure, Mac, Request, Status};
use crate::wire::{
    AssociationStatus, Body, Capabilities, Command, DisassociationReason, Frame, Realignment,
};
use crate::{Address, Channel, PanId, ShortAddress};

/// A coordinator sends a held frame only once a poll, so one loss must not end an association.
const ASSOCIATION_POLLS: u8 = 3;
/// macMaxFrameTotalWaitTime at the default backoff settings, in symbols.
const FRAME_WAIT: u32 = 1986;

impl Pan<'_> {
    /// The coordinator that this device polls.
    pub fn coordinator(&self) -> Option<Address> {
        self.coordinator
    }

    /// Names the coordinator, for a device that joined by other means than association.
    pub fn set_coordinator(&mut self, coordinator: Option<Address>) {
        (self.coordinator, self.coordinator_extended) = (coordinator, None);
    }

    /// Asks a coordinator for a place in its PAN. It ends in [`Event::Joined`] or a failure.
    pub fn associate(
        &mut self,
        now: Instant,
        channel: Channel,
        pan: PanId,
        coordinator: Address,
        capabilities: Capabilities,
    ) -> Result<(), Error> {
        self.ensure_idle()?;
        let command = Command::AssociationRequest(capabilities);
        self.command(now, self.awaited(coordinator), command, |header| {
            (header.dst_pan, header.src_pan) = (Some(pan), Some(PanId::BROADCAST));
        })?;
        self.csma.set_network(channel, pan, ShortAddress::BROADCAST);
        self.set_coordinator(Some(coordinator));
        let is_fast = capabilities.contains(Capabilities::FAST_ASSOCIATION);
        self.procedure = Procedure::Associate { until: Instant::MAX, is_fast };
        Ok(())
    }

    /// Asks the coordinator for the frames that wait there. It ends in [`Event::Polled`].
    pub fn poll(&mut self, now: Instant) -> Result<(), Error> {
        self.ensure_idle()?;
        self.request_data(now, false, 0)
    }

    /// Tells the coordinator that this device leaves. It ends in [`Event::Left`], heard or not.
    pub fn leave(&mut self, now: Instant) -> Result<(), Error> {
        self.ensure_idle()?;
        let request = self.awaited(self.coordinator.ok_or(Error::NotJoined)?);
        let command = Command::Disassociation(DisassociationReason::DEVICE_WISH);
        self.command(now, request, command, |_| {})?;
        self.procedure = Procedure::Leave;
        Ok(())
    }

    /// Forgets the PAN without a word, and gives up what is queued or under way.
    pub fn reset(&mut self) {
        self.csma.abort_all();
        self.csma.set_network(self.csma.channel(), PanId::BROADCAST, ShortAddress::BROADCAST);
        (self.csma.filter.coordinator, self.csma.paused) = (false, false);
        (self.coordinator, self.role, self.procedure) = (None, None, Procedure::None);
        self.round = self.round.wrapping_add(1);
    }

    fn request_data(
        &mut self,
        now: Instant,
        associating: bool,
        polls_left: u8,
    ) -> Result<(), Error> {
        let coordinator = self.coordinator.ok_or(Error::NotJoined)?;
        let request = Request { short_source: true, ..self.awaited(coordinator) };
        self.command(now, request, Command::DataRequest, |_| {})?;
        self.procedure = Procedure::Poll { until: Instant::MAX, associating, polls_left };
        Ok(())
    }

    fn quit(&mut self, event: Event) {
        self.reset();
        self.end(event);
    }

    pub(super) fn awaited_sent(&mut self, now: Instant, status: Status) {
        let (acked, wait) = (status == Status::Delivered, self.response_wait());
        match &mut self.procedure {
            Procedure::Associate { until, .. } if acked => *until = now + wait,
            Procedure::Poll { until, .. } if acked && self.csma.promised => {
                *until = now + self.csma.config.phy.symbols(FRAME_WAIT);
            }
            Procedure::Poll { associating: false, .. } => self.end(Event::Polled(status)),
            Procedure::Associate { .. } | Procedure::Poll { .. } => {
                self.quit(Event::JoinFailed(JoinFailure::NoResponse));
            }
            Procedure::Leave => self.quit(Event::Left),
            Procedure::None | Procedure::Scan(_) => {}
        }
    }

    pub(super) fn waited(&mut self, now: Instant) {
        let polls = match self.procedure {
            Procedure::Poll { associating: false, .. } => {
                return self.end(Event::Polled(Status::Delivered));
            }
            Procedure::Poll { polls_left, .. } => polls_left,
            _ => ASSOCIATION_POLLS,
        };
        if polls == 0 || self.request_data(now, true, polls - 1).is_err() {
            self.quit(Event::JoinFailed(JoinFailure::NoResponse));
        }
    }

    pub(super) fn heard_as_device(&mut self, now: Instant, frame: &Frame<'_>) {
        let header = &frame.header;
        let is_unicast = header.dst.is_some_and(|dst| dst != Address::BROADCAST);
        let associating = matches!(
            self.procedure,
            Procedure::Associate { .. } | Procedure::Poll { associating: true, .. }
        );
        match frame.body {
            Body::Command(Command::AssociationResponse(short, status))
                if associating && is_unicast =>
            {
                if !matches!(status, AssociationStatus::SUCCESS | AssociationStatus::FAST_SUCCESS) {
                    return self.quit(Event::JoinFailed(JoinFailure::Refused(status)));
                }
                self.csma.filter.short = short;
                if let Some(Address::Short(coordinator)) = self.coordinator {
                    self.remember(header.src, coordinator);
                }
                self.coordinator_extended = header.src;
                self.end(Event::Joined);
            }
            Body::Command(Command::Disassociation(_))
                if is_unicast && self.is_coordinator(header.src) =>
            {
                self.quit(Event::Left);
            }
            Body::Command(Command::Realignment(place))
                if !is_unicast && self.is_coordinator(header.src) && self.can_reach(&place) =>
            {
                self.follow(&place, header.src, self.csma.filter.short);
            }
            _ => match self.procedure {
                Procedure::Poll { until, associating: false, .. }
                    if is_unicast && until != Instant::MAX =>
                {
                    let goes_on = header.frame_pending && self.request_data(now, false, 0).is_ok();
                    if !goes_on {
                        self.end(Event::Polled(Status::Delivered));
                    }
                }
                _ => {}
            },
        }
    }

    /// Whether the radio has the channel that a realignment names.
    pub(super) fn can_reach(&self, place: &Realignment) -> bool {
        let phy = &self.csma.config.phy;
        place.page.is_none_or(|page| page == phy.page)
            && (phy.first_channel..=phy.last_channel).contains(&Channel(place.channel.into()))
    }

    /// Goes where a coordinator says that it is. One with no short address is known by `src`.
    pub(super) fn follow(&mut self, place: &Realignment, src: Option<Address>, own: ShortAddress) {
        self.csma.set_network(Channel(place.channel.into()), place.pan, own);
        let has_short = place.coordinator < ShortAddress::UNASSIGNED;
        self.coordinator = if has_short { Some(place.coordinator.into()) } else { src };
        self.coordinator_extended = src;
        self.remember(src, place.coordinator);
    }

    fn is_coordinator(&self, src: Option<Address>) -> bool {
        self.is_joined()
            && self.coordinator.is_some()
            && src.is_some()
            && [self.coordinator, self.coordinator_extended].contains(&src)
    }

    /// Lets secured frames from a short address be checked.
    pub(super) fn remember(&mut self, device: Option<Address>, short: ShortAddress) {
        if let (Some(Address::Extended(device)), Some(security)) =
            (device, self.csma.security_mut())
        {
            _ = security.add_device(device, short);
        }
    }
}
