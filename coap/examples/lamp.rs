//! A client switches a lamp on a server and observes it, over two UDP sockets on loopback.

use std::error::Error;
use std::net::UdpSocket;

use motenet_base::{Instant, SeededRandom};
use motenet_coap::client::Request;
use motenet_coap::server::{Resource, Resources};
use motenet_coap::wire::{Code, Uri};
use motenet_coap::{Config, Endpoint, Storage};

const RESOURCES: &[Resource<bool>] = &[Resource::new("lamp")
    .observable()
    .get(|is_on, _, response| {
        response.write(if *is_on { b"on" } else { b"off" });
        Ok(())
    })
    .put(|is_on, request, _| {
        *is_on = request.payload() == b"on";
        Ok(())
    })];

fn main() -> Result<(), Box<dyn Error>> {
    // Tokens must be unpredictable, so a real program brings a real source of randomness.
    let mut random = SeededRandom::new(1);
    let (mut exchanges, mut observers) = (Storage::<_, 4, 128>::new(), Storage::<_, 3, 48>::new());
    let mut server = Endpoint::new(Config::default(), &mut exchanges, &mut random)?.with_server(
        Resources::new(false, RESOURCES),
        &mut observers,
        &mut [],
    );
    let (mut exchanges, mut requests) = (Storage::<_, 4, 128>::new(), Storage::<_, 2, 96>::new());
    let mut client =
        Endpoint::new(Config::default(), &mut exchanges, &mut random)?.with_client(&mut requests);

    let (here, there) = (UdpSocket::bind("127.0.0.1:0")?, UdpSocket::bind("127.0.0.1:0")?);
    let (start, lamp, peer) =
        (std::time::Instant::now(), Uri::relative("/lamp")?, there.local_addr()?);
    let now = || Instant::ZERO + start.elapsed().into();
    client.request(now(), &Request::new(Code::GET, peer, lamp).observe())?;
    client.request(now(), &Request::new(Code::PUT, peer, lamp).body(b"on"))?;

    // Each side would have a loop of its own, and sleep in `recv_from` until `poll_timeout`.
    let mut buffer = [0; 128];
    while let Some(transmit) = client.poll_transmit(now(), &mut buffer) {
        here.send_to(&buffer[..transmit.len], transmit.dst)?;
        let (len, from) = there.recv_from(&mut buffer)?;
        server.handle_input(now(), from, &buffer[..len])?;
        while let Some(transmit) = server.poll_transmit(now(), &mut buffer) {
            there.send_to(&buffer[..transmit.len], transmit.dst)?;
            let (len, from) = here.recv_from(&mut buffer)?;
            if let Some(response) = client.handle_input(now(), from, &buffer[..len])? {
                println!("{} {}", response.code(), response.payload().escape_ascii());
            }
        }
    }
    Ok(())
}
