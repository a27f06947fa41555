//! `motenet convert`, there and back.

use motenet_fuzz::decode::pcap;
use motenet_fuzz::packets::Network;
use motenet_fuzz::sample;

use crate::support::*;

#[test]
fn packets_become_short_frames_and_come_back() {
    let packets: Vec<_> =
        (0..300).map(|seed| sample(seed, |u| Network::arbitrary(u)?.packet(u, 1000))).collect();
    let original = pcap(101, &packets);
    for flags in [&[][..], &["--src-mac", "0x4a2b", "--dst-mac", "02:11:22:33:44:55:66:77"]] {
        let frames = output_of(
            MOTENET,
            &[&["convert", "-", "-", "--to", "wpan"], flags].concat(),
            &original,
        );
        let mut rest = &frames[24..];
        while let Some(&len) = rest.get(8) {
            assert!(len <= 127 && rest[9] == 0);
            rest = &rest[16 + usize::from(len)..];
        }
        let back = output_of(MOTENET, &["convert", "-", "-", "--to", "ipv6"], &frames);
        assert!(back[20..] == original[20..]);
    }
}

#[test]
fn a_failed_conversion_leaves_no_file() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("out.pcap");
    let cut = &pcap(101, &[vec![0x60; 60]])[..70];
    let output = run(MOTENET, &["convert", "-", out.to_str().unwrap(), "--to", "wpan"], cut);
    assert_eq!((output.status.code(), folder.path().read_dir().unwrap().count()), (Some(1), 0));
}
