//! The commands that talk to a board, against emulated ones on pseudo-terminals.

use std::os::unix::fs::PermissionsExt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use motenet_ieee802154::Channel;
use motenet_rig::{Board, Chip, Emulator, Frame, KEY};

use super::tun::Namespace;
use crate::process::Process;
use crate::support::*;

/// Runs the chips no faster than real time for as long as `act` takes.
fn beside(emulator: &mut Emulator, act: impl FnOnce() + Send) {
    std::thread::scope(|scope| {
        let actor = scope.spawn(act);
        while !actor.is_finished() {
            let started = Instant::now();
            emulator.run_until(emulator.time() + 10e3);
            std::thread::sleep(Duration::from_millis(10).saturating_sub(started.elapsed()));
        }
    });
    emulator.assert_healthy();
}

fn provision(flags: &str) -> Vec<u8> {
    output_of(
        MOTENET,
        &["provision", "-"].into_iter().chain(flags.split(' ')).collect::<Vec<_>>(),
        b"",
    )
}

/// Pings a router through a border router, each on another chip.
fn ping_across(root: Chip, images: [&'static str; 2], sizes: &[u16]) {
    let settings = provision(&format!("--channel 15 --pan 0x1234 --key {KEY}"));
    // Boards in the field hold this record of version 1, so the images must go on reading it.
    assert_eq!(hex(&settings[..20]), "6d80010b000f3412fd000000000000000d9749fc");
    let boards = [Board::new(root, images[0]), Board::new(Chip::ALL[1 - root as usize], images[1])];
    let mut emulator = Emulator::new(&boards.clone().map(|board| board.with_settings(&settings)));
    // The router's first long frame is a DAO or a DIO, so it has a parent.
    while emulator.records[1].sent.iter().all(|frame| frame.bytes.len() < 70) {
        assert!(emulator.time() < 900e6);
        emulator.run_until(emulator.time() + 1e6);
    }
    emulator.run_until(emulator.time() + 20e6);
    let (terminal, host) =
        (emulator.terminal(0), Namespace::new(&format!("{}-{}", root.name(), images[1])));
    beside(&mut emulator, || {
        let router = host.start(&format!("motenet border-router --serial {terminal} --tun mesh0"));
        router.line_with("routing fd00::/64");
        for (size, board) in sizes.iter().flat_map(|size| boards.iter().map(move |it| (size, it))) {
            // The pattern is the two bytes that SLIP must escape.
            let ping = format!("ping -6 -n -c 1 -W 60 -p c0db -s {size} {}", board.ip());
            let output = host.output(&ping);
            assert!(output.contains(" 1 received") && !output.contains("wrong"), "{output}");
        }
        router.terminate();
    });
    assert!((emulator.records[0].baud / 115_200.0 - 1.0).abs() < 0.01);
    assert!(
        emulator.records[1].sent.iter().any(|frame| frame.bytes.get(3..5) == Some(&[0x34, 0x12]))
    );
}

#[test]
#[ignore = "needs the emulator, iproute2, ping and the right to make a network namespace"]
fn ping_crosses_the_border_router_on_either_chip() {
    for chip in Chip::ALL {
        ping_across(chip, ["border-router", "udp-router"], &[56, 1200]);
    }
}

#[test]
#[ignore = "needs the emulator, iproute2, ping and the right to make a network namespace"]
fn ping_crosses_the_tsch_border_router() {
    ping_across(Chip::Cc2538, ["tsch-border-router", "tsch-router"], &[16]);
}

#[test]
#[ignore = "needs the emulator and tshark"]
fn the_sniffer_captures_a_full_channel_with_its_times_and_strengths() {
    for chip in Chip::ALL {
        let (folder, is_done) = (tempfile::tempdir().unwrap(), AtomicBool::new(false));
        let path = folder.path().join("air.pcap");
        let mut emulator = Emulator::new(&[Board::new(chip, "sniffer")]);
        let terminal = emulator.terminal(0);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let line = format!(
                    "{MOTENET} sniff --serial {terminal} --channel 20 --count 60 --pcap {}",
                    path.display()
                );
                let ending = std::panic::catch_unwind(|| Process::start(&line).succeed());
                is_done.store(true, Ordering::Relaxed);
                ending.unwrap();
            });
            // The longest frames, the long interframe space apart, with bytes that SLIP must escape.
            for index in (0_u32..).take_while(|_| !is_done.load(Ordering::Relaxed)) {
                let bytes =
                    [&[0x41, 0x88, index as u8, 0xcd, 0xab, 0xff, 0xff, 0xc0, 0xdb][..], &[0; 116]];
                let mut frame =
                    Frame::new(20e3 + 4896.0 * f64::from(index), Channel(20), &bytes.concat());
                frame.dbm = -70;
                emulator.run_until(frame.start());
                emulator.send(1, &frame);
            }
        });
        emulator.assert_healthy();
        assert!((emulator.records[0].baud / 460_800.0 - 1.0).abs() < 0.01);
        let fields = [
            "wpan.seq_no",
            "frame.time_delta",
            "wpan-tap.ch_num",
            "wpan-tap.rss",
            "wpan.src16",
            "wpan.fcs_ok",
        ];
        let rows = tshark(&std::fs::read(&path).unwrap(), &[], &fields);
        assert_eq!(rows.len(), 60);
        for pair in rows.windows(2) {
            assert_eq!(pair[0][0].parse::<u8>().unwrap().wrapping_add(1).to_string(), pair[1][0]);
            assert_eq!(pair[1][1..], ["0.004896000", "20", "-70", "0xdbc0", "1"]);
        }
    }
}

#[test]
fn a_page_of_settings_holds_the_network_and_keeps_its_key_private() {
    let page = provision("--channel 11 --pan beef --prefix 2001:db8:1:2::/64");
    assert_eq!(hex(&page[..16]), "6d80010b000befbe20010db800010002");
    assert!(page[20..].iter().all(|&byte| byte == 0xff));
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("settings.bin");
    output_of(MOTENET, &["provision", path.to_str().unwrap(), "--key", KEY], b"");
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert!(hex(&std::fs::read(path).unwrap()).contains(KEY));
    for wrong in
        ["--channel=27", "--pan=ffff", "--prefix=fe80::/64", "--prefix=fd00::/48", "--key=00"]
    {
        assert_eq!(run(MOTENET, &["provision", "-", wrong], b"").status.code(), Some(2), "{wrong}");
    }
}

#[test]
fn a_file_that_is_no_serial_port_is_named_and_leaves_no_capture() {
    let folder = tempfile::tempdir().unwrap();
    let [plain, capture] =
        ["plain", "air.pcap"].map(|name| folder.path().join(name).display().to_string());
    std::fs::write(&plain, b"kept").unwrap();
    for rest in [["sniff", "--pcap", &capture], ["border-router", "--tun", "mesh0"]] {
        let output = run(MOTENET, &[&rest[..], &["--serial", &plain]].concat(), b"");
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&output.stderr).contains("plain as a serial port"));
    }
    assert_eq!(std::fs::read(&plain).unwrap(), b"kept");
    assert!(!std::path::Path::new(&capture).exists());
}
