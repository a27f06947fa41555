//! `motenet border-router`: joins a board that runs a border router's image to a TUN device.

use std::io::{self, Write};
use std::net::Ipv6Addr;
use std::path::PathBuf;

use anyhow::Result;
use motenet_base::{Duration, Instant};
use motenet_node::Error;

use crate::board::port::Port;
use crate::board::provision::mesh_prefix;
use crate::board::slip::Decoder;
use crate::live::{Inputs, Source, Tun};

/// With its start and stop bits.
const BITS_IN_A_BYTE: u64 = 10;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The board's serial port.
    #[arg(long, value_name = "DEVICE")]
    serial: PathBuf,
    /// The TUN device to make. The host is fd01::1 on it, with a route to the mesh.
    #[arg(long, value_name = "NAME")]
    tun: String,
    /// The prefix that the board has been provisioned with.
    #[arg(long, default_value = "fd00::/64", value_parser = mesh_prefix)]
    prefix: Ipv6Addr,
    /// The port's speed.
    #[arg(long, default_value_t = 115_200, value_parser = clap::value_parser!(u32).range(1200..))]
    baud: u32,
}

/// SLIP has no checksum, and the kernel would take noise that looks like IPv4 too.
fn is_whole(packet: &[u8]) -> bool {
    let [0x60..=0x6f, _, _, _, high, low, ..] = *packet else { return false };
    packet.len() == 40 + usize::from(u16::from_be_bytes([high, low]))
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let inputs = Inputs::new()?;
    let (port, mut tun) =
        (Port::open(&args.serial, args.baud, &inputs)?, Tun::open(&args.tun, &inputs)?);
    tun.route_to(args.prefix)?;
    writeln!(io::stdout(), "routing {}/64 through {}", args.prefix, args.tun)?;
    let (mut decoder, mut free_at) = (Decoder::default(), Instant::ZERO);
    while !inputs.is_stopped() {
        // Packets wait here until the line is free, so a write never keeps us from reading.
        let (now, mut failure) = (inputs.now(), Ok(()));
        tun.drain(|packet| {
            (free_at <= now).then_some(()).ok_or(Error::Busy)?;
            let sent = port.send(packet);
            let bits = BITS_IN_A_BYTE * *sent.as_ref().unwrap_or(&1) as u64;
            free_at = now + Duration::from_micros((bits * 1_000_000).div_ceil(args.baud.into()));
            failure = sent.map(drop);
            Ok(())
        });
        failure?;
        match inputs.wait(Some(free_at).filter(|&free_at| free_at > now))? {
            Some((Source::Host, packet)) => tun.keep(packet),
            Some((Source::Link, bytes)) => {
                decoder.feed(&bytes).iter().filter(|it| is_whole(it)).for_each(|it| tun.send(it))
            }
            None => {}
        }
    }
    Ok(())
}
