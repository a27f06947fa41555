//! A MAC whose radio is the test.

use motenet_base::{Duration, Instant, Key, SeededRandom, SoftwareAes};
use motenet_ieee802154::mac::{Csma, Event, Keys, Mac, Queue, Security, csma};
use motenet_ieee802154::radio::{Operation, Outcome, Reception, TxStatus};
use motenet_ieee802154::wire::{Body, Frame, FrameType, Header, KeyId, Version};
use motenet_ieee802154::{Address, Channel, ExtendedAddress, PanId};

pub const OWN: ExtendedAddress = ExtendedAddress(1);
pub const OTHER: ExtendedAddress = ExtendedAddress(2);
pub const PAN: PanId = PanId(0xabcd);
pub const ACKED: TxStatus = TxStatus::Acked { frame_pending: false };

pub fn table<T: Default + Clone>(len: usize) -> &'static mut [T] {
    vec![T::default(); len].leak()
}

pub fn csma(config: csma::Config, neighbours: usize) -> Csma<'static> {
    let queue = Queue::new(table(4), table(4 * 125));
    Csma::new(config, OWN, queue, table(neighbours), &mut SeededRandom::new(1)).unwrap()
}

pub fn secured() -> Csma<'static> {
    let (mut mac, mut keys) = (csma(Default::default(), 4), Keys::new(table(1)));
    keys.insert(KeyId::Index(1), None, Key::new([7; 16])).unwrap();
    let aes = Box::leak(Box::<SoftwareAes>::default());
    let security = Security::new(Default::default(), aes, keys, table(2)).unwrap();
    mac.secure_with(Box::leak(Box::new(security)));
    mac
}

pub fn frame(dst: Address, src: Address, sequence: u8, body: Body<'_>) -> Vec<u8> {
    let kind = if matches!(body, Body::Command(_)) { FrameType::Command } else { FrameType::Data };
    let (mut header, mut out) = (Header::new(kind, Version::V2006, Some(sequence)), [0; 125]);
    header.set_addresses(PanId::BROADCAST, Some(dst), Some(src));
    let len = Frame::new(header, body).emit(&mut out).unwrap();
    out[..len].to_vec()
}

pub struct Rig<M> {
    pub mac: M,
    pub now: Instant,
    /// What the radio has been asked, transmissions aside.
    pub asked: Vec<Operation>,
}

impl<M: Mac> Rig<M> {
    pub fn new(mut mac: M) -> Self {
        if mac.poll_record(&mut [0; 64]).is_some() {
            mac.handle_stored(Security::RECORD_KIND);
        }
        Self { mac, now: Instant::ZERO, asked: Vec::new() }
    }

    /// Runs for up to 200 ms, until a frame goes out, which ends with `status`.
    pub fn send(&mut self, status: TxStatus) -> Option<Vec<u8>> {
        let mut buffer = [0; 125];
        for _ in 0..200 {
            self.now += Duration::from_millis(1);
            self.mac.handle_timeout(self.now);
            while let Some(operation) = self.mac.poll_transmit(self.now, &mut buffer) {
                if let Operation::Transmit(sent) = operation {
                    self.mac.handle_input(self.now, Outcome::transmitted(status, self.now));
                    return Some(buffer[..sent.len.into()].to_vec());
                }
                self.asked.push(operation);
            }
        }
        None
    }

    /// Says whether the frame is handed up.
    pub fn hear(&mut self, frame: &[u8]) -> bool {
        let reception = Reception::new(self.now, Channel(26), -60, 255);
        self.mac.handle_input(self.now, Outcome::received(&mut frame.to_vec(), reception)).is_some()
    }

    pub fn events(&mut self) -> Vec<Event> {
        std::iter::from_fn(|| self.mac.poll_event()).collect()
    }
}
