//! Emulated chips in the place of some of a simulation's nodes.

use motenet_base::{Duration, Instant};
use motenet_ieee802154::radio::Machine;
use motenet_sim::{Observer, Simulator, Transmission};

use crate::{Board, Emulator, Frame};

/// The two take turns, and neither runs past the start of a frame of the other's.
#[derive(Debug)]
pub struct Network<M> {
    /// The simulated nodes. Its links say which of them a chip hears.
    pub simulator: Simulator<M>,
    /// The chips.
    pub emulator: Emulator,
    /// Every frame so far, with its sender's node.
    pub frames: Vec<(usize, Frame)>,
    /// Each chip's node, and how many of its frames are in `frames`.
    places: Vec<(usize, usize)>,
}

/// Collects the frames that simulated nodes start.
pub(crate) struct Started(pub(crate) Vec<(usize, Frame)>);

impl<M> Observer<M> for Started {
    fn sent(&mut self, _: &M, sent: Transmission<'_>) {
        self.0
            .push((sent.node, Frame::new(sent.time.as_micros() as f64, sent.channel, sent.frame)));
    }
}

impl<M: Machine> Network<M> {
    /// Switches these nodes off, and starts a board in the place of each.
    pub fn new(mut simulator: Simulator<M>, boards: &[(usize, Board)]) -> Self {
        let places: Vec<_> = boards.iter().map(|(node, _)| (*node, 0)).collect();
        places.iter().for_each(|(node, _)| _ = simulator.power_off(*node));
        let boards: Vec<_> = boards.iter().map(|(_, board)| board.clone()).collect();
        let emulator = Emulator::starting_at(simulator.time().as_micros() as f64, &boards);
        Self { simulator, emulator, frames: Vec::new(), places }
    }

    /// Runs for a while.
    pub fn run_for(&mut self, duration: Duration) {
        let end = self.simulator.time() + duration;
        while self.simulator.time() < end {
            let next = self.simulator.next_event().map_or(end, |next| next.min(end));
            self.emulator.step(next.as_micros() as f64);
            let mut started = Started(Vec::new());
            let reached = Instant::from_micros(self.emulator.time().round() as u64);
            self.simulator.run_until(reached, &mut started);
            for (node, frame) in started.0 {
                let links = self.simulator.topology().links(node).filter(|link| link.1.carries());
                let chips =
                    links.filter_map(|(to, _)| self.places.iter().position(|it| it.0 == to));
                self.emulator.send(chips.map(|chip| 1 << chip).sum(), &frame);
                self.frames.push((node, frame));
            }
            for ((node, passed), record) in self.places.iter_mut().zip(&self.emulator.records) {
                for frame in &record.sent[std::mem::replace(passed, record.sent.len())..] {
                    assert!(self.simulator.transmit(*node, frame.channel, &frame.bytes));
                    self.frames.push((*node, frame.clone()));
                }
            }
        }
    }

    /// Runs until `is_done`, which is asked each second and must say so within `seconds`.
    #[track_caller]
    pub fn run_until(&mut self, seconds: u32, mut is_done: impl FnMut(&mut Self) -> bool) {
        for _ in 0..seconds {
            self.run_for(Duration::from_secs(1));
            if is_done(self) {
                return;
            }
        }
        let path = std::env::temp_dir().join(format!("motenet-rig-{}.pcap", std::process::id()));
        std::fs::write(&path, self.capture()).unwrap();
        panic!("it has not happened within {seconds} s; the frames are in {}", path.display());
    }

    /// The frames as a pcap file. Their slot numbers hold if TSCH began at 0 on a true clock.
    pub fn capture(&self) -> Vec<u8> {
        const WPAN_TAP: u32 = 283;
        let words =
            |words: &[u32]| words.iter().flat_map(|it| it.to_le_bytes()).collect::<Vec<_>>();
        let mut file = words(&[0xa1b2_c3d4, 0x0004_0002, 0, 0, 0xffff, WPAN_TAP]);
        for (_, frame) in &self.frames {
            let (micros, whole) = (frame.at as u64, frame.whole());
            let (len, slot) = (32 + whole.len() as u32, (micros / 10_000) as u32);
            file.extend(words(&[
                (micros / 1_000_000) as u32,
                (micros % 1_000_000) as u32,
                len,
                len,
            ]));
            // The header's length, then the kind of checksum, the channel and the slot.
            let channel = frame.channel.0.into();
            file.extend(words(&[32 << 16, 1 << 16, 1, 3 << 16 | 3, channel, 8 << 16 | 7, slot, 0]));
            file.extend(whole);
        }
        file
    }
}
