//! TSCH with each of its schedulers.

use std::fmt::Debug;

use motenet_base::{InvalidSetting, SoftwareAes};
use motenet_ieee802154::mac::Keys;
use motenet_ieee802154::wire::KeyId;
use motenet_tsch::scheduler::{Alice, Minimal, Orchestra, SenderBased, orchestra};
use motenet_tsch::{Config, Options, Security, Timing, Tsch};

use super::{SimMac, Site, eui64, index_of};
use crate::report::Cell;
use crate::scenario::tsch::Scheduler;
use crate::scenario::{Error, Routing};

/// As in Contiki-NG.
const CELLS: usize = 32;

pub(super) trait AnyScheduler: motenet_tsch::Scheduler + Debug {}

impl<S: motenet_tsch::Scheduler + Debug> AnyScheduler for S {}

type SimTsch<'a> = Tsch<'a, &'a mut dyn AnyScheduler>;

impl SimMac for SimTsch<'_> {
    fn cells(&self) -> Vec<Cell> {
        let schedule = self.schedule();
        let used = schedule.cells().iter().filter(|cell| !cell.options.is_empty());
        used.map(|cell| Cell {
            slotframe: cell.slotframe,
            slotframe_len: schedule.slotframe_len(cell.slotframe).unwrap_or(0),
            slot: cell.slot,
            channel_offset: cell.channel_offset,
            transmit: cell.options.contains(Options::TX),
            receive: cell.options.contains(Options::RX),
            shared: cell.options.contains(Options::SHARED),
            neighbour: cell.peer.address().map(|address| index_of(address.0)),
        })
        .collect()
    }
}

impl<'a> Site<'a, '_> {
    pub(super) fn tsch(&mut self) -> Result<SimTsch<'a>, Error> {
        let (arena, config, queue) = (self.arena, self.tsch_config(), self.queue());
        let scheduler = self.scheduler()?;
        let cells = arena.table(scheduler.least_cells().max(CELLS));
        let (address, neighbours) = (eui64(self.index), arena.table(self.neighbours()));
        let mut mac =
            Tsch::new(config, address, scheduler, queue, neighbours, cells, &mut self.random)?;
        if let Some(key) = self.scenario.key {
            let mut keys = Keys::new(arena.table(1));
            keys.insert(KeyId::Index(1), None, key).map_err(|error| Error::new("key", error))?;
            mac.secure_with(Security::new(arena.keep(SoftwareAes::new()), keys, 1, 1));
        }
        Ok(mac)
    }

    fn tsch_config(&self) -> Config {
        let (scenario, own, mut config) = (self.scenario, &self.scenario.tsch, Config::default());
        (config.root, config.routed) = (self.is_root(), scenario.routing != Routing::None);
        (config.timing, config.hopping) = (Timing::with_length(own.slot), own.hopping);
        (config.beacons, config.compensation) = (own.beacons, own.compensation);
        config.keep_alive = own.keep_alive;
        config.leave_after = config.leave_after.max(own.keep_alive.unwrap_or_default() * 4);
        config.max_retries = scenario.retries.unwrap_or(config.max_retries);
        config.min_exponent = scenario.min_exponent.unwrap_or(config.min_exponent);
        config.max_exponent =
            scenario.max_exponent.unwrap_or(config.max_exponent.max(config.min_exponent));
        if !own.frame_pending.unwrap_or(own.scheduler != Scheduler::Alice) {
            config.max_burst = 0;
        }
        config
    }

    fn scheduler(&self) -> Result<&'a mut dyn AnyScheduler, InvalidSetting> {
        let (arena, own) = (self.arena, &self.scenario.tsch);
        let mut autonomous = orchestra::Config::default();
        autonomous.unicast_len = own.slotframe.unwrap_or(autonomous.unicast_len);
        Ok(match own.scheduler {
            Scheduler::Minimal => {
                arena.keep(own.slotframe.map_or(Ok(Minimal::default()), Minimal::new)?)
            }
            Scheduler::Orchestra => arena.keep(Orchestra::new(autonomous)?),
            Scheduler::OrchestraSender => {
                arena.keep(SenderBased::new(autonomous, arena.table(self.neighbours()))?)
            }
            Scheduler::Alice | Scheduler::AlicePending => {
                arena.keep(Alice::new(autonomous, arena.table(self.neighbours()))?)
            }
        })
    }
}
