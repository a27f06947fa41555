//! Writes a data frame with its checksum, and reads it back.

use motenet_ieee802154::wire::{Body, Fcs, Frame, FrameType, Header, Version};
use motenet_ieee802154::{Address, PanId, ShortAddress};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut header = Header::new(FrameType::Data, Version::V2006, Some(1));
    header.set_addresses(PanId(0xabcd), Some(Address::BROADCAST), Some(ShortAddress(2).into()));
    let mut buffer = [0; 127];
    let len = Frame::new(header, Body::Data(b"hello")).emit(&mut buffer)?;
    let len = Fcs::Crc16.append(&mut buffer, len)?;
    println!("{:02x?}", &buffer[..len]);
    println!("{:#?}", Frame::parse(Fcs::Crc16.verify(&buffer[..len])?)?);
    Ok(())
}
