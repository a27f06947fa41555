//! Sends a long UDP packet over a link with frames of 100 bytes.

use motenet_base::{Instant, PacketSlot, Pool};
use motenet_sixlowpan::ip::{Ipv6Header, Protocol, UdpHeader};
use motenet_sixlowpan::wire::Payload;
use motenet_sixlowpan::{Codec, Fragmenter, Link, LinkAddress, Reassembler, reassembler};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (from, to, mut packet) = (LinkAddress::Short(1), LinkAddress::Short(2), [7; 400]);
    let header = Ipv6Header::new(from.link_local(), to.link_local(), Protocol::UDP, 360);
    header.emit(&mut packet)?;
    UdpHeader::finish(&mut packet[40..], header.src, 5683, header.dst, 5683)?;

    let (mut memory, mut packets, mut slots) =
        ([0; 1280], [PacketSlot::EMPTY], [reassembler::ReassemblySlot::EMPTY]);
    let mut pool = Pool::new(&mut memory, &mut packets);
    let mut receiver = Reassembler::new(reassembler::Config::default(), &mut slots)?;
    let (codec, link) = (Codec::new(&[]), Link::new(from, to));
    let (mut sender, mut frame) = (Fragmenter::new(1), [0; 100]);
    while let Some(len) = sender.next_frame(&codec, &link, &packet, &mut frame)? {
        let payload = Payload::parse(&frame[..len])?;
        let fragment = payload.fragment.ok_or("the packet is too long for one frame")?;
        println!("{len} bytes: {fragment:?}");
        if let Some(whole) = receiver.handle_input(
            Instant::ZERO,
            &mut pool,
            &codec,
            &link,
            fragment,
            payload.rest,
        )? {
            println!("the packet is back, unchanged: {}", pool.get(&whole) == packet);
            pool.free(whole);
        }
    }
    Ok(())
}
