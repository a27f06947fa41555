//! One device without peers, for what it refuses and drops.

extern crate std;

mod clusters;
mod management;
mod messages;

use std::boxed::Box;
use std::vec;
use std::vec::Vec;

use motenet_base::record::{Kind, Persistent, Record};
use motenet_base::{Duration, Instant, Key, SeededRandom, SoftwareAes};
use motenet_ieee802154::radio::{Operation, Outcome, Transmit, TxStatus};
use motenet_ieee802154::{ExtendedAddress, ShortAddress};
use motenet_zigbee_nwk::internal::Table;
use motenet_zigbee_nwk::{self as nwk, wire::Auxiliary};

use super::{Stack, TRUST_CENTRE};
use crate::clusters::{Attribute, Cluster, Temperature};
use crate::wire::aps::{Addressing, FrameType, Header, Recipient};
use crate::wire::zcl::{AttributeId, DataType, Status, Value};
use crate::wire::zdp::{SimpleDescriptor, Target};
use crate::wire::{ClusterId, GroupId, ProfileId};
use crate::{Application, Config, Error, Event, Light, Memory, Role, Tables};

const NETWORK_KEY: Key = Key::new(*b"the network key.");
const OWN: ExtendedAddress = ExtendedAddress(9);
const CHILD: ExtendedAddress = ExtendedAddress(0x0b);
const STRANGER: ExtendedAddress = ExtendedAddress(0x0c);
const ROUTER_ADDRESS: ShortAddress = ShortAddress(0x4a2b);
const DIAL: ClusterId = ClusterId(0xfc00);

/// A writable flag, a writable number up to 100, and an array.
#[derive(Default)]
struct Dial([u64; 2]);

impl Cluster for Dial {
    fn attributes(&self) -> &[Attribute] {
        const {
            &[
                Attribute::writable(0, DataType::BOOL),
                Attribute::writable(1, DataType::U8),
                Attribute::new(2, DataType::ARRAY),
            ]
        }
    }

    fn read(&self, id: AttributeId) -> Value<'_> {
        let number = self.0.get(usize::from(id.0));
        number.map_or(Value::Bytes(&[0x20, 0, 0]), |&it| Value::Unsigned(it))
    }

    fn check(&self, _: AttributeId, value: Value<'_>) -> Result<(), Status> {
        matches!(value, Value::Unsigned(..=100)).then_some(()).ok_or(Status::INVALID_VALUE)
    }

    fn write(&mut self, _: Instant, id: AttributeId, value: Value<'_>) {
        let Value::Unsigned(number) = value else { panic!("{value:?} was not checked") };
        self.0[usize::from(id.0)] = number;
    }
}

struct Appliance {
    light: Light,
    dial: Dial,
    temperature: Temperature,
}

impl Application for Appliance {
    fn endpoints(&self) -> &[SimpleDescriptor<'_>] {
        self.light.endpoints()
    }

    fn cluster(&mut self, endpoint: u8, id: ClusterId) -> Option<&mut dyn Cluster> {
        match id {
            DIAL => Some(&mut self.dial),
            ClusterId::TEMPERATURE => Some(&mut self.temperature),
            _ => self.light.cluster(endpoint, id),
        }
    }
}

struct Rig {
    stack: Stack<'static>,
    appliance: Appliance,
    now: Instant,
}

