//! A sleeping switch, bound to a group, turns on lights along a line of Zigbee routers.

use motenet_base::{Duration, Instant, List, SeededRandom, SoftwareAes};
use motenet_ieee802154::ExtendedAddress;
use motenet_sim::{Arena, Link, Simulator, Topology};
use motenet_zigbee_app::clusters::{Cluster, OnOff};
use motenet_zigbee_app::wire::zdp::{SimpleDescriptor, Target};
use motenet_zigbee_app::wire::{ClusterId, GroupId, ProfileId};
use motenet_zigbee_app::{Application, Config, Destination, Device, Light, Memory, Request, Role};

const SWITCH: usize = 5;
const HALL: GroupId = GroupId(7);
const SWITCH_ENDPOINTS: &[SimpleDescriptor<'_>] = &[SimpleDescriptor {
    endpoint: 1,
    profile: ProfileId::HOME_AUTOMATION,
    device: 0,
    version: 1,
    servers: List::EMPTY,
    clients: List::new(&[ClusterId::ON_OFF]),
}];

/// A light, or else a switch: one simulator runs one type.
struct Fitting(Option<Light>);

impl Application for Fitting {
    fn endpoints(&self) -> &[SimpleDescriptor<'_>] {
        self.0.as_ref().map_or(SWITCH_ENDPOINTS, Light::endpoints)
    }

    fn cluster(&mut self, endpoint: u8, id: ClusterId) -> Option<&mut dyn Cluster> {
        self.0.as_mut()?.cluster(endpoint, id)
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.0.iter_mut().for_each(|light| light.handle_timeout(now));
    }

    fn poll_timeout(&self) -> Option<Instant> {
        self.0.as_ref()?.poll_timeout()
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arena = Arena::new();
    let mut network = Simulator::new(Topology::line(SWITCH + 1, Link::new(0.9)), 20.0, 1);
    for node in 0..=SWITCH {
        let (random, aes) = (&mut SeededRandom::new(node as u64), arena.keep(SoftwareAes::new()));
        let (mac, mut tables) =
            arena.keep(Memory::new()).lend(ExtendedAddress(node as u64 + 1), random)?;
        let role = match node {
            0 => {
                (tables.members, tables.network.source_routes) = (arena.table(8), arena.table(8));
                Role::Coordinator
            }
            SWITCH => Role::SleepingEndDevice,
            _ => Role::Router,
        };
        let fitting = Fitting((node != SWITCH).then(|| Light::new("motenet", "light")));
        let mut device = Device::new(Config::new(role), mac, tables, aes, random, fitting)?;
        match node {
            SWITCH => device.stack_mut().bind(1, ClusterId::ON_OFF, Target::Group(HALL))?,
            1 | 2 => device.stack_mut().join_group(HALL, Light::ENDPOINT)?,
            _ => {}
        }
        network.power_on(node, device);
    }
    network.run_for(Duration::from_secs(10), &mut ());
    network
        .with_machine(0, |device, now| device.stack_mut().permit_joining(now, 180))
        .transpose()?;
    network.run_for(Duration::from_secs(180), &mut ());

    let press = Request::new(Destination::Bound, 1, ClusterId::ON_OFF);
    network
        .with_machine(SWITCH, |device, now| {
            device.stack_mut().send_command(now, &press, OnOff::ON, &[])
        })
        .transpose()?;
    network.run_for(Duration::from_secs(2), &mut ());
    for node in 0..SWITCH {
        let light = network.machine(node).and_then(|device| device.application().0.as_ref());
        println!(
            "light {} hops from the switch: {}",
            SWITCH - node,
            light.map_or(0, Light::brightness)
        );
    }
    println!("a light needs {} bytes", size_of::<Memory>() + size_of::<Device<'_, Light>>());
    Ok(())
}
