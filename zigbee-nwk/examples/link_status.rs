//! Prints the links in a router's link status command.

use motenet_zigbee_nwk::wire::{Command, Error};

fn main() -> Result<(), Error> {
    if let Command::LinkStatus(status) = Command::parse(&[8, 0x62, 0, 0, 0x11, 0x2b, 0x4a, 0x03])? {
        for link in status.links {
            println!("{}: in {}, out {}", link.address, link.incoming_cost, link.outgoing_cost);
        }
    }
    Ok(())
}
