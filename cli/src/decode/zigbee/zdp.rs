//! The fields of the device profile's messages.

use motenet_base::List;
use motenet_zigbee_app::wire::ClusterId;
use motenet_zigbee_app::wire::zdp::{Binding, Message, Target};

use super::{Name, Record, Value};

pub(super) fn fields(record: &mut Record, cluster: ClusterId, payload: &[u8]) {
    record.layer("zbee_zdp");
    record.set_some("zbee_zdp.seqno", payload.first().copied());
    let Some((_, message)) = record.check(Message::parse(cluster, payload)) else { return };
    record.describe(format_args!("ZDP {}", Name(message)));
    record.set_some("zbee_zdp.status", payload.get(1).copied().filter(|_| cluster.0 >= 0x8000));
    let (short, extended) = match message {
        Message::NetworkAddressRequest { device, .. } | Message::LeaveRequest { device, .. } => {
            (None, Some(device))
        }
        Message::Announcement { short, device, .. }
        | Message::NetworkAddressResponse { short, device, .. }
        | Message::IeeeAddressResponse { short, device, .. } => (Some(short), Some(device)),
        Message::IeeeAddressRequest { device, .. }
        | Message::NodeDescriptorRequest { device }
        | Message::PowerDescriptorRequest { device }
        | Message::SimpleDescriptorRequest { device, .. }
        | Message::ActiveEndpointsRequest { device }
        | Message::MatchRequest { device, .. }
        | Message::NodeDescriptorResponse { device, .. }
        | Message::PowerDescriptorResponse { device, .. }
        | Message::SimpleDescriptorResponse { device, .. }
        | Message::ActiveEndpointsResponse { device, .. }
        | Message::MatchResponse { device, .. } => (Some(device), None),
        _ => (None, None),
    };
    short.inspect(|&short| record.push("zbee_zdp.nwk_addr", short));
    extended.inspect(|&extended| record.push("zbee_zdp.ext_addr", extended));
    details(record, message);
}

fn details(record: &mut Record, message: Message<'_>) {
    match message {
        Message::Announcement { capabilities, .. } => {
            record.set("zbee_zdp.cinfo", capabilities.bits())
        }
        Message::SimpleDescriptorRequest { endpoint, .. } => {
            record.push("zbee_zdp.endpoint", endpoint)
        }
        Message::MatchRequest { profile, servers, clients, .. } => {
            record.set("zbee_zdp.profile", Value::Hex(profile.0));
            clusters(record, servers, clients);
        }
        Message::BindRequest { binding } | Message::UnbindRequest { binding } => {
            bound(record, binding)
        }
        Message::PermitJoiningRequest { seconds, .. } => record.set("zbee_zdp.duration", seconds),
        Message::NodeDescriptorResponse { descriptor: Some(node), .. } => {
            record.set("zbee_zdp.node.type", node.logical_type & 7);
            record.set("zbee_zdp.node.manufacturer", Value::Hex(node.manufacturer));
        }
        Message::SimpleDescriptorResponse { descriptor, .. } => {
            let Some(simple) = descriptor.0 else { return };
            record.push("zbee_zdp.endpoint", simple.endpoint);
            record.set("zbee_zdp.profile", Value::Hex(simple.profile.0));
            record.set("zbee_zdp.app.device", Value::Hex(simple.device));
            clusters(record, simple.servers, simple.clients);
        }
        Message::ActiveEndpointsResponse { endpoints, .. }
        | Message::MatchResponse { endpoints, .. } => {
            endpoints.iter().for_each(|endpoint| record.push("zbee_zdp.endpoint", endpoint.0));
        }
        Message::NeighboursResponse { page: Some(page), .. } => {
            for neighbour in page.entries {
                record.push("zbee_zdp.ext_addr", neighbour.extended);
                record.push("zbee_zdp.addr", neighbour.short);
                record.push("zbee_zdp.lqi", neighbour.quality);
            }
        }
        Message::BindingsResponse { page: Some(page), .. } => {
            page.entries.iter().for_each(|binding| bound(record, binding));
        }
        Message::Other(id, content) => {
            record.describe(format_args!("ZDP message {id:#06x}"));
            record.set("data.data", content);
        }
        _ => {}
    }
}

fn clusters(record: &mut Record, servers: List<'_, ClusterId>, clients: List<'_, ClusterId>) {
    servers.iter().for_each(|id| record.push("zbee_zdp.in_cluster", Value::Hex(id.0)));
    clients.iter().for_each(|id| record.push("zbee_zdp.out_cluster", Value::Hex(id.0)));
}

fn bound(record: &mut Record, binding: Binding) {
    record.push("zbee_zdp.bind.src64", binding.src);
    record.push("zbee_zdp.bind.src_ep", binding.src_endpoint);
    record.push("zbee_zdp.cluster", Value::Hex(binding.cluster.0));
    match binding.target {
        Target::Group(group) => record.push("zbee_zdp.bind.dst", Value::Hex(group.0)),
        Target::Device(device, endpoint) => {
            record.push("zbee_zdp.bind.dst64", device);
            record.push("zbee_zdp.bind.dst_ep", endpoint);
        }
        _ => {}
    }
}
