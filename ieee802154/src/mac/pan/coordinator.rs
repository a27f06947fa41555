//! A coordinator's side: starting a PAN, beacons on request, and answers to devices (6.3.3, 6.4).

use motenet_base::{Instant, Writer};

use super::Pan;
use crate::mac::csma::UNREPORTED;
use crate::mac::{Error, Mac, Request};
use crate::wire::{
    AssociationStatus, Beacon, Body, Command, DisassociationReason, Frame, FrameType, Header,
    Realignment, Version,
};
use crate::{Address, Channel, ExtendedAddress, PanId, ShortAddress};

/// The longest payload of a beacon.
pub const MAX_BEACON_PAYLOAD: usize = 52;

#[derive(Clone, Copy, Debug)]
pub(super) struct Role {
    permit: bool,
    payload: [u8; MAX_BEACON_PAYLOAD],
    payload_len: u8,
}

impl Pan<'_> {
    /// Starts a PAN as its coordinator. It answers beacon requests once it has a beacon.
    pub fn start(
        &mut self,
        channel: Channel,
        pan: PanId,
        short: ShortAddress,
    ) -> Result<(), Error> {
        self.ensure_idle()?;
        self.csma.set_network(channel, pan, short);
        self.csma.filter.coordinator = true;
        self.set_beacon(false, &[])
    }

    /// Answers beacon requests with this beacon from now on, as any device in a PAN may.
    pub fn set_beacon(&mut self, association_permit: bool, payload: &[u8]) -> Result<(), Error> {
        let payload_len = payload.len() as u8;
        let mut role = Role { permit: association_permit, payload: [0; _], payload_len };
        Writer::new(&mut role.payload).bytes(payload).map_err(|_| Error::TooLong)?;
        self.role = Some(role);
        Ok(())
    }

    /// Answers an association request. The answer waits for the device's poll, and its end is an
    /// [`Event::Sent`](crate::mac::Event::Sent) with `handle`.
    pub fn respond(
        &mut self,
        now: Instant,
        device: ExtendedAddress,
        answer: Result<ShortAddress, AssociationStatus>,
        handle: u16,
    ) -> Result<(), Error> {
        let status = answer.err().unwrap_or(AssociationStatus::SUCCESS);
        let command =
            Command::AssociationResponse(answer.unwrap_or(ShortAddress::BROADCAST), status);
        let request = Request { indirect: true, ..Request::new(device.into(), handle) };
        request.check()?;
        self.command(now, request, command, |_| {})?;
        if let Ok(short) = answer {
            self.remember(Some(device.into()), short);
        }
        Ok(())
    }

    /// Tells an orphan that it is ours, and where.
    pub fn realign(
        &mut self,
        now: Instant,
        orphan: ExtendedAddress,
        device: ShortAddress,
        handle: u16,
    ) -> Result<(), Error> {
        let (pan, channel) = (self.csma.pan(), self.csma.channel().0 as u8);
        let coordinator = self.csma.short_address().unwrap_or(ShortAddress::UNASSIGNED);
        let command =
            Command::Realignment(Realignment { pan, coordinator, channel, device, page: None });
        let request = Request::new(orphan.into(), handle);
        request.check()?;
        self.command(now, request, command, |header| {
            (header.dst_pan, header.src_pan) = (Some(PanId::BROADCAST), Some(pan));
        })
    }

    /// Tells the device that `request` names to leave.
    pub fn dismiss(&mut self, now: Instant, request: &Request) -> Result<(), Error> {
        let command = Command::Disassociation(DisassociationReason::COORDINATOR_WISH);
        request.check()?;
        self.command(now, Request { short_source: false, ..*request }, command, |_| {})
    }

    pub(super) fn heard_as_coordinator(&mut self, now: Instant, frame: &Frame<'_>) {
        let (Some(role), Body::Command(Command::BeaconRequest)) = (self.role, frame.body) else {
            return;
        };
        let src = self.csma.short_address().map_or(self.address().into(), Address::Short);
        let mut header = Header::new(FrameType::Beacon, Version::V2003, Some(0));
        header.set_addresses(self.csma.pan(), None, Some(src));
        let payload = role.payload.get(..role.payload_len.into()).unwrap_or_default();
        let mut beacon = Beacon { payload, ..Beacon::default() };
        beacon.superframe.pan_coordinator = self.csma.filter.coordinator;
        beacon.superframe.association_permit = role.permit;
        // One beacon answers all who have asked.
        if self.is_joined() && !self.csma.has_queued(Address::BROADCAST, UNREPORTED) {
            let request = Request::new(Address::BROADCAST, UNREPORTED);
            _ = self.csma.enqueue(now, &request, Frame::new(header, Body::Beacon(beacon)));
        }
    }
}
