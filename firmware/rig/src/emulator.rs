//! The emulator, which is a Python program that takes commands. Times are true microseconds.

use std::fmt::Arguments;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use motenet_ieee802154::Channel;
use motenet_ieee802154::wire::Fcs;

use crate::board::{Board, firmware};

/// A frame on the air.
#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    /// The end of its start-of-frame delimiter.
    pub at: f64,
    /// Where.
    pub channel: Channel,
    /// Its power: as sent if the radio under test sent it, and else as it arrives there.
    pub dbm: i8,
    /// Its bytes, without the checksum.
    pub bytes: Vec<u8>,
    /// Whether the checksum is right.
    pub is_intact: bool,
}

impl Frame {
    /// From the first bit to the instant.
    pub const PREAMBLE: f64 = 160.0;

    /// A sound frame from a neighbour.
    pub fn new(at: f64, channel: Channel, bytes: &[u8]) -> Self {
        Self { at, channel, dbm: -60, bytes: bytes.to_vec(), is_intact: true }
    }

    /// Its first bit.
    pub fn start(&self) -> f64 {
        self.at - Self::PREAMBLE
    }

    /// Its last bit.
    pub fn end(&self) -> f64 {
        self.at + 32.0 * (self.bytes.len() + 3) as f64
    }

    /// Its bytes with the checksum.
    pub fn whole(&self) -> Vec<u8> {
        let mut whole = [&self.bytes[..], &[0; 2]].concat();
        Fcs::Crc16.append(&mut whole, self.bytes.len()).unwrap();
        whole[self.bytes.len()] ^= u8::from(!self.is_intact);
        whole
    }
}

/// A moment in a traced chip's work.
#[derive(Clone, Debug)]
pub struct Mark {
    /// When.
    pub time: f64,
    /// How many instructions the chip had run.
    pub instructions: u64,
    /// What happened.
    pub name: String,
}

/// What a chip has done so far.
#[derive(Debug, Default)]
pub struct Record {
    /// When its clock started.
    pub origin: f64,
    /// The frames that it has sent.
    pub sent: Vec<Frame>,
    /// What its UART has sent.
    pub serial: Vec<u8>,
    /// Its UART's speed.
    pub baud: f64,
    /// The levels of the port that has the board's lights.
    pub pins: u32,
    /// Its marks, if it is traced.
    pub marks: Vec<Mark>,
    /// Whether it has reset itself, after which it stays off.
    pub has_reset: bool,
}

/// What a chip has used.
#[derive(Clone, Copy, Debug)]
pub struct Stats {
    /// The most bytes of stack.
    pub peak_stack: u64,
    /// The bytes that there are for it.
    pub stack_len: u64,
    /// The instructions that it has run.
    pub instructions: u64,
    /// The microseconds for which its radio was on, up to when that last changed.
    pub radio_time: u64,
}

/// Chips that all hear each other. An access that a chip would not accept is a panic.
#[derive(Debug)]
pub struct Emulator {
    process: Child,
    output: BufReader<ChildStdout>,
    time: f64,
    answer: String,
    /// One for each chip.
    pub records: Vec<Record>,
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn unhex(text: &str) -> Vec<u8> {
    (0..text.len()).step_by(2).map(|at| u8::from_str_radix(&text[at..][..2], 16).unwrap()).collect()
}

impl Emulator {
    /// Starts these boards at time 0.
    pub fn new(boards: &[Board]) -> Self {
        Self::starting_at(0.0, boards)
    }

    pub(crate) fn starting_at(time: f64, boards: &[Board]) -> Self {
        let mut command = Command::new("python3");
        command.args(["-m", "emulator"]).current_dir(firmware());
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (output, records) = (BufReader::new(process.stdout.take().unwrap()), Vec::new());
        let mut emulator = Self { process, output, time: 0.0, answer: String::new(), records };
        emulator.step(time);
        for (index, board) in boards.iter().enumerate() {
            let Board { chip, drift_ppm, cycles, crystal_works, seed, .. } = board;
            let (name, address, image) = (chip.name(), board.address(), chip.image(board.image));
            emulator.records.push(Record::default());
            emulator.command(format_args!(
                "chip {name} {address} {drift_ppm} {cycles} {crystal_works} {seed} {}",
                image.display()
            ));
            for (address, bytes) in &board.flash {
                emulator.command(format_args!("flash {index} {address} {}", hex(bytes)));
            }
        }
        emulator
    }

