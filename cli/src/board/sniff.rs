//! `motenet sniff`: a capture from the `sniffer` image, whose source describes its packets.

use std::io::Write;
use std::path::PathBuf;
use std::time::SystemTime;

use anyhow::{Result, bail};
use motenet_base::{Duration, Instant, Reader};
use motenet_ieee802154::Channel;
use motenet_ieee802154::radio::Reception;
use motenet_ieee802154::wire::Fcs;

use super::port::Port;
use super::slip::Decoder;
use crate::capture::Recorder;
use crate::live::Inputs;
use crate::output;

const VERSION: u8 = 1;
const BAUD: u32 = 460_800;
/// Opening a port resets some boards, so the channel is asked for until it is confirmed.
const RETRY: Duration = Duration::from_millis(500);
const ATTEMPTS: u32 = 10;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The board's serial port.
    #[arg(long, value_name = "DEVICE")]
    serial: PathBuf,
    /// The channel to listen on.
    #[arg(long, default_value_t = 26, value_parser = clap::value_parser!(u8).range(11..=26))]
    channel: u8,
    /// The capture to write, which appears at the end. `-` or a pipe gets each frame at once.
    #[arg(long, value_name = "FILE")]
    pcap: PathBuf,
    /// Stop after this many frames. Without it, stop with Ctrl-C.
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
}

/// The sniffer's count of frames, how this one came, and its bytes.
fn parse(packet: &[u8]) -> Option<(u16, Reception, &[u8])> {
    let mut reader = Reader::new(Fcs::Crc16.verify(packet).ok()?);
    let [VERSION, channel, rssi_dbm, quality] = reader.array().ok()? else { return None };
    let (count, at) = (reader.u16_le().ok()?, Instant::from_micros(reader.u64_le().ok()?));
    Some((
        count,
        Reception::new(at, Channel(channel.into()), rssi_dbm as i8, quality),
        reader.rest(),
    ))
}

/// What is known once the sniffer has confirmed the channel.
struct Session {
    count: u16,
    /// One moment on the sniffer's clock, and on the calendar.
    origin: (Instant, Instant),
}

#[derive(Default)]
struct Totals {
    written: u64,
    lost: u64,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let inputs = Inputs::new()?;
    let port = Port::open(&args.serial, BAUD, &inputs)?;
    let (mut capture, mut totals) = (Recorder::create(Some(&args.pcap))?, Totals::default());
    let ending = listen(args, &inputs, &port, &mut capture, &mut totals);
    // What came before the board was unplugged is kept.
    if ending.is_ok() || totals.written > 0 {
        capture.commit()?;
        let Totals { written, lost } = totals;
        _ = writeln!(
            std::io::stderr(),
            "{written} frames captured, {lost} lost on the serial line"
        );
    }
    ending
}

fn listen(
    args: &Args,
    inputs: &Inputs,
    port: &Port,
    capture: &mut Recorder,
    totals: &mut Totals,
) -> Result<()> {
    let (mut command, channel) = ([VERSION, args.channel, 0, 0], Channel(args.channel.into()));
    Fcs::Crc16.append(&mut command, 2)?;
    let (mut decoder, mut session) = (Decoder::default(), None::<Session>);
    let (mut attempts, mut next_attempt) = (0, Instant::ZERO);
    while !inputs.is_stopped() {
        if session.is_none() && next_attempt <= inputs.now() {
            if attempts == ATTEMPTS {
                bail!(
                    "nothing answers on {}; does the board run the sniffer image?",
                    args.serial.display()
                );
            }
            port.send(&command)?;
            (attempts, next_attempt) = (attempts + 1, inputs.now() + RETRY);
        }
        let Some((_, bytes)) = inputs.wait(None)? else { continue };
        for packet in decoder.feed(&bytes) {
            let Some((count, mut reception, frame)) = parse(&packet) else { continue };
            if frame.is_empty() {
                let today =
                    Instant::ZERO + SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().into();
                let confirmed = Session { count, origin: (reception.at, today) };
                if session.is_some() && reception.channel != channel {
                    output::warn("the sniffer has restarted");
                }
                (session, attempts) = ((reception.channel == channel).then_some(confirmed), 0);
            } else if let Some(session) = session.as_mut().filter(|_| reception.channel == channel)
            {
                let missed = count.wrapping_sub(std::mem::replace(&mut session.count, count));
                totals.lost += u64::from(missed.saturating_sub(1));
                reception.at = session.origin.1 + (reception.at - session.origin.0);
                capture.write_received(reception, frame)?;
                totals.written += 1;
                if args.count == Some(totals.written) {
                    return Ok(());
                }
            }
        }
    }
    Ok(())
}
