//! The fields of APS frames. They can repeat, since a tunnel holds a second frame.

use motenet_zigbee_app::wire::ProfileId;
use motenet_zigbee_app::wire::aps::{
    Command, Fragment, FrameType, Header, KeyDescriptor, KeyType, Recipient,
};

use super::{Name, Value, Zigbee, zcl, zdp};

const MAX_UNFINISHED_MESSAGES: usize = 64;

impl Zigbee<'_> {
    pub(super) fn aps(&mut self, frame: &[u8], is_tunnelled: bool) {
        self.record.layer("zbee_aps");
        let Some((header, rest)) = self.record.check(Header::parse(frame)) else { return };
        self.header_fields(&header);
        let opened =
            if header.secured { self.open(frame, rest, self.ends[0]) } else { Some(rest.into()) };
        let Some(payload) = opened else { return };
        match (header.frame_type, header.addressing) {
            (FrameType::Command, _) => self.command(&payload, is_tunnelled),
            (FrameType::Data | FrameType::InterPan, Some(addressing)) => {
                match self.reassemble(&header, payload) {
                    None => self.record.describe_more(", fragment"),
                    Some(whole) if addressing.profile == ProfileId::DEVICE => {
                        zdp::fields(self.record, addressing.cluster, &whole);
                    }
                    Some(whole) if addressing.profile == ProfileId::TEST => {
                        self.record.set("data.data", &whole[..])
                    }
                    Some(whole) => zcl::fields(self.record, addressing.cluster, &whole),
                }
            }
            _ => {}
        }
    }

    fn header_fields(&mut self, header: &Header) {
        let (record, is_local) = (&mut *self.record, header.frame_type != FrameType::InterPan);
        record.describe(format_args!("APS {}", Name(header.frame_type)));
        record.push("zbee_aps.type", header.frame_type as u8);
        record.push("zbee_aps.security", header.secured);
        record.push("zbee_aps.ack_req", header.ack_request);
        if let Some(addressing) = header.addressing {
            match addressing.dst {
                Recipient::Group(group) => record.push("zbee_aps.group", Value::Hex(group.0)),
                Recipient::Endpoint(endpoint) if is_local => record.push("zbee_aps.dst", endpoint),
                Recipient::Endpoint(_) => {}
            }
            let is_zdp = addressing.profile == ProfileId::DEVICE;
            let name = if is_zdp { "zbee_aps.zdp_cluster" } else { "zbee_aps.cluster" };
            record.push(name, Value::Hex(addressing.cluster.0));
            record.push("zbee_aps.profile", Value::Hex(addressing.profile.0));
            if is_local {
                record.push("zbee_aps.src", addressing.src_endpoint);
            }
        }
        if is_local {
            record.push("zbee_aps.counter", header.counter);
            record.describe_more(format_args!(" #{}", header.counter));
        }
        header.fragment.inspect(|fragment| record.push("zbee_aps.block", fragment.block));
    }

    /// The whole message, if this frame holds or completes one.
    fn reassemble(&mut self, header: &Header, payload: Vec<u8>) -> Option<Vec<u8>> {
        let Some(Fragment { first, block, .. }) = header.fragment else { return Some(payload) };
        let (unfinished, name) = (&mut self.state.blocks, (self.ends[0], header.counter));
        if unfinished.len() == MAX_UNFINISHED_MESSAGES && !unfinished.contains_key(&name) {
            unfinished.clear();
        }
        let blocks = self.intact.then(|| unfinished.entry(name).or_default())?;
        blocks.count = first.then_some(block).or(blocks.count);
        blocks.parts.insert(if first { 0 } else { block }, payload);
        let parts = (0..blocks.count?).map(|number| blocks.parts.get(&number).map(Vec::as_slice));
        let whole = parts.collect::<Option<Vec<_>>>()?.concat();
        unfinished.remove(&name);
        Some(whole)
    }

    fn command(&mut self, payload: &[u8], is_tunnelled: bool) {
        let record = &mut *self.record;
        payload.first().inspect(|&&id| record.push("zbee_aps.cmd.id", id));
        let Some(command) = record.check(Command::parse(payload)) else { return };
        record.describe(format_args!("APS {}", Name(command)));
        match command {
            Command::TransportKey { descriptor } => self.transported(descriptor),
            Command::UpdateDevice { device, short, status } => {
                record.push("zbee_aps.cmd.device", device);
                record.push("zbee_aps.cmd.addr", short);
                record.push("zbee_aps.cmd.update_status", status.0);
                self.learn_address(short, Some(device));
            }
            Command::RemoveDevice { device } => record.push("zbee_aps.cmd.device", device),
            Command::RequestKey { key_type, partner } => {
                record.push("zbee_aps.cmd.key_type", key_type.0);
                partner.inspect(|&partner| record.push("zbee_aps.cmd.partner", partner));
            }
            Command::SwitchKey { sequence } => record.push("zbee_aps.cmd.seqno", sequence),
            Command::Tunnel { device, frame } => {
                record.push("zbee_aps.cmd.dst", device);
                if is_tunnelled {
                    return record.problem("a tunnel holds another");
                }
                self.aps(frame, true);
                self.record.describe_more(", tunnelled");
            }
            Command::VerifyKey { key_type, device, proof } => {
                record.push("zbee_aps.cmd.key_type", key_type.0);
                record.push("zbee_aps.cmd.src", device);
                record.push("zbee_aps.cmd.key_hash", &proof[..]);
            }
            Command::ConfirmKey { status, key_type, device } => {
                record.push("zbee_aps.cmd.status", status);
                record.push("zbee_aps.cmd.key_type", key_type.0);
                record.push("zbee_aps.cmd.dst", device);
            }
            Command::Other(id, content) => {
                record.describe(format_args!("APS command {id:#04x}"));
                record.set("data.data", content);
            }
            _ => {}
        }
    }

    fn transported(&mut self, descriptor: KeyDescriptor<'_>) {
        let (kind, key, ends) = match descriptor {
            KeyDescriptor::Network { key, sequence, dst, src } => {
                self.record.push("zbee_aps.cmd.seqno", sequence);
                (KeyType::NETWORK, key, Some((dst, src)))
            }
            KeyDescriptor::TrustCentreLink { key, dst, src } => {
                (KeyType::TRUST_CENTRE_LINK, key, Some((dst, src)))
            }
            KeyDescriptor::Other(kind, key, _) => (kind, key, None),
            _ => return,
        };
        self.record.push("zbee_aps.cmd.key_type", kind.0);
        self.record.push("zbee_aps.cmd.key", &key.as_bytes()[..]);
        if let Some((dst, src)) = ends {
            self.record.push("zbee_aps.cmd.dst", dst);
            self.record.push("zbee_aps.cmd.src", src);
        }
        match kind {
            _ if !self.intact => {}
            // Type 5 is the network key of the withdrawn high-security mode.
            KeyType::NETWORK | KeyType(5) => self.learn_network_key(key),
            _ => self.learn_link_key(key, ends.map(|(dst, _)| dst)),
        }
    }
}
