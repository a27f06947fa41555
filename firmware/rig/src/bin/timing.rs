//! Counts the instructions on the paths that have deadlines, and measures each image's stack.
//! It fails if a deadline is missed at 32 MHz and [`cycles`] an instruction.

use std::process::ExitCode;

use motenet_base::Duration;
use motenet_ieee802154::wire::{FrameType, Header};
use motenet_ieee802154::{Channel, ExtendedAddress};
use motenet_rig::{Board, Chip, Emulator, Frame, Mark, Mesh, cycles};
use motenet_sim::Arena;

const SLOT: f64 = 10_000.0;
/// What the driver itself needs between being handed an operation and switching the radio on.
const DRIVER: f64 = 30.0;

/// One run of a path: its instructions, its microseconds, and those that it had to spare.
type Run = (u64, f64, f64);

fn run(from: &Mark, to: &Mark, deadline: f64) -> Run {
    (to.instructions - from.instructions, to.time - from.time, deadline - to.time)
}

fn first<'m>(marks: &'m [Mark], name: &str, after: f64) -> Option<&'m Mark> {
    marks[marks.partition_point(|mark| mark.time < after)..].iter().find(|mark| mark.name == name)
}

fn last<'m>(marks: &'m [Mark], name: &str, before: f64) -> Option<&'m Mark> {
    marks[..marks.partition_point(|mark| mark.time <= before)]
        .iter()
        .rfind(|mark| mark.name == name)
}

/// From switching the radio on until a frame's instant.
fn lead(chip: Chip) -> f64 {
    Frame::PREAMBLE + if chip == Chip::Nrf52840 { 40.0 } else { 192.0 }
}

/// Prints a path's worst run, and says whether all kept the deadline.
fn report(chip: Chip, path: &str, runs: impl Iterator<Item = Run>) -> bool {
    let runs: Vec<_> = runs.collect();
    let (instructions, micros, _) = *runs.iter().max_by_key(|run| run.0).expect("the path has run");
    let spare = runs.iter().map(|run| run.2).fold(f64::INFINITY, f64::min);
    let (name, count) = (chip.name(), runs.len());
    println!("{name:9} {path:36} {count:6} {instructions:12} {micros:7.0} {spare:9.0}");
    spare >= 0.0
}

fn immediate_ack(chip: Chip) -> bool {
    let board = Board::new(chip, "udp-router");
    let mut emulator = Emulator::new(std::slice::from_ref(&board));
    emulator.trace(0);
    let addresses = [&[0xcd, 0xab][..], &board.address().to_le_bytes(), &[0x11; 8]].concat();
    // With no payload there is the least time, and the longest header is the slowest to read.
    let bare = [&[0x61, 0xdc, 1][..], &addresses].concat();
    let secured =
        [&[0x2b, 0xdc, 2][..], &addresses[..10], &[0; 10], &[0x1c], &[0; 13], &[4]].concat();
    let full = [&bare[..], &[0; 104]].concat();
    let frames = [bare, secured, full].into_iter().zip([20e3, 30e3, 40e3]);
    let frames: Vec<_> = frames.map(|(bytes, at)| Frame::new(at, Channel(26), &bytes)).collect();
    frames.iter().for_each(|frame| emulator.send(1, frame));
    emulator.run_until(50e3);
    let record = &emulator.records[0];
    let runs = frames.iter().map(|frame| {
        let order = first(&record.marks, "order", frame.at).expect("an ACK is ordered");
        // The CC2538 must be told before the frame ends, and the nRF52840 before its ramp.
        let deadline = frame.end() + if chip == Chip::Nrf52840 { 192.0 - 40.0 } else { 0.0 };
        run(last(&record.marks, "interrupt", order.time).unwrap(), order, deadline)
    });
    report(chip, "interrupt to immediate ACK", runs)
}

