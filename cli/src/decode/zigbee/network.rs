//! The fields of the network header and its commands.

use motenet_ieee802154::Address;
use motenet_zigbee_nwk::wire::{Command, Error, FrameType, Header};

use super::{Name, Record, Value, Zigbee};

impl Zigbee<'_> {
    pub(super) fn network(&mut self, hop: Option<Address>, frame: &[u8]) {
        self.record.layer("zbee_nwk");
        self.record.describe("Zigbee");
        self.record.set("zbee_nwk.frame_type", frame[0] & 3);
        self.record.set("zbee_nwk.proto_version", frame[0] >> 2 & 15);
        let (header, rest) = match Header::parse(frame) {
            Ok(parsed) => parsed,
            Err(Error::InterPan) => return self.aps(&frame[2..], false),
            Err(error) => return self.record.problem(error),
        };
        header_fields(self.record, &header);
        self.ends = [Some(header.src), Some(header.dst)];
        self.learn_address(header.src, header.src_extended);
        self.learn_address(header.dst, header.dst_extended);
        let hop = if let Some(Address::Short(hop)) = hop { Some(hop) } else { None };
        let opened = if header.secured { self.open(frame, rest, hop) } else { Some(rest.into()) };
        let Some(payload) = opened else { return };
        if header.frame_type == FrameType::Command {
            self.record.set_some("zbee_nwk.cmd.id", payload.first().copied());
            if let Some(command) = self.record.check(Command::parse(&payload)) {
                command_fields(self.record, command);
            }
        } else if header.version == 1 {
            self.record.problem("the APS frames of Zigbee 2004 are not read");
        } else if !payload.is_empty() {
            self.aps(&payload, false);
        }
    }
}

fn header_fields(record: &mut Record, header: &Header<'_>) {
    record.ends = [Some(header.src.into()), Some(header.dst.into())];
    record.set("zbee_nwk.discovery", u8::from(header.discover_route));
    record.set("zbee_nwk.security", header.secured);
    record.set("zbee_nwk.end_device_initiator", header.end_device_initiator);
    record.set("zbee_nwk.dst", header.dst);
    record.set("zbee_nwk.src", header.src);
    record.set("zbee_nwk.radius", header.radius);
    record.set("zbee_nwk.seqno", header.sequence);
    record.set_some("zbee_nwk.dst64", header.dst_extended);
    record.set_some("zbee_nwk.src64", header.src_extended);
    record.set_some("zbee_nwk.multicast.cf", header.multicast);
    if let Some(route) = header.source_route {
        record.set("zbee_nwk.relay.index", route.index);
        route.relays.iter().for_each(|relay| record.push("zbee_nwk.relay", relay));
    }
}

fn command_fields(record: &mut Record, command: Command<'_>) {
    record.describe(format_args!("Zigbee {}", Name(command)));
    match command {
        Command::RouteRequest(request) => {
            record.set(
                "zbee_nwk.cmd.route.opts.many2one",
                request.many_to_one.map_or(0, |kind| kind as u8),
            );
            record.set("zbee_nwk.cmd.route.id", request.id);
            record.set("zbee_nwk.cmd.route.dest", request.dst);
            record.set("zbee_nwk.cmd.route.cost", request.cost);
            record.set_some("zbee_nwk.cmd.route.dest_ext", request.dst_extended);
            match request.many_to_one {
                Some(_) => record.describe_more(", many-to-one"),
                None => record.describe_more(format_args!(" for {}", request.dst)),
            }
        }
        Command::RouteReply(reply) => {
            record.set("zbee_nwk.cmd.route.id", reply.id);
            record.set("zbee_nwk.cmd.route.orig", reply.originator);
            record.set("zbee_nwk.cmd.route.resp", reply.responder);
            record.set("zbee_nwk.cmd.route.cost", reply.cost);
            record.set_some("zbee_nwk.cmd.route.orig_ext", reply.originator_extended);
            record.set_some("zbee_nwk.cmd.route.resp_ext", reply.responder_extended);
            record.describe_more(format_args!(" for {}", reply.responder));
        }
        Command::NetworkStatus(status, address) => {
            record.set("zbee_nwk.cmd.status", status.0);
            record.set("zbee_nwk.cmd.route.dest", address);
            record.describe_more(format_args!(" {:#04x} for {address}", status.0));
        }
        Command::Leave(leave) => {
            record.set("zbee_nwk.cmd.leave.rejoin", leave.rejoin);
            record.set("zbee_nwk.cmd.leave.request", leave.request);
            record.set("zbee_nwk.cmd.leave.children", leave.remove_children);
        }
        Command::RouteRecord(relays) => {
            relays.iter().for_each(|relay| record.push("zbee_nwk.cmd.relay_device", relay));
        }
        Command::RejoinRequest(capabilities) => {
            record.set("zbee_nwk.cmd.cinfo", capabilities.bits())
        }
        Command::RejoinResponse(address, status) => {
            record.set("zbee_nwk.cmd.addr", address);
            record.set("zbee_nwk.cmd.rejoin_status", status.0);
        }
        Command::LinkStatus(status) => {
            record.set("zbee_nwk.cmd.link.first", status.first);
            record.set("zbee_nwk.cmd.link.last", status.last);
            for link in status.links {
                record.push("zbee_nwk.cmd.link.address", link.address);
                record.push("zbee_nwk.cmd.link.incoming_cost", link.incoming_cost);
                record.push("zbee_nwk.cmd.link.outgoing_cost", link.outgoing_cost);
            }
        }
        Command::NetworkReport(network, pans) => {
            record.set("zbee_nwk.cmd.epid", Value::Eui64(network.0));
            for &pan in pans.as_chunks().0 {
                record.push("zbee_nwk.panid", Value::Hex(u16::from_le_bytes(pan)));
            }
        }
        Command::NetworkUpdate(network, update_id, pan) => {
            record.set("zbee_nwk.cmd.epid", Value::Eui64(network.0));
            record.set("zbee_nwk.cmd.update.id", update_id);
            record.push("zbee_nwk.panid", pan);
        }
        Command::TimeoutRequest(timeout) => record.set("zbee_nwk.cmd.ed_tmo_req", timeout),
        Command::TimeoutResponse(status, parent) => {
            record.set("zbee_nwk.cmd.ed_tmo_rsp_status", status);
            record.set("zbee_nwk.cmd.ed_prnt_info", parent);
        }
        Command::LinkPowerDelta(kind, deltas) => {
            record.set("zbee_nwk.cmd.link_pwr_delta.type", kind);
            for &[low, high, delta] in deltas.as_chunks().0 {
                record.push(
                    "zbee_nwk.cmd.link_pwr_delta.address",
                    Value::Hex(u16::from_le_bytes([low, high])),
                );
                record.push("zbee_nwk.cmd.link_pwr_delta.power_delta", delta.cast_signed());
            }
        }
        Command::Other(id, content) => {
            record.describe(format_args!("Zigbee network command {id:#04x}"));
            record.set("data.data", content);
        }
        _ => {}
    }
}
