//! `motenet coap serve`: the demonstration server on a UDP socket.

use std::io::ErrorKind;
use std::net::{SocketAddr, UdpSocket};
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::host::{self, Transmission};
use super::{DemoMemory, DemoServer, security};
use crate::output;
use crate::system::{Clock, MAX_DATAGRAM, SystemRandom};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Where to listen.
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:5683", value_parser = host::address)]
    bind: SocketAddr,
    /// Serve the resources only under the OSCORE context in this file.
    #[arg(long, value_name = "FILE")]
    oscore: Option<PathBuf>,
    /// Send large blocks to any address, without first checking it with Echo.
    #[arg(long)]
    no_echo: bool,
    /// How many replies and unacknowledged messages are kept.
    #[arg(long, value_name = "N", default_value_t = 256, value_parser = clap::value_parser!(u16).range(1..))]
    exchanges: u16,
    /// How many observers and waiting requests are kept.
    #[arg(long, value_name = "N", default_value_t = 64)]
    observers: u16,
    #[command(flatten)]
    transmission: Transmission,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let mut config = args.transmission.config()?;
    config.limit_amplification = !args.no_echo;
    let (contexts, store) = security::load(args.oscore.as_deref())?;
    let mut memory = DemoMemory::of_host(args.exchanges.into(), args.observers.into(), contexts);
    let mut server = DemoServer::new(&mut memory, config, &mut SystemRandom)?;
    store.iter().try_for_each(|store| store.restore(server.persistent()))?;
    let socket =
        UdpSocket::bind(args.bind).with_context(|| format!("cannot listen on {}", args.bind))?;
    output::warn(format_args!("listening on coap://{}", socket.local_addr()?));
    let (clock, mut buffer) = (Clock::start(), vec![0; MAX_DATAGRAM]);
    loop {
        store.iter().try_for_each(|store| store.save(server.persistent()))?;
        while let Some(transmit) = server.poll_transmit(clock.now(), &mut buffer) {
            // A peer that cannot be reached is like one whose datagram is lost.
            _ = socket.send_to(&buffer[..transmit.len], transmit.dst);
        }
        match host::receive(&socket, clock, server.poll_timeout(), &mut buffer) {
            Ok(Some((len, from))) => server.handle_input(clock.now(), from, &buffer[..len], false),
            // Windows reports here that an earlier datagram found nobody.
            Err(error) if error.kind() != ErrorKind::ConnectionReset => return Err(error.into()),
            _ => {}
        }
    }
}
