//! ALICE (Kim, Kim and Kim, IPSN 2019): a cell for each directed link, drawn anew in each slotframe.

use motenet_base::{InvalidSetting, Random, SeededRandom};
use motenet_ieee802154::ExtendedAddress;

use super::orchestra::{Config, UNICAST, channel_offset};
use super::partners::Partners;
use super::{Context, Notice, PartnerSlot, Scheduler, Waiting};
use crate::clock::offset;
use crate::{Cell, Options, Peer};

/// Orchestra's beacon and common cells, with unicast cells that are hashed from both ends of a link
/// and the slotframe's number, so that two links never keep colliding.
///
/// [`Config::max_burst`](crate::Config::max_burst) chooses between ALICE with frame-pending and without.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Alice<'a> {
    config: Config,
    partners: Partners<'a>,
    /// The first slot of the slotframe that the cells are for.
    cycle: u64,
}

impl<'a> Alice<'a> {
    /// With room for this many neighbours to have cells with. Others use the common cell.
    pub fn new(config: Config, partners: &'a mut [PartnerSlot]) -> Result<Self, InvalidSetting> {
        config.validate().map(|()| Self { config, partners: Partners::new(partners), cycle: 0 })
    }

    fn cell(
        &self,
        context: &Context<'_>,
        ends: [ExtendedAddress; 2],
        options: Options,
        peer: Peer,
    ) -> Cell {
        let mix =
            |seed: u64, end: ExtendedAddress| SeededRandom::new(seed ^ end.0).next_u32().into();
        let mut hash = SeededRandom::new(ends.into_iter().fold(self.cycle, mix));
        let slot = hash.below(self.config.unicast_len.into()) as u16;
        Cell::new(UNICAST, slot, channel_offset(context, hash.next_u32() as u16), options, peer)
    }
}

impl Scheduler for Alice<'_> {
    fn handle(&mut self, context: &mut Context<'_>, notice: Notice<'_>) {
        self.config.handle(context, notice);
        let cycle =
            context.asn().get().wrapping_sub(offset(context.asn(), self.config.unicast_len).into());
        if self.partners.handle(context, notice)
            | (core::mem::replace(&mut self.cycle, cycle) != cycle)
        {
            context.schedule_mut().remove(&|cell| cell.slotframe == UNICAST);
            // This one only wakes us when the next slotframe starts.
            _ = context.schedule_mut().add(Cell::new(
                UNICAST,
                0,
                0,
                Options::empty(),
                Peer::NOBODY,
            ));
            for sender in self.partners.senders() {
                let cell =
                    self.cell(context, [sender, context.address()], Options::RX, sender.into());
                _ = context.schedule_mut().add(cell);
            }
        }
    }

    fn cell_for(&self, context: &Context<'_>, frame: Waiting) -> Option<Cell> {
        let ends = [context.address(), frame.dst];
        self.partners
            .listens(frame)
            .then(|| self.cell(context, ends, Options::TX, frame.dst.into()))
    }

    fn least_cells(&self) -> usize {
        4 + self.partners.capacity()
    }
}
