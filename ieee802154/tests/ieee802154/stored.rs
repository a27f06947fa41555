//! Records as released versions store them. These bytes may never change.

use motenet_base::record::{Error, Persistent, Record};
use motenet_base::{Instant, Key, SeededRandom, SoftwareAes};
use motenet_ieee802154::mac::{Csma, KeySlot, Keys, Mac, Queue, QueueSlot, Request, Security};
use motenet_ieee802154::radio::Operation;
use motenet_ieee802154::wire::{Body, KeyId, Sender, unsecure};
use motenet_ieee802154::{Address, ExtendedAddress};

/// Key 1 counts up from 0x00, and key 7 from 0x70.
const KEYS: &[u8] = &[
    0x6d, 0x02, 0x01, 0x22, 0x00, 0x01, 0x00, 0x01, 0x02, 0x03, 0x04, 0x05, 0x06, 0x07, 0x08, 0x09,
    0x0a, 0x0b, 0x0c, 0x0d, 0x0e, 0x0f, 0x07, 0x70, 0x71, 0x72, 0x73, 0x74, 0x75, 0x76, 0x77, 0x78,
    0x79, 0x7a, 0x7b, 0x7c, 0x7d, 0x7e, 0x7f, 0xc0, 0xea, 0x86, 0xdb,
];
/// The first free counter is 0x01020304.
const COUNTER: &[u8] =
    &[0x6d, 0x01, 0x01, 0x04, 0x00, 0x04, 0x03, 0x02, 0x01, 0x7b, 0x40, 0x7c, 0x72];

fn key(first: u8) -> Key {
    Key::new(core::array::from_fn(|index| first + index as u8))
}

fn record(bytes: &[u8]) -> Record<'_> {
    Record::parse(bytes).unwrap().0
}

#[test]
fn a_device_goes_on_with_its_keys_and_its_counter() {
    let own = ExtendedAddress(1);
    let (mut aes, mut keys) = (SoftwareAes::default(), [KeySlot::EMPTY; 2]);
    let mut security =
        Security::new(Default::default(), &mut aes, Keys::new(&mut keys), &mut []).unwrap();
    let (mut slots, mut frames, mut out) = ([QueueSlot::EMPTY], [0; 125], [0; 125]);
    let queue = Queue::new(&mut slots, &mut frames);
    let mut mac =
        Csma::new(Default::default(), own, queue, &mut [], &mut SeededRandom::new(1)).unwrap();
    mac.secure_with(&mut security);
    for sample in [KEYS, COUNTER] {
        let stored = record(sample);
        assert_eq!(
            mac.restore(Record::new(stored.kind, 2, stored.body)),
            Err(Error::UnknownVersion(2))
        );
        assert_eq!(mac.restore(Record::new(stored.kind, 1, &[1, 2])), Err(Error::Truncated));
        mac.restore(stored).unwrap();
    }
    mac.poll_record(&mut out).unwrap();
    assert_eq!(record(&out), Record::new(record(COUNTER).kind, 1, &[4, 0x13, 2, 1]));
    mac.handle_stored(Security::RECORD_KIND);

    mac.security_mut().unwrap().use_key(KeyId::Index(7));
    mac.send(Instant::ZERO, &Request::new(Address::BROADCAST, 0), b"hello").unwrap();
    let len = (0..9).find_map(|millis| {
        match mac.poll_transmit(Instant::from_micros(1000 * millis), &mut out) {
            Some(Operation::Transmit(transmit)) => Some(usize::from(transmit.len)),
            _ => None,
        }
    });
    let sent = &mut out[..len.unwrap()];
    let frame = unsecure(sent, &mut SoftwareAes::default(), &key(0x70), Sender::new(own)).unwrap();
    assert_eq!(frame.body, Body::Data(b"hello"));
    assert_eq!(frame.header.security.unwrap().frame_counter, Some(0x0102_0304));
    let first = mac.security().unwrap().keys().get(KeyId::Index(1), None).unwrap();
    assert_eq!(first.as_bytes(), key(0).as_bytes());
}

#[test]
fn keys_are_written_as_they_are_read() {
    let mut out = [0; 64];
    let len = Keys::emit_record(&[(1, key(0)), (7, key(0x70))], &mut out).unwrap();
    assert_eq!(&out[..len], KEYS);
}

#[test]
fn keys_that_do_not_fit_are_reported() {
    assert_eq!(Keys::new(&mut [KeySlot::EMPTY]).restore(record(KEYS)), Err(Error::TableFull));
}
