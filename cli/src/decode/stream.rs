//! Feeds a capture's records to the decoder, reading ahead while a sniffer's habits are unknown.

use std::collections::{HashMap, VecDeque};

use anyhow::Result;
use motenet_base::Instant;

use super::checksum::{FcsChoice, Habit, Survey};
use super::wrapping::{self, Content, Framing};
use super::{Decoder, Detail, Options, Record, lowpan};
use crate::capture::{Capture, Captured, LinkType};

/// The most records that are held back to learn how their frames end.
const LOOKAHEAD: usize = 32;

pub(crate) struct Stream<'a> {
    capture: Option<Capture<'a>>,
    ahead: VecDeque<Captured>,
    /// What ended the capture, to be reported after the records before it.
    failure: Option<anyhow::Error>,
    /// For each interface.
    habits: HashMap<u32, Habit>,
    /// Nothing promises that the frames have a checksum.
    bare: bool,
}

impl<'a> Stream<'a> {
    pub(crate) fn of_capture(capture: Capture<'a>) -> Self {
        let (ahead, habits) = Default::default();
        Self { capture: Some(capture), ahead, failure: None, habits, bare: false }
    }

    pub(super) fn of_frame(bytes: &[u8]) -> Self {
        let frame =
            Captured { link_type: LinkType::WPAN, bytes: bytes.into(), ..Default::default() };
        let (ahead, habits) = ([frame].into(), HashMap::new());
        Self { capture: None, ahead, failure: None, habits, bare: true }
    }

    /// Hands each record to `each`, and says whether the next may be long in coming.
    pub(crate) fn decode(
        mut self,
        options: &Options,
        detail: Detail,
        mut each: impl FnMut(&Record, bool) -> Result<()>,
    ) -> Result<()> {
        let mut storage = lowpan::Storage::default();
        let mut decoder = Decoder {
            options,
            now: Instant::ZERO,
            intact: true,
            addresses: Default::default(),
            lowpan: lowpan::State::new(&mut storage)?,
            defragmenter: Default::default(),
            zigbee: Default::default(),
        };
        let mut record = Record { detail, ..Record::default() };
        while let Some(captured) = self.ahead.pop_front().or_else(|| self.read()) {
            record.start(captured.time);
            (decoder.now, decoder.intact) = (Instant::ZERO + captured.time.into(), true);
            match record.check(wrapping::unwrap(&captured)) {
                Some(Content::Wpan(frame)) => {
                    let habit = match (options.fcs.habit(), frame.framing) {
                        (Some(chosen), _) => chosen,
                        (None, Framing::Known(habit)) if options.fcs == FcsChoice::Auto => habit,
                        _ => self.habit(&captured, options.fcs),
                    };
                    decoder.wpan(&mut record, &frame, habit);
                }
                Some(Content::Ip(packet)) => decoder.ip(&mut record, packet),
                Some(Content::Lowpan(link, payload)) => {
                    decoder.lowpan(&mut record, None, link, payload);
                }
                Some(Content::Other(ether_type)) => {
                    record.describe(format_args!("EtherType {ether_type:#06x}"));
                }
                None => {}
            }
            each(&record, self.capture.as_ref().is_some_and(Capture::may_block))?;
        }
        self.failure.map_or(Ok(()), Err)
    }

    fn read(&mut self) -> Option<Captured> {
        let next = self.capture.as_mut()?.next().unwrap_or_else(|error| {
            self.failure = Some(error);
            None
        });
        if next.is_none() {
            self.capture = None;
        }
        next
    }

    fn habit(&mut self, current: &Captured, choice: FcsChoice) -> Habit {
        if let Some(&habit) = self.habits.get(&current.interface) {
            return habit;
        }
        let mut survey = Survey::default();
        let mut observe = |captured: &Captured| {
            if let Ok(Content::Wpan(frame)) = wrapping::unwrap(captured)
                && captured.interface == current.interface
            {
                survey.observe(&frame);
            }
            survey.is_certain()
        };
        let mut certain = observe(current) || self.ahead.iter().any(&mut observe);
        while !certain
            && self.ahead.len() < LOOKAHEAD
            && let Some(next) = self.read()
        {
            certain = observe(&next);
            self.ahead.push_back(next);
        }
        let habit = survey.verdict(choice, self.bare);
        // One frame among other traffic, which may well be damaged, settles nothing.
        if certain || survey.frames() > 1 {
            self.habits.insert(current.interface, habit);
        }
        habit
    }
}
