//! The fields of RPL's control messages.

use motenet_rpl::Error;
use motenet_rpl::wire::{
    ControlOption, Dao, DaoAck, Dio, DodagConfig, Message, Metric, MetricValue,
};

use super::record::Record;

/// Pushes fields whose names start alike.
macro_rules! fields {
    ($record:ident, $start:literal: $($name:literal $value:expr),* $(,)?) => {{
        $($record.push(concat!("icmpv6.rpl.", $start, ".", $name), $value);)*
    }};
}

/// The same for the message that is laid out like a DAO, or like its acknowledgement.
macro_rules! destination {
    ($record:ident, $start:literal, $message:ident: $($name:literal $value:expr),*) => {{
        fields!($record, $start: "instance" $message.instance, "sequence" $message.sequence.0, $($name $value),*);
        fields!($record, $start: "flag.d" $message.dodag_id.is_some());
        if let Some(id) = $message.dodag_id {
            fields!($record, $start: "dodagid" id);
        }
    }};
}

pub(super) fn message(record: &mut Record, code: u8, body: &[u8]) {
    record.layer("rpl");
    let parsed = Message::parse(code, body);
    if let Err(Error::Secure(_)) = parsed {
        return record.describe(format_args!("secure RPL, code {code:#04x}"));
    }
    let Some(message) = record.check(parsed) else { return };
    match message {
        Message::Dis(dis) => {
            record.name("RPL DIS");
            fields!(record, "dis": "flags" dis.flags);
        }
        Message::Dio(dio) => information(record, &dio),
        Message::Dao(dao) => {
            destination!(record, "dao", dao: "flag.k" dao.wants_ack);
            describe_paths(record, "DAO", &dao);
        }
        Message::Dco(dco) => {
            destination!(record, "dco", dco: "flag.k" dco.wants_ack, "status" dco.status);
            describe_paths(record, "DCO", &dco);
        }
        Message::DaoAck(ack) => {
            destination!(record, "daoack", ack: "status" ack.status);
            describe_ack(record, "DAO", &ack);
        }
        Message::DcoAck(ack) => {
            destination!(record, "dcoack", ack: "status" ack.status);
            describe_ack(record, "DCO", &ack);
        }
        _ => record.describe(format_args!("RPL code {code}")),
    }
    message.options().iter().for_each(|each| option(record, &each));
}

fn information(record: &mut Record, dio: &Dio<'_>) {
    let (instance, version, rank) = (dio.instance, dio.version.0, dio.rank.0);
    record.describe(format_args!("RPL DIO, instance {instance}, version {version}, rank {rank}"));
    fields!(record, "dio":
        "instance" instance, "version" version, "rank" rank, "flag.g" dio.grounded,
        "flag.mop" dio.mode.0, "flag.preference" dio.preference, "dtsn" dio.dtsn.0,
        "dagid" dio.dodag_id,
    );
}

fn describe_paths(record: &mut Record, name: &str, dao: &Dao<'_>) {
    record.describe(format_args!("RPL {name} #{}", dao.sequence.0));
    for (target, transit) in dao.paths() {
        let lost = if transit.path_lifetime == 0 { "no path to " } else { "" };
        record.describe_more(format_args!(", {lost}{}", target.prefix()));
        if let Some(parent) = transit.parent {
            record.describe_more(format_args!(" via {parent}"));
        }
    }
}

fn describe_ack(record: &mut Record, name: &str, ack: &DaoAck<'_>) {
    record.describe(format_args!("RPL {name}-ACK #{}, status {}", ack.sequence.0, ack.status));
}