impl Rig {
    /// The trust centre, or a router under it. Either has `CHILD`, an end device.
    fn new(role: Role) -> Self {
        let (memory, random) = (Box::leak(Box::new(Memory::new())), &mut SeededRandom::new(1));
        let (mac, tables) = memory.lend(OWN, random).unwrap();
        let tables = Tables { members: vec![Default::default(); 2].leak(), ..tables };
        let config = Config { update_link_key: false, ..Config::new(role) };
        let aes = Box::leak(Box::new(SoftwareAes::new()));
        let mut stack = Stack::new(config, mac, tables, aes, random).unwrap();

        let is_router = role == Role::Router;
        let address = if is_router { ROUTER_ADDRESS } else { TRUST_CENTRE };
        let mut body = vec![role.capabilities().bits(), 15, 0, is_router.into()];
        body.extend([0x1234, address.0, 0, 1, 2, 3, 4].into_iter().flat_map(u16::to_le_bytes));
        body.extend([&[0][..], NETWORK_KEY.as_bytes()].concat().repeat(2));
        body.extend(b"\x0b\0\0\0\0\0\0\0\x07\x70\x01\x8c\x08");
        if is_router {
            body.extend(b"\x0a\0\0\0\0\0\0\0\x00\x00\x00\x8f\x00");
        }
        stack.restore(Record::new(Kind(0x51), 1, &body)).unwrap();

        let light = Light::new("motenet", "light");
        let appliance = Appliance { light, dial: Dial::default(), temperature: Default::default() };
        let mut rig = Self { stack, appliance, now: Instant::ZERO };
        rig.run(0);
        assert_eq!(rig.events(), [Event::Network(nwk::Event::Joined(nwk::JoinKind::Resumed))]);
        rig
    }

    /// Gives the APS frames that are sent meanwhile. Only the MAC's are acknowledged.
    fn run(&mut self, seconds: u64) -> Vec<Vec<u8>> {
        let (end, mut buffer) = (self.now + Duration::from_secs(seconds), [0; 512]);
        let mut frames = Vec::new();
        for _ in 0..100_000 {
            self.stack.handle_timeout(self.now);
            while self.stack.poll_record(&mut buffer).is_some() {
                self.stack.handle_stored(Record::parse(&buffer).unwrap().0.kind);
            }
            while let Some(operation) =
                self.stack.poll_transmit(self.now, &mut buffer, &mut self.appliance)
            {
                let Operation::Transmit(Transmit { len, await_ack, .. }) = operation else {
                    continue;
                };
                frames.extend(aps_frame(&buffer[9..len.into()]));
                let acked = TxStatus::Acked { frame_pending: false };
                let status = if await_ack { acked } else { TxStatus::Sent };
                let outcome = Outcome::transmitted(status, self.now);
                self.stack.handle_input(self.now, outcome, &mut self.appliance);
            }
            let Some(due) = self.stack.poll_timeout().filter(|&due| due <= end) else {
                self.now = end;
                return frames;
            };
            self.now = self.now.max(due);
        }
        panic!("the device never rests");
    }

    fn events(&mut self) -> Vec<Event> {
        core::iter::from_fn(|| self.stack.poll_event()).collect()
    }

    /// The answer to a message from the trust centre.
    fn ask(&mut self, endpoint: u8, cluster: ClusterId, payload: &[u8]) -> Vec<u8> {
        let profile = if endpoint == 0 { ProfileId::DEVICE } else { ProfileId::HOME_AUTOMATION };
        let dst = Recipient::Endpoint(endpoint);
        let addressing = Addressing { dst, cluster, profile, src_endpoint: endpoint };
        let header = Header::new(FrameType::Data, Some(addressing), 0);
        self.stack.deliver(self.now, TRUST_CENTRE, &header, payload, &mut self.appliance);
        let answer = self.stack.tables.outgoing.places_mut().find_map(Option::take).unwrap();
        answer.bytes[..answer.len.into()].to_vec()
    }
}

fn aps_frame(frame: &[u8]) -> Option<Vec<u8>> {
    let (header, rest) = nwk::wire::Header::parse(frame).unwrap();
    (header.frame_type == nwk::wire::FrameType::Data).then(|| {
        let (aes, header_len) = (&mut SoftwareAes::new(), frame.len() - rest.len());
        Auxiliary::open(aes, &NETWORK_KEY, OWN, frame, header_len, &mut [0; 127]).unwrap().to_vec()
    })
}
