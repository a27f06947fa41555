//! Simulated nodes publish across the mesh to a real gateway, in real time.
//!
//! ```sh
//! mosquitto -p 1884 &
//! motenet mqtt-sn gateway --bind 127.0.0.1:1883 --broker 127.0.0.1:1884 &
//! mosquitto_sub -p 1884 -v -t 'mesh/#' &
//! cargo run -p motenet-sim --example mqtt_sn 127.0.0.1:1883
//! ```

use std::error::Error;
use std::net::{SocketAddr, SocketAddrV6, UdpSocket};

use motenet_base::{Duration, Instant, SeededRandom};
use motenet_mqtt_sn::client::{Client, Config, Event, Publication};
use motenet_mqtt_sn::wire::Qos;
use motenet_sim::{Arena, Observer, Scenario, SimNode};
use motenet_sixlowpan::ip::{Ipv6Header, Ipv6Packet, Protocol, UdpHeader};

const NODES: usize = 6;
const PORT: u16 = 0xf0b0;
/// Where the nodes believe that the gateway is.
const GATEWAY: SocketAddrV6 =
    SocketAddrV6::new(std::net::Ipv6Addr::new(0xfd01, 0, 0, 0, 0, 0, 0, 1), 1883, 0, 0);
const STEP: Duration = Duration::from_millis(10);

struct Sensor<'a> {
    client: Client<'a, SocketAddr>,
    /// It stands in for the node on this host, so that the example needs no TUN device.
    socket: UdpSocket,
    is_done: bool,
}

/// Node 0 is the root, and node n has sensor n - 1.
struct Application<'a>(Vec<Sensor<'a>>);

impl Observer<SimNode<'_>> for Application<'_> {
    fn woke(&mut self, index: usize, node: &mut SimNode<'_>, _: Instant, now: Instant) {
        let mut buffer = [0; 1280];
        let Some(Sensor { client, is_done, .. }) = index.checked_sub(1).map(|it| &mut self.0[it])
        else {
            return self.relay(now, node);
        };
        while let Some(datagram) = node.poll_receive(PORT, &mut buffer) {
            _ = client.handle_input(now, datagram.src.into(), &buffer[..datagram.len]);
        }
        client.handle_timeout(now);
        while let Some(transmit) = client.poll_transmit(now, &mut buffer) {
            // The client repeats what the node has no room for.
            _ = node.send(now, PORT, GATEWAY, &buffer[..transmit.len]);
        }
        while let Some(event) = client.poll_event() {
            println!("{}: {event:?}", Scenario::address(index));
            *is_done |= matches!(event, Event::Asleep);
        }
    }
}

impl Application<'_> {
    /// Passes datagrams between the root's uplink and the real gateway.
    fn relay(&self, now: Instant, root: &mut SimNode<'_>) {
        let mut packet = [0; 1280];
        while let Some(len) = root.poll_uplink(&mut packet) {
            if let Ok(parsed @ Ipv6Packet { protocol: Protocol::UDP, .. }) =
                Ipv6Packet::parse(&packet[..len])
            {
                _ = self.0[usize::from(parsed.header.src.segments()[7]) - 2]
                    .socket
                    .send(&parsed.payload[UdpHeader::LEN..]);
            }
        }
        for (dst, sensor) in (1..).map(Scenario::address).zip(&self.0) {
            if let Ok(len) = sensor.socket.recv(&mut packet[48..]) {
                let packet = &mut packet[..48 + len];
                _ = Ipv6Header::new(*GATEWAY.ip(), dst, Protocol::UDP, 8 + len as u16).emit(packet);
                _ = UdpHeader::finish(&mut packet[40..], *GATEWAY.ip(), GATEWAY.port(), dst, PORT);
                _ = root.handle_uplink(now, packet);
            }
        }
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let gateway: SocketAddr = std::env::args().nth(1).unwrap_or("127.0.0.1:1883".into()).parse()?;
    let (mut scenario, arena) = (Scenario::default(), Arena::new());
    scenario.set("topology", "line")?;
    scenario.set("nodes", &NODES.to_string())?;
    let mut network = scenario.simulator(&arena)?;
    network.run_for(Duration::from_secs(120), &mut ());

    let mut application = Application(Vec::new());
    for index in 1..NODES {
        let (name, random) =
            (arena.keep(format!("node-{}", index + 1)), &mut SeededRandom::new(index as u64));
        let mut client =
            Client::new(name, Config::default(), arena.table(128), arena.table(128), random)?;
        client.add_gateway(GATEWAY.into())?;
        let (topic, reading) = (format!("mesh/{name}/hops"), index.to_string());
        client
            .publish(Publication::new(topic.as_str(), reading.as_bytes()).qos(Qos::AtLeastOnce))?;
        client.sleep(600);
        let socket = UdpSocket::bind((gateway.ip(), 0))?;
        socket.connect(gateway).and(socket.set_nonblocking(true))?;
        network.with_machine(index, |node, _| node.bind(PORT)).transpose()?;
        application.0.push(Sensor { client, socket, is_done: false });
    }
    let deadline = network.time() + Duration::from_secs(60);
    while !application.0.iter().all(|sensor| sensor.is_done) {
        if network.time() > deadline {
            return Err(format!("not every node has reached the gateway at {gateway}").into());
        }
        (0..NODES).for_each(|index| _ = network.with_machine(index, |_, _| {}));
        network.run_for(STEP, &mut application);
        std::thread::sleep(STEP.into());
    }
    Ok(())
}
