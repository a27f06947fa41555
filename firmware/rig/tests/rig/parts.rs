//! Starting a chip, and its AES engine, its noise and its flash.

use motenet_base::record::{Kind, Record};
use motenet_base::{Aes, Key, SoftwareAes};
use motenet_ieee802154::Channel;
use motenet_ieee802154::radio::Operation;
use motenet_rig::conformance::{Bench, Script, Step};
use motenet_rig::probe::{self, READY};
use motenet_rig::{Board, Chip, Emulator};

/// A probe that takes a step every 200 ms.
fn board(chip: Chip, steps: impl IntoIterator<Item = Vec<u8>>) -> Board {
    probe::board(chip, &(READY..).step_by(200_000).zip(steps).collect::<Vec<_>>())
}

fn answers(emulator: &mut Emulator) -> Vec<Vec<u8>> {
    emulator.run_until(10e6);
    emulator.assert_healthy();
    probe::packets(&emulator.records[0].serial).iter().map(|packet| packet[9..].to_vec()).collect()
}

#[test]
#[ignore = "needs the emulator"]
fn hardware_ccm_agrees_with_rustcrypto_at_each_block_boundary() {
    let (key, nonce) = (*b"sixteen byte key", *b"thirteen byte");
    let lengths = [
        (0, 1, 4),
        (1, 0, 8),
        (13, 15, 16),
        (14, 16, 4),
        (15, 17, 8),
        (30, 32, 16),
        (31, 33, 0),
        (23, 100, 4),
        (121, 0, 4),
    ];
    let (mut steps, mut expected) = (Vec::new(), Vec::new());
    for (open_len, message_len, tag_len) in lengths {
        let bytes: Vec<u8> = (1..=open_len + message_len).collect();
        steps.push([&b"a"[..], &key, &nonce, &[tag_len, open_len], &bytes].concat());
        let (associated, plain) = bytes.split_at(open_len.into());
        let (mut sealed, mut tag) = (plain.to_vec(), vec![0; tag_len.into()]);
        SoftwareAes::new().seal(&Key::new(key), &nonce, associated, &mut sealed, &mut tag).unwrap();
        // Only without a tag does altered data pass.
        expected.extend([
            [&[1], &sealed[..], &tag].concat(),
            [&[1], plain].concat(),
            vec![u8::from(tag_len == 0)],
        ]);
    }
    for chip in Chip::ALL {
        assert_eq!(
            answers(&mut Emulator::new(&[board(chip, steps.clone())])),
            expected,
            "{chip:?}"
        );
    }
}

#[test]
#[ignore = "needs the emulator"]
fn the_address_is_the_factorys_and_the_entropy_follows_the_noise() {
    for chip in Chip::ALL {
        let mut drawn = Vec::new();
        for seed in [1, 2] {
            let board = Board { seed, ..board(chip, [b"i".to_vec(), b"i".to_vec()]) };
            for answer in answers(&mut Emulator::new(std::slice::from_ref(&board))) {
                assert_eq!(answer[..8], board.address().to_be_bytes());
                drawn.extend(answer[8..].chunks(4).map(<[u8]>::to_vec));
            }
        }
        assert_eq!(drawn.iter().collect::<std::collections::HashSet<_>>().len(), 16);
    }
}

#[test]
#[ignore = "needs the emulator"]
fn a_dead_crystal_ends_in_a_reset_and_not_in_a_hang() {
    for chip in Chip::ALL {
        let mut emulator =
            Emulator::new(&[Board { crystal_works: false, ..Board::new(chip, "udp-router") }]);
        emulator.run_until(1e6);
        assert!(emulator.records[0].has_reset && emulator.records[0].sent.is_empty());
    }
}

#[test]
#[ignore = "needs the emulator"]
fn the_power_is_the_nearest_that_the_chip_has() {
    let mut script = Script::default();
    for (dbm, at) in [-128, -21, 0, 3, 127].into_iter().zip((READY..).step_by(5000)) {
        let mut transmit = motenet_ieee802154::radio::Transmit::new(Channel(11), 1);
        transmit.power_dbm = dbm;
        script.steps.push((at, Step::Start(Operation::Transmit(transmit), vec![0])));
    }
    let powers = |chip: Chip| chip.play(&script).sent.iter().map(|it| it.dbm).collect::<Vec<_>>();
    assert_eq!(Chip::ALL.map(powers), [[-40, -20, 0, 3, 8], [-24, -24, 0, 3, 7]]);
}

#[test]
#[ignore = "needs the emulator"]
fn a_record_outlives_an_erase_and_a_power_cut_while_its_successor_is_written() {
    let write = |body: u8| {
        let mut record = [0; 49];
        Record::new(Kind(0x80), 1, &[body; 40]).emit(&mut record).unwrap();
        [&b"w"[..], &record].concat()
    };
    for chip in Chip::ALL {
        // Pages full of rubbish, so that the first record needs an erase.
        let mut first = board(chip, [write(1), write(2)]);
        first.flash.push((chip.store(), vec![0x5a; 2 * chip.page_len()]));
        let mut emulator = Emulator::new(&[first]);
        emulator.trace(0);
        emulator.run_until(200e3);
        let marks = &emulator.records[0].marks;
        let erase = marks.iter().find(|mark| mark.name == "erase").unwrap().time;
        assert!(marks.iter().all(|mark| mark.time <= erase || mark.time > erase + 19e3));
        let before = emulator.dump(0, chip.store(), 2 * chip.page_len());
        let mut torn = before.clone();
        while torn.iter().zip(&before).filter(|(a, b)| a != b).count() < 20 {
            assert!(emulator.time() < 400e3);
            emulator.run_until(emulator.time() + 100.0);
            torn = emulator.dump(0, chip.store(), 2 * chip.page_len());
        }
        let mut second = board(chip, [vec![b'g', 0x80], write(3), vec![b'g', 0x80]]);
        second.flash.push((chip.store(), torn));
        assert_eq!(answers(&mut Emulator::new(&[second])), [vec![1; 40], vec![1], vec![3; 40]]);
    }
}
