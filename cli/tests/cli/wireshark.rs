//! tshark reads back what the codecs write.

use std::collections::BTreeSet;

use motenet_fuzz::decode::pcap;
use motenet_fuzz::fragments::cut;
use motenet_fuzz::frames::{KEY, on_air, with_frame};
use motenet_fuzz::packets::{self, Network};
use motenet_fuzz::sample;
use motenet_ieee802154::wire::{Body, Fcs, FrameType, Header, KeyId, Version};
use motenet_ieee802154::{Address, Asn, ExtendedAddress, PanId, ShortAddress};
use motenet_sixlowpan::wire::Dispatch;
use motenet_sixlowpan::{Codec, Link, LinkAddress};
use serde_json::Value;

use crate::support::*;

fn mac_header(link: Link) -> Vec<u8> {
    let [dst, src] = [link.dst, link.src].map(|end| match end? {
        LinkAddress::Short(address) => Some(ShortAddress(address).into()),
        LinkAddress::Extended(address) => Some(ExtendedAddress(address).into()),
    });
    let (mut header, mut out) = (Header::new(FrameType::Data, Version::V2006, Some(0)), [0; 23]);
    header.set_addresses(PanId(0xabcd), dst, src);
    let len = header.emit(&mut out).unwrap();
    out[..len].to_vec()
}

#[test]
#[ignore = "needs tshark"]
fn tshark_rebuilds_packets_from_every_mode_and_from_fragments() {
    let fields = "ipv6.src ipv6.dst ipv6.tclass ipv6.flow ipv6.hlim ipv6.nxt ipv6.plen udp.srcport \
        udp.dstport udp.checksum.status udp.payload icmpv6.checksum.status ipv6.opt.type \
        ipv6.routing.rpl.full_address _ws.malformed";
    let fields: Vec<&str> = fields.split_whitespace().collect();
    let mut modes = BTreeSet::new();
    for seed in 0..3 {
        let contexts = sample(seed, packets::contexts);
        let (mut packets, mut frames, mut last_frames) = (Vec::new(), Vec::new(), Vec::new());
        for tag in 0..1500 {
            let (link, packet) = sample(seed << 16 | u64::from(tag), |u| {
                let network = Network { link: packets::link(u)?, contexts: contexts.clone() };
                Ok((network.link, network.packet(u, if tag % 8 == 0 { 1232 } else { 20 })?))
            });
            let header = mac_header(link);
            for piece in cut(&Codec::new(&contexts), &link, tag, &packet, 125 - header.len()) {
                if Dispatch::of(piece[0]) == Some(Dispatch::Iphc) {
                    modes.extend([
                        ("first", piece[0]),
                        ("src", piece[1] >> 4 & 7),
                        ("dst", piece[1] & 15),
                    ]);
                }
                frames.push(with_fcs(&[&header[..], &piece].concat(), Fcs::Crc16));
            }
            last_frames.push(frames.len() - 1);
            packets.push(packet);
        }
        let setting = |c: &motenet_sixlowpan::Context| {
            format!("6lowpan.context{}:{}/{}", c.id(), c.prefix(), c.prefix_len())
        };
        let read =
            tshark(&pcap(195, &frames), &contexts.iter().map(setting).collect::<Vec<_>>(), &fields);
        let expected = tshark(&pcap(101, &packets), &[], &fields);
        assert_eq!(expected.len(), 1500);
        for (expected, index) in expected.iter().zip(last_frames) {
            assert_eq!(&read[index], expected, "seed {seed}: {}", hex(&frames[index]));
            assert!([&expected[9], &expected[11]].contains(&&"1".into()), "a checksum is wrong");
        }
    }
    let count = |part| modes.iter().filter(|(name, _)| *name == part).count();
    assert_eq!([count("first"), count("src"), count("dst")], [32, 8, 12]);
}

fn as_tshark_shows(value: &Value) -> String {
    match value {
        Value::Array(values) => values.iter().map(as_tshark_shows).collect::<Vec<_>>().join(","),
        Value::Bool(flag) => u8::from(*flag).to_string(),
        Value::String(text) => text.clone(),
        Value::Null => String::new(),
        number => number.to_string(),
    }
}

