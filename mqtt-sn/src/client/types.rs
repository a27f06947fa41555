//! What an application gives the client, and gets from it.

use core::fmt;

use motenet_base::{Duration, InvalidSetting};

use crate::wire::{MessageId, Qos, ReturnCode, TopicId};

/// The client's settings. The defaults are those of section 7.2.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Config {
    /// The longest silence in seconds, or 0 for any.
    pub keep_alive: u16,
    /// Whether a connection starts without earlier subscriptions. One that is made again after a
    /// sleep or a failure always resumes the session.
    pub clean_session: bool,
    /// The wait for an answer (T_retry). On a connection it is at most half of `keep_alive`.
    pub retry_interval: Duration,
    /// How often a message is sent again before the gateway counts as lost (N_retry).
    pub retries: u8,
    /// The pause after the answer "congestion" (T_WAIT), and the longest between tries to find a
    /// gateway or to connect.
    pub congestion_wait: Duration,
    /// The longest random delay before a search, and before the answer to another's.
    pub search_delay: Duration,
    /// How many hops a search goes, or 0 for all.
    pub search_radius: u8,
    /// Whether to answer other clients' searches.
    pub answer_searches: bool,
    /// The longest datagram that the network carries. `poll_transmit` needs a buffer this long.
    pub max_datagram: u16,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            keep_alive: 60,
            clean_session: true,
            retry_interval: Duration::from_secs(10),
            retries: 5,
            congestion_wait: Duration::from_secs(300),
            search_delay: Duration::from_secs(5),
            search_radius: 1,
            answer_searches: true,
            max_datagram: 1232,
        }
    }
}

impl Config {
    /// Checks that every setting lies in its range.
    pub fn validate(&self) -> Result<(), InvalidSetting> {
        let span = |name, span: Duration| {
            InvalidSetting::check(name, span.as_micros(), 1_000..=86_400_000_000)
        };
        span("retry_interval (µs)", self.retry_interval)?;
        span("congestion_wait (µs)", self.congestion_wait)?;
        span("search_delay (µs)", self.search_delay)?;
        InvalidSetting::check("retries", self.retries, 0..=254)?;
        InvalidSetting::check("max_datagram", self.max_datagram, 32..=0xffff)
    }
}

/// A topic as an application knows it. Topic ids and short names are the client's business.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum TopicName<'a> {
    /// A name, or in a subscription a filter. One of two bytes needs no registration.
    Name(&'a str),
    /// An id that the gateway knows in advance.
    Predefined(TopicId),
}

impl<'a> From<&'a str> for TopicName<'a> {
    fn from(name: &'a str) -> Self {
        Self::Name(name)
    }
}

impl From<TopicId> for TopicName<'_> {
    fn from(id: TopicId) -> Self {
        Self::Predefined(id)
    }
}

/// A message to publish, one that was received, or a will.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Publication<'a> {
    /// What it is about.
    pub topic: TopicName<'a>,
    /// The application's bytes.
    pub payload: &'a [u8],
    /// How hard it is pushed through.
    pub qos: Qos,
    /// Whether the broker keeps it, or had kept it, for later subscribers.
    pub retain: bool,
}

impl<'a> Publication<'a> {
    /// A message at QoS 0 that is not retained.
    pub fn new(topic: impl Into<TopicName<'a>>, payload: &'a [u8]) -> Self {
        Self { topic: topic.into(), payload, qos: Qos::AtMostOnce, retain: false }
    }

    /// The message at another QoS.
    #[must_use]
    pub const fn qos(self, qos: Qos) -> Self {
        Self { qos, ..self }
    }

    /// The message, retained or not.
    #[must_use]
    pub const fn retain(self, retain: bool) -> Self {
        Self { retain, ..self }
    }
}

/// What has happened. Each request ends in one `Done`, `Subscribed` or `Rejected`, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Event {
    /// A gateway has accepted the connection.
    Connected {
        /// Whether this follows a sleep in good order. If not, subscribe again: MQTT-SN does not
        /// say whether the gateway still has the session.
        resumed: bool,
    },
    /// A gateway has refused the connection. The client tries the next, or again later.
    Refused(ReturnCode),
    /// The gateway has stopped answering, or forgotten the client, which connects anew.
    GatewayLost,
    /// The gateway is congested, and requests pause for [`Config::congestion_wait`].
    Congested,
    /// The request with this id has been acknowledged, or at QoS 0 and -1 sent.
    Done(MessageId),
    /// The subscription with this id stands, at this QoS.
    Subscribed(MessageId, Qos),
    /// The request with this id has failed for good.
    Rejected(MessageId, ReturnCode),
    /// The radio can be off until [`super::Client::poll_timeout`].
    Asleep,
    /// The connection has ended as asked.
    Disconnected,
}

/// Why the client does not take a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// There is no room now. Try again once a request has ended.
    Full,
    /// It is longer than a datagram, or than the memory that would hold it.
    TooLong,
    /// MQTT does not allow the name, or the id is reserved, or a will's topic is no name.
    InvalidTopic,
    /// QoS -1 is only for publishing to a predefined topic or a name of two bytes.
    InvalidQos,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Full => "the client has no room for more",
            Self::TooLong => "the topic or the payload is too long",
            Self::InvalidTopic => {
                "the topic is empty or reserved, or holds a control character or a stray wildcard"
            }
            Self::InvalidQos => {
                "QoS -1 is only for publishing to a predefined topic or a name of two bytes"
            }
        })
    }
}

impl core::error::Error for Error {}

/// What has gone wrong so far. Each tally wraps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Counters {
    /// Datagrams that could not be read.
    pub malformed: u32,
    /// Messages that were sent again.
    pub retransmissions: u32,
    /// Copies of QoS 2 messages that were kept from the application.
    pub duplicates: u32,
    /// Topics that were forgotten to make room for others.
    pub topics_evicted: u32,
    /// Datagrams that the buffer of `poll_transmit` could not hold, answers that found no room,
    /// and events that were not fetched in time.
    pub dropped: u32,
}