fn tsch(chip: Chip, mesh: &Mesh<'_>) -> bool {
    let (marks, frames) = (&mesh.network.emulator.records[0].marks, &mesh.network.frames);
    let header = |frame: &Frame| Header::parse(&frame.bytes).unwrap().0;
    let is_alone =
        |frame: &Frame| frames.iter().filter(|it| (it.1.at - frame.at).abs() < 500.0).count() == 1;
    let own = || frames.iter().filter(|(node, _)| *node == 1).map(|(_, frame)| frame);

    let sending = own().filter(|it| header(it).frame_type != FrameType::Ack).filter_map(|frame| {
        let handed = last(marks, "reached", frame.at)?;
        Some(run(last(marks, "wake", handed.time)?, handed, frame.at - lead(chip) - DRIVER))
    });
    let turning = own().filter(|frame| header(frame).ack_request).filter_map(|frame| {
        let (done, handed) =
            (first(marks, "interrupt", frame.end())?, first(marks, "reached", frame.end())?);
        Some(run(done, handed, frame.end() + 800.0 - lead(chip) - DRIVER))
    });
    let address = Some(ExtendedAddress(mesh.boards[0].address()).into());
    let owed = frames
        .iter()
        .map(|(_, frame)| frame)
        .filter(|it| header(it).ack_request && header(it).dst == address);
    // The ACK is the first operation after the frame, ahead of closing the window.
    let replying = owed.filter(|frame| is_alone(frame)).filter_map(|frame| {
        let heard = first(marks, "received", frame.end() - 1.0)
            .filter(|it| it.time < frame.end() + 50.0)?;
        Some(run(
            heard,
            first(marks, "reached", heard.time)?,
            frame.end() + 1000.0 - lead(chip) - DRIVER,
        ))
    });
    // A slot's work starts a little before the slot, and must be over by the same point of the next.
    let slots =
        marks.chunk_by(|a, b| ((a.time + 500.0) / SLOT) as u64 == ((b.time + 500.0) / SLOT) as u64);
    let whole = slots.skip(1).map(|marks| {
        let instructions = marks[marks.len() - 1].instructions - marks[0].instructions;
        let micros = instructions as f64 * mesh.boards[0].cycles / 32.0;
        (instructions, micros, SLOT - micros)
    });
    assert!(frames.iter().any(|(_, it)| header(it).dst == address && it.bytes.len() > 120));
    report(chip, "TSCH: waking to secured frame", sending)
        & report(chip, "TSCH: frame's end to ACK window", turning)
        & report(chip, "TSCH: frame's end to enhanced ACK", replying)
        & report(chip, "TSCH: whole slot", whole)
}

fn main() -> ExitCode {
    println!(
        "{:46} {:>6} instructions {:>7} {:>9}",
        format!("at 32 MHz, {} cycles an instruction", cycles()),
        "runs",
        "µs",
        "spare µs"
    );
    let (mut fits, mut stacks) = (true, Vec::new());
    for chip in Chip::ALL {
        fits &= immediate_ack(chip);
        for (image, longest) in [("udp-router", 128), ("tsch-router", 86)] {
            let arena = Arena::new();
            let mut mesh = Mesh::new(&arena, image, chip);
            mesh.network.emulator.trace(0);
            mesh.await_routes();
            // To the near board and through it, up to frames of the full 127 bytes.
            for (board, len) in (30..=longest).step_by(4).flat_map(|len| [(0, len), (1, len - 20)])
            {
                mesh.send(board, 7, &vec![0; len]);
                mesh.network.run_for(Duration::from_secs(1));
            }
            fits &= image != "tsch-router" || tsch(chip, &mesh);
            stacks.push((chip, image, mesh.network.emulator.stats(0)));
        }
    }
    println!("\n{:22} peak stack  reserved", "");
    for (chip, image, stats) in stacks {
        println!("{:9} {image:12} {:10} {:9}", chip.name(), stats.peak_stack, stats.stack_len);
    }
    if fits { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