fn in_decimal(values: &str) -> String {
    let decimal = |value: &str| match value.strip_prefix("0x") {
        Some(digits) => u64::from_str_radix(digits, 16).unwrap().to_string(),
        None => value.into(),
    };
    values.split(',').map(decimal).collect::<Vec<_>>().join(",")
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_every_kind_of_frame_and_decrypts_every_level() {
    let fields = "wpan.frame_type wpan.security wpan.pending wpan.ack_request wpan.seq_no \
        wpan.dst_pan wpan.src_pan wpan.dst16 wpan.src16 wpan.cmd wpan.asoc.addr wpan.beacon_order \
        wpan.superframe_order wpan.assoc_permit wpan.pending16 wpan.pending64 wpan.realign.addr \
        wpan.aux_sec.sec_level wpan.aux_sec.frame_counter wpan.aux_sec.key_index wpan.header_ie.id \
        wpan.payload_ie.id wpan.header_ie.time_correction.value \
        wpan.tsch.asn wpan.tsch.join_metric wpan.tsch.slotframe_size wpan.tsch.link_timeslot \
        wpan.tsch.timeslot.length wpan.gtsreq.length";
    let fields: Vec<&str> = fields.split_whitespace().collect();
    let (mut frames, mut payloads, mut protections) = (Vec::new(), Vec::new(), BTreeSet::new());
    for seed in 0..4000 {
        let asn = Asn::new(seed * 0x1234_5679);
        let made = |frame: motenet_ieee802154::wire::Frame<'_>| {
            if let Some(security) = frame.header.security {
                // Wireshark 4.0 takes a secured multipurpose frame for one of 2003.
                let is_multipurpose = frame.header.frame_type == FrameType::Multipurpose;
                if is_multipurpose || !matches!(frame.header.src, Some(Address::Extended(_))) {
                    return;
                }
                let (level, mode) = (security.level as u8, security.key_id.mode());
                protections.insert((level, mode, security.asn_in_nonce));
            }
            // Wireshark leaves out the padding that the standard gives the CRC-32 of a short frame.
            if on_air(&frame, asn).len() < 4 {
                return;
            }
            let tap =
                [&[0, 0, 24, 0, 0, 0, 1, 0, 2, 0, 0, 0, 7, 0, 8, 0], &asn.get().to_le_bytes()[..]];
            frames.push([tap.concat(), with_fcs(&on_air(&frame, asn), Fcs::Crc32)].concat());
            let is_data = frame.header.frame_type == FrameType::Data;
            payloads.push(if let (true, Body::Data(data)) = (is_data, frame.body) {
                hex(data)
            } else {
                String::new()
            });
        };
        sample(seed, |u| with_frame(u, made));
    }
    assert_eq!(protections.len(), 7 * 4 * 2);
    let (capture, key) = (pcap(283, &frames), hex(KEY.as_bytes()));
    // tshark files the implicit key under index 0.
    let implicit = KeyId::Implicit.index().unwrap_or(0);
    let keys = [tshark_key(&key), tshark_key(&key).replace(r#""1""#, &format!(r#""{implicit}""#))];
    let extra = [
        "wpan.fcs_ok",
        "wpan.decrypt_error",
        "_ws.malformed",
        "data.data",
        "wpan.invalid_addressing",
    ];
    let theirs = tshark(&capture, &keys, &[&extra, &fields[..]].concat());
    let ours = decode(&capture, &["--key", &key]);
    assert_eq!([theirs.len(), ours.len()], [frames.len(); 2]);
    for (index, (theirs, ours)) in theirs.iter().zip(&ours).enumerate() {
        let frame = hex(&frames[index][24..]);
        assert_eq!(theirs[..2], ["1", ""], "{frame}");
        // Commands are generated with any addresses, though each has its own rule for them.
        assert!(theirs[2].is_empty() || !theirs[4].is_empty(), "{frame}");
        assert!(theirs[3].ends_with(&payloads[index]), "{frame}");
        for (name, value) in fields.iter().zip(&theirs[extra.len()..]) {
            // A multipurpose frame's short control field has no flags.
            if value.is_empty() && ours["fields"][name] == false {
                continue;
            }
            assert_eq!(
                as_tshark_shows(&ours["fields"][name]),
                in_decimal(value),
                "{name} of {frame}"
            );
        }
    }
}
