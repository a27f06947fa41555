//! The fields of ICMPv6. A packet that an error quotes is not shown.

use motenet_sixlowpan::ip::{Icmpv6, Protocol};
use motenet_sixlowpan::wire::nd::Message;

use super::Decoder;
use super::ip::Ends;
use super::record::{Record, Value};

impl Decoder<'_> {
    pub(super) fn icmpv6(&mut self, record: &mut Record, ends: Ends, bytes: &[u8]) {
        record.layer("icmpv6");
        record.name("ICMPv6");
        let Some(message) = record.check(Icmpv6::parse(bytes)) else { return };
        record.push("icmpv6.type", message.kind);
        record.push("icmpv6.code", message.code);
        record.push("icmpv6.checksum", Value::Hex(message.checksum));
        ends.verify(record, Protocol::ICMPV6, bytes);
        match name(message.kind) {
            Some(name) => record.describe(name),
            None => record.describe_more(format_args!(" type {}", message.kind)),
        }
        if message.kind == motenet_rpl::wire::ICMPV6_TYPE {
            super::rpl::message(record, message.code, message.body);
        } else if Message::has_kind(message.kind) {
            self.discovery(record, &message);
        }
        if let (Icmpv6::ECHO_REQUEST | Icmpv6::ECHO_REPLY, &[a, b, c, d, ref data @ ..]) =
            (message.kind, message.body)
        {
            let sequence = u16::from_be_bytes([c, d]);
            record.push("icmpv6.echo.identifier", u16::from_be_bytes([a, b]));
            record.push("icmpv6.echo.sequence_number", sequence);
            record.describe_more(format_args!(" #{sequence}, {} bytes", data.len()));
        }
    }
}

fn name(kind: u8) -> Option<&'static str> {
    Some(match kind {
        Icmpv6::DESTINATION_UNREACHABLE => "destination unreachable",
        Icmpv6::PACKET_TOO_BIG => "packet too big",
        Icmpv6::TIME_EXCEEDED => "time exceeded",
        Icmpv6::PARAMETER_PROBLEM => "parameter problem",
        Icmpv6::ECHO_REQUEST => "echo request",
        Icmpv6::ECHO_REPLY => "echo reply",
        133 => "router solicitation",
        134 => "router advertisement",
        135 => "neighbour solicitation",
        136 => "neighbour advertisement",
        143 => "multicast listener report",
        155 => "RPL",
        157 => "duplicate address request",
        158 => "duplicate address confirmation",
        motenet_sixlowpan::Interface::NOTICE => "private experiment, or a notice to slow down",
        _ => return None,
    })
}
