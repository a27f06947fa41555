//! Records as released versions store them. These bytes may never change.

use motenet_base::record::{Error, Persistent, Record};
use motenet_base::{Instant, Key, SeededRandom, SoftwareAes};
use motenet_ieee802154::Address;
use motenet_ieee802154::mac::{Keys, Mac, Queue, Request};
use motenet_ieee802154::radio::Operation;
use motenet_ieee802154::wire::{KeyId, Sender, unsecure};
use motenet_sim::Arena;
use motenet_tsch::scheduler::Minimal;
use motenet_tsch::{Beacons, Config, Security, Tsch};

use crate::support::address;

/// The first free slot is 0x0102030405.
const ASN: &[u8] = &[
    0x6d, 0x10, 0x01, 0x08, 0x00, 0x05, 0x04, 0x03, 0x02, 0x01, 0x00, 0x00, 0x00, 0xb6, 0xe2, 0xad,
    0x60,
];
/// Beacons are under key 3, and all else under key 7.
const INDICES: &[u8] = &[0x6d, 0x11, 0x01, 0x02, 0x00, 0x03, 0x07, 0x3e, 0x04, 0xa7, 0x9d];

#[test]
fn a_root_goes_on_with_its_slot_number_and_its_keys() {
    for (beacons, index) in [(Beacons::Random(100), 3), (Beacons::Never, 7)] {
        let (arena, mut config, mut out) = (Arena::new(), Config::default(), [0; 125]);
        (config.root, config.beacons) = (true, beacons);
        let (queue, random) =
            (Queue::new(arena.table(2), arena.table(250)), &mut SeededRandom::new(1));
        let mut mac = Tsch::new(
            config,
            address(0),
            Minimal::default(),
            queue,
            &mut [],
            arena.table(1),
            random,
        )
        .unwrap();
        let (mut keys, key) = (Keys::new(arena.table(1)), Key::new([index; 16]));
        keys.insert(KeyId::Index(index), None, key).unwrap();
        mac.secure_with(Security::new(arena.keep(SoftwareAes::default()), keys, 1, 2));
        for sample in [ASN, INDICES] {
            let (stored, _) = Record::parse(sample).unwrap();
            assert_eq!(
                mac.restore(Record::new(stored.kind, 2, stored.body)),
                Err(Error::UnknownVersion(2))
            );
            assert_eq!(mac.restore(Record::new(stored.kind, 1, &[1])), Err(Error::Truncated));
            mac.restore(stored).unwrap();
        }
        assert_eq!(mac.asn().unwrap().get(), 0x01_0203_0405);
        mac.poll_record(&mut out).unwrap();
        assert_eq!(out[..13], [&ASN[..7], &[0x23, 2, 1, 0, 0, 0]].concat());
        mac.handle_stored(Security::ASN_RECORD_KIND);

        mac.send(Instant::ZERO, &Request::new(Address::BROADCAST, 0), b"hello").unwrap();
        assert_eq!(mac.poll_transmit(Instant::ZERO, &mut out), None);
        let Some(Operation::Transmit(sent)) =
            mac.poll_transmit(mac.poll_timeout().unwrap(), &mut out)
        else {
            panic!("nothing is sent");
        };
        let sender = Sender::in_slot(address(0), mac.asn().unwrap());
        let frame =
            unsecure(&mut out[..sent.len.into()], &mut SoftwareAes::default(), &key, sender)
                .unwrap();
        assert_eq!(frame.header.security.unwrap().key_id, KeyId::Index(index));

        mac.security_mut().unwrap().use_keys(3, 7);
        let len = mac.poll_record(&mut out).unwrap();
        assert_eq!(&out[..len], INDICES);
    }
}
