//! Reads a message.

use motenet_base::Reader;

use super::fields::{CLEAN_SESSION, DUP, LONG_LENGTH, RETAIN, WILL};
use super::{
    Connect, Error, Filter, Message, MessageId, MessageType as Type, Publish, Qos, ReturnCode,
    Topic, TopicAck, TopicId, WillTopic,
};

impl<'a> Message<'a> {
    /// Reads a whole datagram, with either form of length.
    ///
    /// What may come from a forwarder goes through [`super::Encapsulation::strip`] first.
    #[inline]
    pub fn parse(datagram: &'a [u8]) -> Result<Self, Error> {
        let reader = &mut Reader::new(datagram);
        let len = match reader.u8()? {
            LONG_LENGTH => reader.u16_be()?,
            len => len.into(),
        };
        if usize::from(len) != datagram.len() {
            return Err(Error::LengthMismatch(len));
        }
        let message = Self::read(Type(reader.u8()?), reader)?;
        if reader.is_empty() { Ok(message) } else { Err(Error::TrailingBytes) }
    }

    #[inline]
    fn read(kind: Type, reader: &mut Reader<'a>) -> Result<Self, Error> {
        Ok(match kind {
            Type::ADVERTISE => {
                Self::Advertise { gateway_id: reader.u8()?, duration: reader.u16_be()? }
            }
            Type::SEARCHGW => Self::SearchGw { radius: reader.u8()? },
            Type::GWINFO => Self::GwInfo { gateway_id: reader.u8()?, address: reader.take_rest() },
            Type::CONNECT => {
                let flags = reader.u8()?;
                Self::Connect(Connect {
                    will: flags & WILL != 0,
                    clean_session: flags & CLEAN_SESSION != 0,
                    protocol_id: reader.u8()?,
                    keep_alive: reader.u16_be()?,
                    client_id: reader.take_rest(),
                })
            }
            Type::CONNACK => Self::ConnAck(ReturnCode(reader.u8()?)),
            Type::WILLTOPICREQ => Self::WillTopicReq,
            Type::WILLTOPIC => Self::WillTopic(will_topic(reader)),
            Type::WILLMSGREQ => Self::WillMsgReq,
            Type::WILLMSG => Self::WillMsg(reader.take_rest()),
            Type::REGISTER => Self::Register {
                topic_id: TopicId(reader.u16_be()?),
                id: MessageId(reader.u16_be()?),
                name: reader.take_rest(),
            },
            Type::REGACK => Self::RegAck(topic_ack(reader)?),
            Type::PUBLISH => {
                let flags = reader.u8()?;
                Self::Publish(Publish {
                    dup: flags & DUP != 0,
                    qos: Qos::from_flags(flags),
                    retain: flags & RETAIN != 0,
                    topic: Topic::from_flags(flags, TopicId(reader.u16_be()?))?,
                    id: MessageId(reader.u16_be()?),
                    payload: reader.take_rest(),
                })
            }
            Type::PUBACK => Self::PubAck(topic_ack(reader)?),
            Type::PUBREC => Self::PubRec(MessageId(reader.u16_be()?)),
            Type::PUBREL => Self::PubRel(MessageId(reader.u16_be()?)),
            Type::PUBCOMP => Self::PubComp(MessageId(reader.u16_be()?)),
            Type::SUBSCRIBE | Type::UNSUBSCRIBE => {
                let (flags, id) = (reader.u8()?, MessageId(reader.u16_be()?));
                let filter = match Topic::from_flags(flags, TopicId(0))? {
                    Topic::Normal(_) => Filter::Name(reader.take_rest()),
                    Topic::Predefined(_) => Filter::Predefined(TopicId(reader.u16_be()?)),
                    Topic::Short(_) => Filter::Short(reader.array()?),
                };
                if kind == Type::SUBSCRIBE {
                    let (dup, qos) = (flags & DUP != 0, Qos::from_flags(flags));
                    Self::Subscribe { dup, qos, id, filter }
                } else {
                    Self::Unsubscribe { id, filter }
                }
            }
            Type::SUBACK => Self::SubAck(Qos::from_flags(reader.u8()?), topic_ack(reader)?),
            Type::UNSUBACK => Self::UnsubAck(MessageId(reader.u16_be()?)),
            Type::PINGREQ => Self::PingReq(reader.take_rest()),
            Type::PINGRESP => Self::PingResp,
            Type::DISCONNECT if reader.is_empty() => Self::Disconnect(None),
            Type::DISCONNECT => Self::Disconnect(Some(reader.u16_be()?)),
            Type::WILLTOPICUPD => Self::WillTopicUpd(will_topic(reader)),
            Type::WILLTOPICRESP => Self::WillTopicResp(ReturnCode(reader.u8()?)),
            Type::WILLMSGUPD => Self::WillMsgUpd(reader.take_rest()),
            Type::WILLMSGRESP => Self::WillMsgResp(ReturnCode(reader.u8()?)),
            _ => Self::Other(kind, reader.take_rest()),
        })
    }
}

fn will_topic<'a>(reader: &mut Reader<'a>) -> Option<WillTopic<'a>> {
    let flags = reader.u8().ok()?;
    let (qos, retain) = (Qos::from_flags(flags), flags & RETAIN != 0);
    Some(WillTopic { qos, retain, name: reader.take_rest() })
}

fn topic_ack(reader: &mut Reader<'_>) -> Result<TopicAck, Error> {
    Ok(TopicAck {
        topic_id: TopicId(reader.u16_be()?),
        id: MessageId(reader.u16_be()?),
        code: ReturnCode(reader.u8()?),
    })
}
