//! What each message holds (section 5.4).

use super::{Filter, MessageId, Qos, ReturnCode, Topic, TopicId};

/// One message. Names are bytes here; the client and the gateway check that they are text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Message<'a> {
    /// A gateway says that it is there.
    Advertise {
        /// Which gateway.
        gateway_id: u8,
        /// Seconds until it says so again.
        duration: u16,
    },
    /// A client looks for a gateway.
    SearchGw {
        /// How many hops the broadcast goes, or 0 for all.
        radius: u8,
    },
    /// The answer to a search.
    GwInfo {
        /// Which gateway.
        gateway_id: u8,
        /// Its address if a client answers, and else empty.
        address: &'a [u8],
    },
    /// A client asks for a connection.
    Connect(Connect<'a>),
    /// The answer to CONNECT.
    ConnAck(ReturnCode),
    /// The gateway asks for the will's topic.
    WillTopicReq,
    /// The will's topic, or none to delete the will.
    WillTopic(Option<WillTopic<'a>>),
    /// The gateway asks for the will's payload.
    WillMsgReq,
    /// The will's payload.
    WillMsg(&'a [u8]),
    /// A client asks for a topic's id, or a gateway gives one.
    Register {
        /// 0 from a client.
        topic_id: TopicId,
        /// What the REGACK repeats.
        id: MessageId,
        /// The topic's name.
        name: &'a [u8],
    },
    /// The answer to REGISTER.
    RegAck(TopicAck),
    /// A payload for a topic.
    Publish(Publish<'a>),
    /// Acknowledges a PUBLISH at QoS 1, or rejects any.
    PubAck(TopicAck),
    /// Acknowledges a PUBLISH at QoS 2.
    PubRec(MessageId),
    /// The answer to PUBREC.
    PubRel(MessageId),
    /// The answer to PUBREL.
    PubComp(MessageId),
    /// A client asks for a topic's messages.
    Subscribe {
        /// Whether it was sent before.
        dup: bool,
        /// The highest QoS that is wanted.
        qos: Qos,
        /// What the SUBACK repeats.
        id: MessageId,
        /// Which topics.
        filter: Filter<'a>,
    },
    /// The answer to SUBSCRIBE, with the QoS that is granted.
    SubAck(Qos, TopicAck),
    /// A client takes a subscription back.
    Unsubscribe {
        /// What the UNSUBACK repeats.
        id: MessageId,
        /// Which topics.
        filter: Filter<'a>,
    },
    /// The answer to UNSUBSCRIBE.
    UnsubAck(MessageId),
    /// Asks for a sign of life. A sleeper gives its client id, to fetch what waits for it.
    PingReq(&'a [u8]),
    /// The answer to PINGREQ.
    PingResp,
    /// Ends the connection, or starts a sleep of this many seconds.
    Disconnect(Option<u16>),
    /// A new topic for the will, or none to delete the will.
    WillTopicUpd(Option<WillTopic<'a>>),
    /// The answer to WILLTOPICUPD.
    WillTopicResp(ReturnCode),
    /// A new payload for the will.
    WillMsgUpd(&'a [u8]),
    /// The answer to WILLMSGUPD.
    WillMsgResp(ReturnCode),
    /// A reserved type, and the bytes after it.
    Other(super::MessageType, &'a [u8]),
}

/// The fields of CONNECT.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Connect<'a> {
    /// Whether the gateway should ask for a will.
    pub will: bool,
    /// Whether earlier subscriptions and the earlier will are to be forgotten.
    pub clean_session: bool,
    /// [`Self::PROTOCOL_ID`].
    pub protocol_id: u8,
    /// The longest silence in seconds, or 0 for any.
    pub keep_alive: u16,
    /// Names the session.
    pub client_id: &'a [u8],
}

impl Connect<'_> {
    /// Stands for version 1.2.
    pub const PROTOCOL_ID: u8 = 1;
}

/// The fields of WILLTOPIC and WILLTOPICUPD.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct WillTopic<'a> {
    /// The will's QoS.
    pub qos: Qos,
    /// Whether the broker retains the will.
    pub retain: bool,
    /// The topic's name.
    pub name: &'a [u8],
}

/// The fields of PUBLISH.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Publish<'a> {
    /// Whether it was sent before.
    pub dup: bool,
    /// How hard it is pushed through.
    pub qos: Qos,
    /// Whether the broker retains it, or had retained it.
    pub retain: bool,
    /// What it is about.
    pub topic: Topic,
    /// 0 unless it is acknowledged.
    pub id: MessageId,
    /// The application's bytes.
    pub payload: &'a [u8],
}

/// The fields of REGACK, PUBACK and SUBACK.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct TopicAck {
    /// The topic's id.
    pub topic_id: TopicId,
    /// That of the request.
    pub id: MessageId,
    /// The answer.
    pub code: ReturnCode,
}
