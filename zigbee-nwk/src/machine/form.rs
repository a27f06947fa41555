//! Forming a network on the quietest channel, under a PAN ID that nobody there uses.

use motenet_base::{Instant, Random};
use motenet_ieee802154::mac::pan::{Scan, ScanKind};
use motenet_ieee802154::{Channel, PanId};

use super::join::Method;
use super::{COORDINATOR, Nwk, State};
use crate::wire::ExtendedPanId;
use crate::{Failure, JoinKind, Network};

const QUIET_DBM: i8 = -85;
const UNUSABLE: u8 = u8::MAX;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Survey {
    /// How crowded each channel is: decibels above quiet, and three for each beacon.
    crowding: [u8; 16],
    /// Bit n is set if a PAN ID that ends in the six bits of n was heard.
    pans: u64,
    measured: bool,
}

impl Survey {
    fn add(&mut self, channel: Channel, amount: u8) {
        if let Some(crowding) = self.crowding.get_mut(usize::from(channel.0.wrapping_sub(11))) {
            let most = if amount == UNUSABLE { UNUSABLE } else { (UNUSABLE - 1).max(*crowding) };
            *crowding = crowding.saturating_add(amount).min(most);
        }
    }
}

impl Nwk<'_> {
    pub(super) fn form(&mut self) {
        self.state = State::Forming(Survey::default());
        _ = self.mac.scan(Scan::new(ScanKind::Energy, self.config.channels));
    }

    pub(super) fn measured(&mut self, channel: Channel, dbm: i8) {
        if let State::Forming(survey) = &mut self.state {
            survey.add(channel, dbm.saturating_sub(QUIET_DBM).max(0).cast_unsigned());
        }
    }

    pub(super) fn survey_beacon(&mut self, channel: Channel, pan: PanId) {
        if let State::Forming(survey) = &mut self.state {
            survey.add(channel, if self.config.pan == Some(pan) { UNUSABLE } else { 3 });
            survey.pans |= 1 << (pan.0 & 63);
        }
    }

    pub(super) fn surveyed(&mut self, now: Instant) {
        let State::Forming(survey) = &mut self.state else { return };
        if !core::mem::replace(&mut survey.measured, true) {
            _ = self.mac.scan(Scan::new(ScanKind::Active, self.config.channels));
            return;
        }
        let Survey { crowding, pans, .. } = *survey;
        let usable = (11_u16..27).zip(crowding).filter(|&(channel, crowding)| {
            self.config.channels >> channel & 1 != 0 && crowding != UNUSABLE
        });
        // On a tie, take a channel that lies between those of Wi-Fi.
        let best = usable.min_by_key(|&(channel, crowding)| (crowding, channel % 5 != 0));
        let Some((channel, _)) = best else {
            return self.failed(now, Method::Form, Failure::PanInUse);
        };
        let drawn = self.random.below(0xff00) as u16;
        let free = (drawn..drawn + 64).find(|pan| pans >> (pan & 63) & 1 == 0);
        self.network = Network {
            channel: Channel(channel),
            pan: self.config.pan.unwrap_or(PanId(free.unwrap_or(drawn))),
            extended_pan: self
                .config
                .extended_pan
                .unwrap_or(ExtendedPanId(self.extended_address().0)),
            update_id: 0,
            address: COORDINATOR,
            parent: COORDINATOR,
            depth: 0,
        };
        if self.security.active.is_none() {
            self.security.active = Some((0, self.security.draw_key()));
        }
        self.joined(now, JoinKind::Formed);
    }
}