    /// The true time.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// Runs until `end`, or until a chip's frame starts.
    pub fn step(&mut self, end: f64) {
        self.command(format_args!("run {end}"));
    }

    /// Runs until `end`.
    pub fn run_until(&mut self, end: f64) {
        while self.time < end - 0.01 {
            self.step(end);
        }
    }

    /// Tells the chips in a bit mask of a frame that has not yet started, or just has.
    pub fn send(&mut self, chips: u32, frame: &Frame) {
        let (start, channel, bytes) = (frame.start(), frame.channel.0, hex(&frame.whole()));
        self.command(format_args!("frame {chips} {start} {channel} {} {bytes}", frame.dbm));
    }

    /// Sends bytes to a chip's UART.
    pub fn write(&mut self, chip: usize, bytes: &[u8]) {
        self.command(format_args!("serial {chip} {}", hex(bytes)));
    }

    /// Leads a chip's UART to a pseudo-terminal, and gives that one's path.
    pub fn terminal(&mut self, chip: usize) -> String {
        self.command(format_args!("terminal {chip}")).into()
    }

    /// Stops a processor and its interrupts, as an erase of flash does.
    pub fn stall(&mut self, chip: usize, micros: f64) {
        self.command(format_args!("stall {chip} {micros}"));
    }

    /// Has a chip leave marks, also when its driver is handed an operation. Call it before running.
    pub fn trace(&mut self, chip: usize) {
        self.command(format_args!("trace {chip} Engine.*5start"));
    }

    /// Some of a chip's flash.
    pub fn dump(&mut self, chip: usize, address: usize, len: usize) -> Vec<u8> {
        unhex(self.command(format_args!("dump {chip} {address} {len}")))
    }

    /// What a chip has used so far.
    pub fn stats(&mut self, chip: usize) -> Stats {
        let mut numbers = self.command(format_args!("stats {chip}")).split(' ');
        let [peak_stack, stack_len, instructions, radio_time] =
            [(); 4].map(|()| numbers.next().unwrap().parse().unwrap());
        Stats { peak_stack, stack_len, instructions, radio_time }
    }

    /// Checks that no chip has reset, or come within a tenth of the end of its stack.
    pub fn assert_healthy(&mut self) {
        for chip in 0..self.records.len() {
            let Stats { peak_stack, stack_len, .. } = self.stats(chip);
            assert!(!self.records[chip].has_reset, "chip {chip} has reset");
            assert!(
                peak_stack * 10 <= stack_len * 9,
                "chip {chip}: {peak_stack} of {stack_len} bytes of stack"
            );
        }
    }

    fn command(&mut self, command: Arguments<'_>) -> &str {
        // A write that fails shows as the end of the output.
        _ = self.process.stdin.as_ref().unwrap().write_all(format!("{command}\n").as_bytes());
        loop {
            let mut line = String::new();
            self.output.read_line(&mut line).unwrap();
            match line.trim_end().split_once(' ') {
                Some(("at", time)) => break self.time = time.parse().unwrap(),
                Some((chip, report)) => self.note(chip.parse().unwrap(), report),
                None => panic!("the emulator has ended; it needs .ci/python-packages.txt"),
            }
        }
        &self.answer
    }

    fn note(&mut self, chip: usize, report: &str) {
        let (record, words) = (&mut self.records[chip], report.split(' ').collect::<Vec<_>>());
        let number = |index: usize| words[index].parse::<f64>().unwrap();
        match words[0] {
            "frame" => record.sent.push(Frame {
                at: number(1) + Frame::PREAMBLE,
                channel: Channel(number(2) as u16),
                dbm: number(3) as i8,
                bytes: Fcs::Crc16.verify(&unhex(words[4])).unwrap().to_vec(),
                is_intact: true,
            }),
            "mark" => record.marks.push(Mark {
                time: number(1),
                instructions: number(2) as u64,
                name: words[3].into(),
            }),
            "serial" => record.serial.extend(unhex(words[1])),
            "origin" => record.origin = number(1),
            "baud" => record.baud = number(1),
            "pins" => record.pins = number(1) as u32,
            "halt" => record.has_reset = true,
            "fault" => panic!("chip {chip} has a {report}"),
            _ => self.answer = words[1..].join(" "),
        }
    }
}

impl Drop for Emulator {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
