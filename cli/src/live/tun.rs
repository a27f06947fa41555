//! A TUN device, through which the host's own programs reach a mesh. It goes when the command ends.

use std::collections::VecDeque;
use std::io;
use std::net::Ipv6Addr;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use motenet_node::Error;

use super::Inputs;

/// The host's address on the outside of a mesh.
const HOST: Ipv6Addr = Ipv6Addr::new(0xfd01, 0, 0, 0, 0, 0, 0, 1);
/// Past this many packets that the mesh has no room for yet, the newest is dropped.
const WAITING: usize = 32;

type Write = Box<dyn Fn(&[u8]) -> io::Result<usize>>;

pub(crate) struct Tun {
    name: String,
    write: Write,
    waiting: VecDeque<Vec<u8>>,
}

impl Tun {
    /// Makes the device. What the host sends into it comes out of `inputs`.
    pub(crate) fn open(name: &str, inputs: &Inputs) -> Result<Self> {
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
        if !(1..=15).contains(&name.len()) || !name.bytes().all(is_plain) {
            return Err(crate::usage_error("--tun must be 1 to 15 letters, digits, dots, - or _"));
        }
        let write = device(name, inputs).with_context(|| {
            format!("cannot make the TUN device {name}, which needs CAP_NET_ADMIN")
        })?;
        let tun = Self { name: name.into(), write, waiting: VecDeque::new() };
        tun.ip(&["link", "set"], &["mtu", "1280", "up"]).map(|()| tun)
    }

    /// Makes the host `fd01::1`, with a route to the mesh.
    pub(crate) fn route_to(&self, prefix: Ipv6Addr) -> Result<()> {
        self.add_address(HOST)?;
        self.ip(&["route", "replace", &format!("{prefix}/64")], &[])
    }

    /// Gives the host an address, and with it a route to its /64.
    pub(crate) fn add_address(&self, address: Ipv6Addr) -> Result<()> {
        self.ip(&["address", "replace", &format!("{address}/64")], &["nodad"])
    }

    /// Hands the host a packet, which it is free to refuse.
    pub(crate) fn send(&self, packet: &[u8]) {
        _ = (self.write)(packet);
    }

    /// Keeps a packet from the host for [`Self::drain`]. The host's talk on its own link is left out.
    pub(crate) fn keep(&mut self, packet: Vec<u8>) {
        let is_routed = packet.first().is_some_and(|byte| byte >> 4 == 6)
            && !matches!(packet.get(24..26), Some([0xff, 0x01 | 0x02] | [0xfe, 0x80]) | None);
        if is_routed && self.waiting.len() < WAITING {
            self.waiting.push_back(packet);
        }
    }

    /// Offers the waiting packets to `take`, for as long as it is not busy.
    pub(crate) fn drain(&mut self, mut take: impl FnMut(&[u8]) -> Result<(), Error>) {
        while self.waiting.front().is_some_and(|packet| take(packet) != Err(Error::Busy)) {
            self.waiting.pop_front();
        }
    }

    fn ip(&self, before: &[&str], after: &[&str]) -> Result<()> {
        let output = Command::new("ip")
            .arg("-6")
            .args(before)
            .args(["dev", &self.name])
            .args(after)
            .output();
        let output = output.context("cannot run `ip`, from iproute2")?;
        let complaint = String::from_utf8_lossy(&output.stderr);
        ensure!(output.status.success(), "`ip {}` failed: {}", before.join(" "), complaint.trim());
        Ok(())
    }
}

#[cfg(target_os = "linux")]
fn device(name: &str, inputs: &Inputs) -> Result<Write> {
    let reader = std::sync::Arc::new(tun_rs::DeviceBuilder::new().name(name).build_sync()?);
    let writer = std::sync::Arc::clone(&reader);
    inputs.watch(super::Source::Host, move |buffer| reader.recv(buffer));
    Ok(Box::new(move |packet| writer.send(packet)))
}

#[cfg(not(target_os = "linux"))]
fn device(_: &str, _: &Inputs) -> Result<Write> {
    anyhow::bail!("only Linux's are supported")
}
