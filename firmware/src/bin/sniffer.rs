//! Hands every frame on one channel to `motenet sniff`, over SLIP at 460,800 baud.
//!
//! Packets both ways start with the version, 1, and end in 802.15.4's checksum. From the host, the
//! byte between is a channel. To the host go the channel, the strength in dBm, the link quality, a
//! count of the frames in two bytes, the time in microseconds in eight, and the frame. A packet
//! with no frame confirms the channel.
#![no_std]
#![no_main]

use motenet_base::{BufferFull, Writer};
use motenet_firmware::serial::{self, Serial, Speed};
use motenet_firmware::{board, settings};
use motenet_ieee802154::Channel;
use motenet_ieee802154::radio::{Listen, Operation, Outcome, Radio, Reception};
use motenet_ieee802154::wire::Fcs;
use motenet_radio::Driver;

const VERSION: u8 = 1;

#[unsafe(no_mangle)]
extern "C" fn serial_interrupt() {
    serial::on_interrupt();
}

fn send(serial: &mut Serial, count: u16, how: Reception, frame: &[u8]) -> Result<(), BufferFull> {
    let mut packet = [0; 144];
    let mut writer = Writer::new(&mut packet);
    writer.array([VERSION, how.channel.0 as u8, how.rssi_dbm as u8, how.quality])?;
    writer.u16_le(count)?;
    writer.array(how.at.as_micros().to_le_bytes())?;
    writer.bytes(frame)?;
    let len = writer.len();
    let len = Fcs::Crc16.append(&mut packet, len).map_err(|_| BufferFull)?;
    serial.send(packet.get(..len).ok_or(BufferFull)?).then_some(()).ok_or(BufferFull)
}

#[cortex_m_rt::entry]
fn main() -> ! {
    let (mut radio, mut serial) = (board::start().driver, Serial::open(Speed::Baud460800));
    let (mut wanted, mut count) = (Some(settings::network().channel), 0_u16);
    let (mut frame, mut command) = ([0; 125], [0; 4]);
    loop {
        let now = radio.now();
        if let Some(channel) = wanted.take() {
            radio.start(now, Operation::Listen(Listen::new(channel)), &[]);
            _ = send(&mut serial, count, Reception::new(now, channel, 0, 0), &[]);
        }
        if let Some(Outcome::Received { frame, reception, .. }) = radio.poll(now, &mut frame) {
            // The host sees from the count when the port has had no room.
            count = count.wrapping_add(1);
            _ = send(&mut serial, count, reception, frame);
        }
        if serial.receive(&mut command) == Some(command.len())
            && let Ok(&[VERSION, channel @ 11..=26]) = Fcs::Crc16.verify(&command)
        {
            wanted = Some(Channel(channel.into()));
        } else {
            radio.sleep(motenet_base::Instant::MAX, &|| serial.has_input());
        }
    }
}
