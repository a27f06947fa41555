//! Publishes one reading through the gateway on this host, and falls asleep.
//!
//! Start `mosquitto` and `motenet mqtt-sn gateway` first.

use std::net::{SocketAddr, UdpSocket};

use motenet_base::{Instant, SeededRandom};
use motenet_mqtt_sn::client::{Client, Config, Event, Publication};
use motenet_mqtt_sn::wire::Qos;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let gateway: SocketAddr = std::env::args().nth(1).unwrap_or("127.0.0.1:1883".into()).parse()?;
    let socket = UdpSocket::bind("127.0.0.1:0")?;
    let start = std::time::Instant::now();
    let now = || Instant::ZERO + start.elapsed().into();

    let (mut outbox, mut topics, mut datagram) = ([0; 128], [0; 128], [0; 1232]);
    let random = &mut SeededRandom::new(std::process::id().into());
    let mut client = Client::new("sensor", Config::default(), &mut outbox, &mut topics, random)?;
    client.add_gateway(gateway)?;
    client.publish(Publication::new("room/temperature", b"21.5").qos(Qos::AtLeastOnce))?;
    client.sleep(600);

    loop {
        client.handle_timeout(now());
        while let Some(transmit) = client.poll_transmit(now(), &mut datagram) {
            socket.send_to(&datagram[..transmit.len], gateway)?;
        }
        while let Some(event) = client.poll_event() {
            println!("{event:?}");
            match event {
                Event::Asleep => return Ok(()),
                Event::GatewayLost | Event::Refused(_) => return Err("no gateway takes us".into()),
                _ => {}
            }
        }
        let wait = client.poll_timeout().map(|at| std::time::Duration::from(at - now()));
        socket.set_read_timeout(wait.map(|wait| wait.max(std::time::Duration::from_millis(1))))?;
        if let Ok((len, from)) = socket.recv_from(&mut datagram) {
            _ = client.handle_input(now(), from, &datagram[..len]);
        }
    }
}
