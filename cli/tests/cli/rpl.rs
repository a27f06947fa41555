//! Wireshark reads the RPL messages that we write as we do.

use std::net::Ipv6Addr;

use motenet_base::List;
use motenet_fuzz::decode::pcap;
use motenet_rpl::wire::{ControlOption, Dio, ICMPV6_TYPE, Message, Metric, MetricValue};
use motenet_rpl::{Mode, Rank};
use motenet_sixlowpan::ip::{Ipv6Header, Protocol};
use serde_json::Value;

use crate::support::*;

const FIELDS: &str = "dio.instance dio.version dio.rank dio.flag.g dio.flag.mop dio.flag.preference
    dio.dtsn dio.dagid dao.instance dao.flag.k dao.flag.d dao.sequence dao.dodagid daoack.instance
    daoack.sequence daoack.status opt.type opt.route.prefix_length opt.route.lifetime
    opt.route.prefix opt.config.interval_double opt.config.interval_min opt.config.redundancy
    opt.config.max_rank_inc opt.config.min_hop_rank_inc opt.config.ocp opt.config.def_lifetime
    opt.config.lifetime_unit opt.target.prefix_length opt.target.prefix opt.transit.flag.e
    opt.transit.pathseq opt.transit.pathlifetime opt.transit.parent opt.solicited.instance
    opt.solicited.dodagid opt.solicited.version opt.prefix opt.prefix.length opt.config.flag.a
    opt.prefix.valid_lifetime opt.targetdesc.descriptor opt.metric.type opt.metric.flag.c
    opt.metric.nsa.object.flag.a opt.metric.nsa.object.flag.o opt.metric.ne.object.flag.i
    opt.metric.ne.object.type opt.metric.ne.object.energy opt.metric.hp.object.hp
    opt.metric.lt.object.lt opt.metric.ll.object.ll opt.metric.lql.object.val
    opt.metric.lql.object.counter opt.metric.etx.object.etx opt.metric.lc.object.lc
    opt.metric.lc.object.counter";

fn with_metric(kind: u8, value: MetricValue) -> (u8, Vec<u8>) {
    let (mut body, mut out) = ([0; 5], [0; 100]);
    let start = usize::from(matches!(kind, Metric::LINK_QUALITY | Metric::LINK_COLOUR));
    let len = start + value.emit(&mut body[start..]).unwrap();
    let mut metrics = [Metric::new(kind, &body[..len])];
    metrics[0].recorded = start == 1;
    assert_eq!(metrics[0].values().collect::<Vec<_>>(), [value]);
    let options = [ControlOption::Metrics(List::new(&metrics)), ControlOption::Descriptor(77)];
    let mut dio = Dio::new(0, Ipv6Addr::LOCALHOST, Mode::STORING, Rank(256));
    dio.options = List::new(&options);
    let len = Message::Dio(dio).emit(&mut out).unwrap();
    (Message::DIO, out[..len].to_vec())
}

fn packet((code, body): (u8, Vec<u8>)) -> Vec<u8> {
    let (mut header, end) = ([0; 40], Ipv6Addr::LOCALHOST);
    Ipv6Header::new(end, end, Protocol::ICMPV6, 4 + body.len() as u16).emit(&mut header).unwrap();
    [&header[..], &[ICMPV6_TYPE, code, 0, 0], &body].concat()
}

fn plain(text: &str) -> String {
    match text {
        "true" | "True" => "1".into(),
        "false" | "False" => "0".into(),
        _ => text
            .strip_prefix("0x")
            .map_or(text.into(), |it| u32::from_str_radix(it, 16).unwrap().to_string()),
    }
}

#[test]
#[ignore = "needs tshark"]
fn every_message_option_and_metric_reads_the_same() {
    let metrics = [
        MetricValue::NodeState { aggregator: true, overloaded: false },
        MetricValue::Energy { include: true, source: 2, estimate: Some(55) },
        MetricValue::HopCount(9),
        MetricValue::Throughput(31_250),
        MetricValue::Latency(70_000),
        MetricValue::LinkQuality { level: 5, links: 17 },
        MetricValue::Etx(457),
        MetricValue::LinkColour { colour: 0x2a5, links: 33 },
    ];
    let random = (0..300)
        .map(|seed| motenet_fuzz::sample(seed, |u| motenet_fuzz::rpl::message(u, Mode::STORING)));
    // Wireshark 4.0 does not know the DCO.
    let messages = random.filter(|message| message.0 != Message::DCO);
    let messages = messages.chain((1..).zip(metrics).map(|(kind, value)| with_metric(kind, value)));
    let capture = pcap(101, &messages.map(packet).collect::<Vec<_>>());

    let names: Vec<_> =
        FIELDS.split_whitespace().map(|name| format!("icmpv6.rpl.{name}")).collect();
    let names: Vec<_> = names.iter().map(String::as_str).chain(["_ws.malformed"]).collect();
    let mut unseen = names.clone();
    for (ours, theirs) in decode(&capture, &[]).iter().zip(tshark(&capture, &[], &names)) {
        for (name, theirs) in names.iter().zip(theirs) {
            let values = ours["fields"][name].as_array().into_iter().flatten();
            let values: Vec<_> =
                values.map(Value::to_string).map(|it| plain(it.trim_matches('"'))).collect();
            assert_eq!(
                values,
                theirs.split_terminator(',').map(plain).collect::<Vec<_>>(),
                "{name} of {ours}"
            );
            unseen.retain(|other| other != name || values.is_empty());
        }
    }
    assert_eq!(unseen, ["_ws.malformed"]);
}
