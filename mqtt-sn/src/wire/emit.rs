//! Writes a message.

use motenet_base::Writer;

use super::fields::{CLEAN_SESSION, DUP, LONG_LENGTH, RETAIN, WILL};
use super::{Error, Filter, Message, MessageId, MessageType as Type, Topic, TopicAck};

/// The fields of fixed length, gathered first since the length's own size depends on them.
#[derive(Clone, Copy, Default)]
struct Fixed {
    bits: u64,
    len: u8,
}

impl Fixed {
    fn u8(self, value: u8) -> Self {
        Self { bits: self.bits << 8 | u64::from(value), len: self.len + 1 }
    }

    fn u16(self, value: u16) -> Self {
        Self { bits: self.bits << 16 | u64::from(value), len: self.len + 2 }
    }

    fn ack(self, ack: TopicAck) -> Self {
        self.u16(ack.topic_id.0).u16(ack.id.0).u8(ack.code.0)
    }

    fn filter(self, flags: u8, id: MessageId, filter: Filter<'_>) -> (Self, &[u8]) {
        let topic = match filter {
            Filter::Name(name) => return (self.u8(flags).u16(id.0), name),
            Filter::Predefined(topic_id) => Topic::Predefined(topic_id),
            Filter::Short(name) => Topic::Short(name),
        };
        (self.u8(flags | topic.flags()).u16(id.0).u16(topic.id().0), &[])
    }
}

fn flag(is_set: bool, bit: u8) -> u8 {
    if is_set { bit } else { 0 }
}

impl<'a> Message<'a> {
    /// Writes the message with the shorter form of length that fits, and gives its length.
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        let (fixed, tail) = self.fields();
        let len = Self::len_with_body(usize::from(fixed.len) + tail.len());
        let mut writer = Writer::new(out);
        if let Ok(len) = u8::try_from(len) {
            writer.u8(len)?;
        } else {
            let len = u16::try_from(len).map_err(|_| Error::TooLong)?;
            writer.u8(LONG_LENGTH)?;
            writer.u16_be(len)?;
        }
        writer.u8(self.message_type().0)?;
        let mut bits = fixed.bits;
        for byte in writer.reserve(fixed.len.into())?.iter_mut().rev() {
            *byte = bits as u8;
            bits >>= 8;
        }
        writer.bytes(tail)?;
        Ok(writer.len())
    }

    /// The length of a message that has this many bytes after its type.
    pub(crate) const fn len_with_body(len: usize) -> usize {
        if len + 2 <= 0xff { len + 2 } else { len + 4 }
    }

    /// The value of the type field.
    pub const fn message_type(&self) -> Type {
        match self {
            Self::Advertise { .. } => Type::ADVERTISE,
            Self::SearchGw { .. } => Type::SEARCHGW,
            Self::GwInfo { .. } => Type::GWINFO,
            Self::Connect(_) => Type::CONNECT,
            Self::ConnAck(_) => Type::CONNACK,
            Self::WillTopicReq => Type::WILLTOPICREQ,
            Self::WillTopic(_) => Type::WILLTOPIC,
            Self::WillMsgReq => Type::WILLMSGREQ,
            Self::WillMsg(_) => Type::WILLMSG,
            Self::Register { .. } => Type::REGISTER,
            Self::RegAck(_) => Type::REGACK,
            Self::Publish(_) => Type::PUBLISH,
            Self::PubAck(_) => Type::PUBACK,
            Self::PubRec(_) => Type::PUBREC,
            Self::PubRel(_) => Type::PUBREL,
            Self::PubComp(_) => Type::PUBCOMP,
            Self::Subscribe { .. } => Type::SUBSCRIBE,
            Self::SubAck(..) => Type::SUBACK,
            Self::Unsubscribe { .. } => Type::UNSUBSCRIBE,
            Self::UnsubAck(_) => Type::UNSUBACK,
            Self::PingReq(_) => Type::PINGREQ,
            Self::PingResp => Type::PINGRESP,
            Self::Disconnect(_) => Type::DISCONNECT,
            Self::WillTopicUpd(_) => Type::WILLTOPICUPD,
            Self::WillTopicResp(_) => Type::WILLTOPICRESP,
            Self::WillMsgUpd(_) => Type::WILLMSGUPD,
            Self::WillMsgResp(_) => Type::WILLMSGRESP,
            Self::Other(kind, _) => *kind,
        }
    }

    fn fields(&self) -> (Fixed, &'a [u8]) {
        let fixed = Fixed::default();
        match *self {
            Self::Advertise { gateway_id, duration } => (fixed.u8(gateway_id).u16(duration), &[]),
            Self::SearchGw { radius } => (fixed.u8(radius), &[]),
            Self::GwInfo { gateway_id, address } => (fixed.u8(gateway_id), address),
            Self::Connect(connect) => {
                let flags = flag(connect.will, WILL) | flag(connect.clean_session, CLEAN_SESSION);
                (fixed.u8(flags).u8(connect.protocol_id).u16(connect.keep_alive), connect.client_id)
            }
            Self::ConnAck(code) | Self::WillTopicResp(code) | Self::WillMsgResp(code) => {
                (fixed.u8(code.0), &[])
            }
            Self::WillTopic(Some(topic)) | Self::WillTopicUpd(Some(topic)) => {
                (fixed.u8(topic.qos.flags() | flag(topic.retain, RETAIN)), topic.name)
            }
            Self::WillMsg(tail)
            | Self::WillMsgUpd(tail)
            | Self::PingReq(tail)
            | Self::Other(_, tail) => (fixed, tail),
            Self::Register { topic_id, id, name } => (fixed.u16(topic_id.0).u16(id.0), name),
            Self::RegAck(ack) | Self::PubAck(ack) => (fixed.ack(ack), &[]),
            Self::Publish(publish) => {
                let flags = flag(publish.dup, DUP) | flag(publish.retain, RETAIN);
                let fixed = fixed.u8(flags | publish.qos.flags() | publish.topic.flags());
                (fixed.u16(publish.topic.id().0).u16(publish.id.0), publish.payload)
            }
            Self::PubRec(id) | Self::PubRel(id) | Self::PubComp(id) | Self::UnsubAck(id) => {
                (fixed.u16(id.0), &[])
            }
            Self::Subscribe { dup, qos, id, filter } => {
                fixed.filter(flag(dup, DUP) | qos.flags(), id, filter)
            }
            Self::SubAck(qos, ack) => (fixed.u8(qos.flags()).ack(ack), &[]),
            Self::Unsubscribe { id, filter } => fixed.filter(0, id, filter),
            Self::Disconnect(Some(duration)) => (fixed.u16(duration), &[]),
            Self::WillTopicReq
            | Self::WillTopic(None)
            | Self::WillMsgReq
            | Self::PingResp
            | Self::Disconnect(None)
            | Self::WillTopicUpd(None) => (fixed, &[]),
        }
    }
}
