//! The radio contract's suite, on the ZEP radio.

use motenet_base::{Duration, Instant};
use motenet_ieee802154::radio::Radio;
use motenet_rig::Frame;
use motenet_rig::conformance::{Bench, Log, Script, Step, run};

use super::radio::ZepRadio;
use crate::zep;

/// A datagram stands for a frame at that one's instant.
struct Socket;

impl Bench for Socket {
    fn play(&self, script: &Script) -> Log {
        // Frames take no time, so this covers the suite's frame as well as the wait for its ACK.
        let (mut radio, mut log) = (ZepRadio::new(Duration::from_micros(1920)), Log::default());
        let (mut steps, mut air) = (script.steps.iter().peekable(), script.air.iter().peekable());
        let mut neglected_until = 0;
        loop {
            let own = radio.poll_timeout().map(Instant::as_micros);
            let due = [own, steps.peek().map(|it| it.0), air.peek().map(|it| it.at as u64)];
            let resumes = (neglected_until > 0).then_some(neglected_until);
            let Some(time) = due.into_iter().chain([resumes]).flatten().min() else { return log };
            let now = Instant::from_micros(time);
            match steps.next_if(|step| step.0 == time) {
                Some((_, Step::Start(operation, frame))) => radio.start(now, *operation, frame),
                Some((_, Step::Neglect(until))) => neglected_until = *until,
                _ => {}
            }
            if let Some(frame) = air.next_if(|frame| frame.at as u64 == time) {
                let mut datagram = zep::emit(frame.channel, 1, 0, &frame.bytes);
                *datagram.last_mut().unwrap() ^= u8::from(!frame.is_intact);
                radio.handle_datagram(now, &datagram);
            }
            if neglected_until <= time {
                neglected_until = 0;
                while let Some(outcome) = radio.poll(now, &mut [0; 125]) {
                    log.seen.push((time, outcome.into()));
                }
            }
            while let Some((channel, frame)) = radio.poll_frame() {
                log.sent.push(Frame::new(time as f64, channel, &frame));
            }
        }
    }
}

#[test]
fn the_zep_radio_keeps_the_contract_where_no_air_is_needed() {
    run(&Socket, false);
}