fn option(record: &mut Record, option: &ControlOption<'_>) {
    fields!(record, "opt": "type" option.kind());
    match *option {
        ControlOption::Metrics(metrics) => metrics.iter().for_each(|each| metric(record, &each)),
        ControlOption::Route(route) => fields!(record, "opt.route":
            "prefix_length" route.prefix_len, "pref" route.preference,
            "lifetime" route.lifetime_secs, "prefix" route.address,
        ),
        ControlOption::Config(config) => configuration(record, &config),
        ControlOption::Target(target) => {
            fields!(record, "opt.target":
                "prefix_length" target.prefix_len, "prefix" target.address,
            );
        }
        ControlOption::Transit(transit) => {
            fields!(record, "opt.transit":
                "flag.e" transit.external, "flag.i" transit.invalidate,
                "pathctl" transit.path_control, "pathseq" transit.path_sequence.0,
                "pathlifetime" transit.path_lifetime,
            );
            transit.parent.inspect(|&parent| fields!(record, "opt.transit": "parent" parent));
        }
        ControlOption::Solicited(wanted) => {
            wanted.instance.inspect(|&it| fields!(record, "opt.solicited": "instance" it));
            wanted.dodag_id.inspect(|&it| fields!(record, "opt.solicited": "dodagid" it));
            wanted.version.inspect(|it| fields!(record, "opt.solicited": "version" it.0));
        }
        // Wireshark 4.0 files two of the prefix's flags under "config".
        ControlOption::Prefix(info) => fields!(record, "opt":
            "prefix" info.address, "prefix.length" info.prefix_len, "prefix.flag.l" info.on_link,
            "config.flag.a" info.autonomous, "config.flag.r" info.router_address,
            "prefix.valid_lifetime" info.valid_lifetime_secs,
            "prefix.preferred_lifetime" info.preferred_lifetime_secs,
        ),
        ControlOption::Descriptor(tag) => fields!(record, "opt.targetdesc": "descriptor" tag),
        _ => {}
    }
}

fn configuration(record: &mut Record, config: &DodagConfig) {
    fields!(record, "opt.config":
        "compression" config.compression, "rpi_0x23" config.skippable_option,
        "auth" config.authentication, "pcs" config.path_control_size,
        "interval_double" config.interval_doublings, "interval_min" config.interval_min,
        "redundancy" config.redundancy, "max_rank_inc" config.max_rank_increase,
        "min_hop_rank_inc" config.min_hop_rank_increase, "ocp" config.objective,
        "def_lifetime" config.default_lifetime, "lifetime_unit" config.lifetime_unit_secs,
    );
}

fn metric(record: &mut Record, metric: &Metric<'_>) {
    fields!(record, "opt.metric":
        "type" metric.kind, "flag.p" metric.partial, "flag.c" metric.constraint,
        "flag.o" metric.optional, "flag.r" metric.recorded, "flag.a" metric.aggregation,
        "prec" metric.precedence,
    );
    for value in metric.values() {
        match value {
            MetricValue::NodeState { aggregator, overloaded } => {
                fields!(record, "opt.metric.nsa.object": "flag.a" aggregator, "flag.o" overloaded);
            }
            MetricValue::Energy { include, source, estimate } => {
                fields!(record, "opt.metric.ne.object":
                    "flag.i" include, "type" source, "flag.e" estimate.is_some(),
                    "energy" estimate.unwrap_or(0),
                )
            }
            MetricValue::HopCount(hops) => fields!(record, "opt.metric.hp.object": "hp" hops),
            MetricValue::Throughput(rate) => fields!(record, "opt.metric.lt.object": "lt" rate),
            MetricValue::Latency(delay) => fields!(record, "opt.metric.ll.object": "ll" delay),
            MetricValue::LinkQuality { level, links } => {
                fields!(record, "opt.metric.lql.object": "val" level, "counter" links);
            }
            MetricValue::Etx(etx) => fields!(record, "opt.metric.etx.object": "etx" etx),
            MetricValue::LinkColour { colour, links } if metric.constraint => {
                fields!(record, "opt.metric.lc.object": "lc" colour, "flag.i" links & 1 != 0);
            }
            MetricValue::LinkColour { colour, links } => {
                fields!(record, "opt.metric.lc.object": "lc" colour, "counter" links);
            }
            _ => {}
        }
    }
}
