//! The routers' images in a mesh with a simulated root.

use std::io::Write;
use std::process::{Command, Stdio};

use motenet_base::Duration;
use motenet_rig::{Board, Chip, Emulator, KEY, Mesh};
use motenet_sim::Arena;

/// How many frames of a capture match a filter.
fn count(capture: &[u8], filter: &str) -> usize {
    let key = format!(r#"uat:ieee802154_keys:"{KEY}","1","No hash""#);
    let mut command = Command::new("tshark");
    command.args(["-n", "-r", "-", "-Y", filter, "-o", &key, "-o", "udp.check_checksum:TRUE"]);
    command.args(["-o", "6lowpan.context0:fd00::/64"]).stderr(Stdio::null());
    let mut tshark = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut input = tshark.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        scope.spawn(move || input.write_all(capture));
        tshark.wait_with_output().unwrap()
    });
    assert!(output.status.success(), "tshark refuses {filter}");
    String::from_utf8(output.stdout).unwrap().lines().count()
}

pub fn assert_clean(mesh: &mut Mesh<'_>, port: u16) {
    mesh.network.emulator.assert_healthy();
    let capture = mesh.network.capture();
    let faults = "_ws.malformed || _ws.expert.severity >= warning || !(wpan.fcs_ok == 1)";
    assert_eq!(count(&capture, faults), 0);
    for board in &mesh.boards {
        let answers = format!(
            "ipv6.src == {} && udp.srcport == {port} && udp.checksum.status == 1",
            board.ip()
        );
        assert!(count(&capture, &answers) > 0);
    }
}

#[test]
#[ignore = "needs the emulator and tshark"]
fn both_chips_join_forward_and_echo_under_csma() {
    for near in Chip::ALL {
        let arena = Arena::new();
        let mut mesh = Mesh::new(&arena, "udp-router", near);
        mesh.join();
        // The last needs fragments.
        [1, 50, 128].into_iter().for_each(|len| mesh.echo(len));
        assert_clean(&mut mesh, 7);
    }
}

fn join_under_tsch(near: Chip) {
    let arena = Arena::new();
    let mut mesh = Mesh::new(&arena, "tsch-router", near);
    mesh.join();
    [1, 40].into_iter().for_each(|len| mesh.echo(len));
    // The longest erase of either chip, at every phase of a slot.
    for _ in 0..10 {
        (0..2).for_each(|chip| mesh.network.emulator.stall(chip, 85_000.0));
        mesh.network.run_for(Duration::from_millis(171));
    }
    mesh.echo(20);
    assert_clean(&mut mesh, 7);
    assert_eq!(count(&mesh.network.capture(), "wpan.security == 0"), 0);
}

#[test]
#[ignore = "needs the emulator and tshark"]
fn a_cc2538_joins_through_an_nrf52840_under_tsch() {
    join_under_tsch(Chip::Nrf52840);
}

#[test]
#[ignore = "needs the emulator and tshark"]
fn an_nrf52840_joins_through_a_cc2538_under_tsch() {
    join_under_tsch(Chip::Cc2538);
}

#[test]
#[ignore = "needs the emulator"]
fn a_secured_image_without_a_key_stays_silent() {
    let root = Board::new(Chip::Cc2538, "tsch-border-router");
    for (board, is_silent) in [(root.clone(), true), (root.with_key(), false)] {
        let mut emulator = Emulator::new(&[board]);
        emulator.run_until(20e6);
        assert_eq!(emulator.records[0].sent.is_empty(), is_silent);
    }
}
