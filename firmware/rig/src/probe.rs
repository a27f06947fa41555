//! The language of the `probe` image, and the conformance suite's bench on it.
//!
//! A step is its time in eight bytes, its length, and a letter with its details. A report is a SLIP
//! packet with the time, and a letter with its details. Numbers have their low byte first.

use motenet_base::Instant;
use motenet_ieee802154::radio::{Operation, Reception, TxStatus};
use motenet_ieee802154::{Address, Channel};

use crate::conformance::{Bench, Log, Script, Seen, Step};
use crate::{Board, Chip, Emulator};

/// When a script's first step may come, in microseconds: either chip has started by then.
pub const READY: u64 = 10_000;

/// A board that takes these steps, each at its time on the board's clock.
pub fn board(chip: Chip, steps: &[(u64, Vec<u8>)]) -> Board {
    let encode = |(at, step): &(u64, Vec<u8>)| {
        [&at.to_le_bytes()[..], &[step.len().try_into().unwrap()], step].concat()
    };
    let script: Vec<_> = steps.iter().flat_map(encode).collect();
    Board::new(chip, "probe").with_settings(&script)
}

/// The whole SLIP packets in some bytes.
pub fn packets(bytes: &[u8]) -> Vec<Vec<u8>> {
    let whole =
        bytes.split_inclusive(|&byte| byte == 0xc0).filter_map(|it| it.strip_suffix(&[0xc0]));
    let unescape = |packet: &[u8]| {
        let mut pieces = packet.split(|&byte| byte == 0xdb);
        let mut plain = pieces.next().unwrap().to_vec();
        for piece in pieces {
            plain.push([0xc0, 0xdb][usize::from(piece[0] - 0xdc)]);
            plain.extend(&piece[1..]);
        }
        plain
    };
    whole.filter(|packet| !packet.is_empty()).map(unescape).collect()
}

fn encode(operation: &Operation, frame: &[u8]) -> Vec<u8> {
    let time = |instant: Instant| instant.as_micros().to_le_bytes();
    match operation {
        Operation::Transmit(it) => {
            let flags = [it.len as u8, it.cca.into(), it.await_ack.into(), it.power_dbm as u8];
            let at = time(it.at.unwrap_or(Instant::MAX));
            [&[b't', it.channel.0 as u8], &flags[..], &at, frame].concat()
        }
        Operation::Listen(it) => {
            let mut step =
                [&[b'l', it.channel.0 as u8][..], &time(it.from), &time(it.until)].concat();
            if let Some(filter) = it.filter {
                step.extend(
                    [filter.coordinator, filter.acknowledge, filter.frame_pending].map(u8::from),
                );
                step.extend(filter.pan.0.to_le_bytes());
                step.extend(filter.extended.0.to_le_bytes());
                step.extend(filter.short.0.to_le_bytes());
                if let Some(Address::Extended(exempt)) = filter.exempt {
                    step.extend(exempt.0.to_le_bytes());
                }
            }
            step
        }
        Operation::Measure(it) => {
            [&[b'm', it.channel.0 as u8][..], &it.duration.as_micros().to_le_bytes()].concat()
        }
        _ => vec![b's'],
    }
}

fn decode(report: &[u8]) -> (u64, Seen) {
    let time = |bytes: &[u8]| u64::from_le_bytes(*bytes.first_chunk().unwrap());
    let seen = match report[8..] {
        [b'r', channel, dbm, quality, ref rest @ ..] => {
            let (at, channel) = (Instant::from_micros(time(rest)), Channel(channel.into()));
            Seen::Received(rest[8..].to_vec(), Reception::new(at, channel, dbm as i8, quality))
        }
        [b't', status, ref at @ ..] => {
            let status = match status {
                b's' => TxStatus::Sent,
                b'a' | b'p' => TxStatus::Acked { frame_pending: status == b'p' },
                b'n' => TxStatus::NoAck,
                b'b' => TxStatus::ChannelBusy,
                b'l' => TxStatus::Late,
                _ => TxStatus::Failed,
            };
            Seen::Transmitted(status, time(at))
        }
        [b'e', dbm] => Seen::Energy(dbm as i8),
        [b'c'] => Seen::Closed,
        _ => panic!("the probe reports {report:x?}"),
    };
    (time(report), seen)
}

impl Bench for Chip {
    fn play(&self, script: &Script) -> Log {
        let steps = script.steps.iter().filter_map(|(at, step)| match step {
            Step::Start(operation, frame) => Some((*at, encode(operation, frame))),
            Step::Neglect(until) => Some((*at, [&b"p"[..], &until.to_le_bytes()].concat())),
            Step::Stall(_) => None,
        });
        let mut emulator = Emulator::new(&[board(*self, &steps.collect::<Vec<_>>())]);
        emulator.run_until(READY as f64);
        let origin = emulator.records[0].origin;
        let mut stalls = script
            .steps
            .iter()
            .filter_map(|(at, step)| match step {
                Step::Stall(until) => Some((*at as f64, (until - at) as f64)),
                _ => None,
            })
            .peekable();
        for mut frame in script.air.iter().cloned() {
            while let Some((at, micros)) = stalls.next_if(|stall| stall.0 <= frame.start()) {
                emulator.run_until(origin + at);
                emulator.stall(0, micros);
            }
            frame.at += origin;
            emulator.run_until(frame.start());
            emulator.send(1, &frame);
        }
        for (at, micros) in stalls {
            emulator.run_until(origin + at);
            emulator.stall(0, micros);
        }
        emulator.run_until(origin + script.end() as f64);
        emulator.assert_healthy();
        let mut record = emulator.records.remove(0);
        record.sent.iter_mut().for_each(|frame| frame.at -= origin);
        Log {
            seen: packets(&record.serial).iter().map(|it| decode(it)).collect(),
            sent: record.sent,
        }
    }

    fn lead(&self) -> u64 {
        [600, 900][*self as usize]
    }
}
