//! The fields of MQTT-SN.

use std::borrow::Cow;

use motenet_mqtt_sn::wire::{
    Encapsulation, Filter, Message, MessageId, MessageType, Qos, ReturnCode, Topic, TopicAck,
    TopicId,
};

use super::record::Record;

pub(super) fn decode(record: &mut Record, datagram: &[u8]) {
    record.layer("mqttsn");
    record.name("MQTT-SN");
    let Some((encapsulation, bytes)) = record.check(Encapsulation::strip(datagram)) else { return };
    if let Some(Encapsulation { radius, node_id }) = encapsulation {
        record.push("mqttsn.msg.len", datagram.len() - bytes.len());
        record.push("mqttsn.msg.type", MessageType::ENCAPSULATED.0);
        record.push("mqttsn.control.info", radius);
        record.push("mqttsn.wireless.node.id", node_id);
        record.describe_more(" forwarded");
    }
    let Some(message) = record.check(Message::parse(bytes)) else { return };
    let kind = message.message_type();
    record.push("mqttsn.msg.len", bytes.len());
    record.push("mqttsn.msg.type", kind.0);
    match kind.name() {
        Some(name) => record.describe_more(format_args!(" {name}")),
        None => record.problem(format_args!("message type {:#04x} is reserved", kind.0)),
    }
    Fields(record).message(message);
}

fn text(bytes: &[u8]) -> Cow<'_, str> {
    String::from_utf8_lossy(bytes)
}

struct Fields<'a>(&'a mut Record);

impl Fields<'_> {
    fn message(&mut self, message: Message<'_>) {
        match message {
            Message::Advertise { gateway_id, duration } => {
                self.number("mqttsn.gw.id", "gateway", gateway_id);
                self.number("mqttsn.adv.interv", "interval", duration);
            }
            Message::SearchGw { radius } => self.number("mqttsn.radius", "radius", radius),
            Message::GwInfo { gateway_id, address } => {
                self.number("mqttsn.gw.id", "gateway", gateway_id);
                if !address.is_empty() {
                    self.0.push("mqttsn.gw.addr", address);
                }
            }
            Message::Connect(connect) => {
                self.0.push("mqttsn.will", connect.will);
                self.0.push("mqttsn.clean.session", connect.clean_session);
                self.0.push("mqttsn.protocol.id", connect.protocol_id);
                self.name("mqttsn.client.id", connect.client_id);
                self.number("mqttsn.keep.alive", "keep-alive", connect.keep_alive);
            }
            Message::ConnAck(code) | Message::WillTopicResp(code) | Message::WillMsgResp(code) => {
                self.code(code);
            }
            Message::WillTopic(Some(topic)) | Message::WillTopicUpd(Some(topic)) => {
                self.name("mqttsn.will.topic", topic.name);
                self.qos(topic.qos);
                self.0.push("mqttsn.retain", topic.retain);
            }
            Message::WillMsg(payload) | Message::WillMsgUpd(payload) => {
                self.payload("mqttsn.will.msg", payload);
            }
            Message::Register { topic_id, id, name } => {
                self.name("mqttsn.topic", name);
                self.topic_id(topic_id);
                self.id(id);
            }
            Message::RegAck(ack) | Message::PubAck(ack) => self.ack(ack),
            Message::Publish(publish) => {
                self.0.push("mqttsn.dup", publish.dup);
                self.0.push("mqttsn.retain", publish.retain);
                self.topic(publish.topic);
                self.qos(publish.qos);
                self.id(publish.id);
                self.payload("mqttsn.pub.msg", publish.payload);
            }
            Message::PubRec(id)
            | Message::PubRel(id)
            | Message::PubComp(id)
            | Message::UnsubAck(id) => self.id(id),
            Message::Subscribe { dup, qos, id, filter } => {
                self.0.push("mqttsn.dup", dup);
                self.filter(filter);
                self.qos(qos);
                self.id(id);
            }
            Message::SubAck(qos, ack) => {
                self.qos(qos);
                self.ack(ack);
            }
            Message::Unsubscribe { id, filter } => {
                self.filter(filter);
                self.id(id);
            }
            Message::PingReq(id) if !id.is_empty() => self.name("mqttsn.client.id", id),
            Message::Disconnect(Some(sleep)) => self.number("mqttsn.sleep.timer", "sleep", sleep),
            _ => {}
        }
    }

    fn number(&mut self, field: &'static str, label: &str, value: impl Into<u16>) {
        let value = value.into();
        self.0.push(field, value);
        self.0.describe_more(format_args!(", {label} {value}"));
    }

    fn name(&mut self, field: &'static str, name: &[u8]) {
        let name = text(name);
        self.0.push(field, &*name);
        self.0.describe_more(format_args!(" {name}"));
    }

    fn payload(&mut self, field: &'static str, payload: &[u8]) {
        self.0.push(field, payload);
        self.0.describe_more(format_args!(", {} bytes", payload.len()));
    }

    fn id(&mut self, id: MessageId) {
        self.number("mqttsn.msg.id", "id", id.0);
    }

    fn topic_id(&mut self, id: TopicId) {
        self.number("mqttsn.topic.id", "topic", id.0);
    }

    fn qos(&mut self, qos: Qos) {
        self.0.push("mqttsn.qos", qos as u8);
        self.0.describe_more(format_args!(", QoS {}", qos.level()));
    }

    fn code(&mut self, code: ReturnCode) {
        self.0.push("mqttsn.return.code", code.0);
        self.0.describe_more(format_args!(", {code}"));
    }

    fn ack(&mut self, ack: TopicAck) {
        self.topic_id(ack.topic_id);
        self.id(ack.id);
        self.code(ack.code);
    }

    fn topic(&mut self, topic: Topic) {
        let (kind, label) = match topic {
            Topic::Normal(_) => (0_u8, "topic"),
            Topic::Predefined(_) => (1, "predefined topic"),
            Topic::Short(name) => {
                self.0.push("mqttsn.topic.id.type", 2_u8);
                self.0.push("mqttsn.topic.id", topic.id().0);
                return self.name("mqttsn.topic", &name);
            }
        };
        self.0.push("mqttsn.topic.id.type", kind);
        self.number("mqttsn.topic.id", label, topic.id().0);
    }

    fn filter(&mut self, filter: Filter<'_>) {
        match filter {
            Filter::Name(name) => {
                self.0.push("mqttsn.topic.id.type", 0_u8);
                self.name("mqttsn.topic.name.or.id", name);
            }
            Filter::Predefined(id) => self.topic(Topic::Predefined(id)),
            Filter::Short(name) => self.topic(Topic::Short(name)),
        }
    }
}
