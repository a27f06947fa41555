//! The CoAP server and the Zigbee light.

use motenet_base::{Duration, SeededRandom, SoftwareAes};
use motenet_ieee802154::ExtendedAddress;
use motenet_rig::{Board, Chip, Mesh, Network};
use motenet_sim::{Arena, Link, Simulator, Topology};
use motenet_zigbee_app::wire::ClusterId;
use motenet_zigbee_app::{Config, Destination, Device, Light, Memory, Request, Role};

use crate::mesh::assert_clean;

fn is_lit(chip: Chip, pins: u32) -> bool {
    if chip == Chip::Nrf52840 { pins & 1 << 13 == 0 } else { pins & 1 != 0 }
}

#[test]
#[ignore = "needs the emulator and tshark"]
fn the_coap_server_answers_in_blocks_switches_its_light_and_notifies() {
    let arena = Arena::new();
    let mut mesh = Mesh::new(&arena, "coap-server", Chip::Cc2538);
    mesh.await_routes();
    let mut id = 0;
    let mut ask = |mesh: &mut Mesh<'_>, board, method, rest: &[u8]| {
        id += 1;
        let answer = mesh.ask(board, 5683, &[&[0x40, method, 0, id], rest].concat());
        assert_eq!((answer[0], answer[3]), (0x60, id));
        let payload = answer.iter().position(|&byte| byte == 0xff).map(|at| &answer[at + 1..]);
        (answer[1], String::from_utf8(payload.unwrap_or_default().to_vec()).unwrap())
    };
    for board in 0..2 {
        let (code, links) = ask(&mut mesh, board, 1, b"\xbb.well-known\x04core");
        assert!(code == 0x45 && links.contains("</ticks>;obs"), "{links}");
        assert_eq!(ask(&mut mesh, board, 1, b"\xb5about").1.len(), 64);
        assert!(ask(&mut mesh, board, 1, b"\xb5about\xc1\x12").1.ends_with("to /light."));
        for digit in [b'1', b'0'] {
            assert_eq!(
                ask(&mut mesh, board, 3, &[&b"\xb5light\xff"[..], &[digit]].concat()).0,
                0x44
            );
            let pins = mesh.network.emulator.records[board].pins;
            assert_eq!(is_lit(mesh.boards[board].chip, pins), digit == b'1');
        }
    }
    let ticks: u32 = ask(&mut mesh, 1, 1, b"\x60\x55ticks").1.parse().unwrap();
    assert!(mesh.listen().1.ends_with(&[b"\xff", (ticks + 1).to_string().as_bytes()].concat()));
    assert_clean(&mut mesh, 5683);
}

#[test]
#[ignore = "needs the emulator"]
fn the_zigbee_light_joins_obeys_and_carries_on_after_a_power_cut() {
    for chip in Chip::ALL {
        let (mut memory, mut aes, mut random) =
            (Memory::new(), SoftwareAes::new(), SeededRandom::new(1));
        let mut members = [Default::default(); 4];
        let (mac, mut tables) = memory.lend(ExtendedAddress(1), &mut random).unwrap();
        tables.members = &mut members;
        let config = Config::new(Role::Coordinator);
        let mut simulator = Simulator::new(Topology::line(2, Link::new(1.0)), 0.0, 1);
        simulator.power_on(0, Device::new(config, mac, tables, &mut aes, &mut random, ()).unwrap());
        let mut board = Board::new(chip, "zigbee-light");
        let lamp = Destination::Device(ExtendedAddress(board.address()), Light::ENDPOINT);
        let switch = |network: &mut Network<Device<'_, ()>>, is_on: bool| {
            network.simulator.with_machine(0, |device, now| {
                let request = Request::new(lamp, 1, ClusterId::ON_OFF);
                device.stack_mut().send_command(now, &request, is_on.into(), &[]).unwrap()
            });
            network
                .run_until(30, |network| is_lit(chip, network.emulator.records[0].pins) == is_on);
        };

        let mut network = Network::new(simulator, &[(1, board.clone())]);
        network.run_for(Duration::from_secs(10));
        network
            .simulator
            .with_machine(0, |device, now| device.stack_mut().permit_joining(now, 60).unwrap());
        network.run_for(Duration::from_secs(70));
        assert!(!is_lit(chip, network.emulator.records[0].pins));
        [true, false].into_iter().for_each(|is_on| switch(&mut network, is_on));
        network.emulator.assert_healthy();

        // Joining has closed, so only what is in flash can bring it back.
        board
            .flash
            .push((chip.store(), network.emulator.dump(0, chip.store(), 2 * chip.page_len())));
        let mut network = Network::new(network.simulator, &[(1, Board { seed: 2, ..board })]);
        network.run_for(Duration::from_secs(5));
        [true, false].into_iter().for_each(|is_on| switch(&mut network, is_on));
        network.emulator.assert_healthy();
    }
}
