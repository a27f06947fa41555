//! ICMPv6 error messages, and how often they may be sent (RFC 4443, 2.4 and 3).

use core::net::Ipv6Addr;

use motenet_base::{Duration, Instant, PacketBuf, Writer};

use super::{Icmpv6, Ipv6Header, Ipv6Packet, MIN_MTU, Protocol, edit};
use crate::Error;

const REDIRECT: u8 = 137;

/// Why a packet is sent back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Problem {
    /// There is no route to its destination.
    NoRoute,
    /// It would leave the scope of its source address.
    BeyondScope,
    /// Nothing listens on its port.
    NoPort,
    /// Its source route cannot be followed.
    BrokenSourceRoute,
    /// It is longer than this MTU.
    TooBig(u16),
    /// Its hop limit has run out.
    HopLimit,
    /// The field at this offset is wrong.
    BadField(u16),
    /// The Next Header field at this offset names nothing that is known here.
    UnknownProtocol(u16),
    /// The option at this offset is not known, and must not be skipped.
    UnknownOption(u16),
}

impl Problem {
    /// How many bytes an error adds to the packet that it quotes.
    pub const OVERHEAD: usize = Ipv6Header::LEN + 8;

    /// Whether `packet` may be answered with this error. An error or a redirect never is.
    pub fn may_answer(self, packet: &Ipv6Packet<'_>) -> bool {
        let Ipv6Header { src, dst, .. } = packet.header;
        let is_error = packet.protocol == Protocol::ICMPV6
            && packet
                .payload
                .first()
                .is_none_or(|&kind| kind < Icmpv6::ECHO_REQUEST || kind == REDIRECT);
        !(is_error || src.is_unspecified() || src.is_multicast())
            && (self.answers_groups() || !dst.is_multicast())
    }

    /// Whether it may answer what was sent to a group, or in a broadcast frame (RFC 4443, 2.4 e).
    pub const fn answers_groups(self) -> bool {
        matches!(self, Self::TooBig(_) | Self::UnknownOption(_))
    }

    /// Turns a packet into the error that quotes it, from `src` to its sender.
    pub fn answer(self, packet: &mut PacketBuf<'_>, src: Ipv6Addr) -> Result<(), Error> {
        let (kind, code, value) = match self {
            Self::NoRoute => (Icmpv6::DESTINATION_UNREACHABLE, 0, 0),
            Self::BeyondScope => (Icmpv6::DESTINATION_UNREACHABLE, 2, 0),
            Self::NoPort => (Icmpv6::DESTINATION_UNREACHABLE, 4, 0),
            Self::BrokenSourceRoute => (Icmpv6::DESTINATION_UNREACHABLE, 7, 0),
            Self::TooBig(mtu) => (Icmpv6::PACKET_TOO_BIG, 0, mtu),
            Self::HopLimit => (Icmpv6::TIME_EXCEEDED, 0, 0),
            Self::BadField(at) => (Icmpv6::PARAMETER_PROBLEM, 0, at),
            Self::UnknownProtocol(at) => (Icmpv6::PARAMETER_PROBLEM, 1, at),
            Self::UnknownOption(at) => (Icmpv6::PARAMETER_PROBLEM, 2, at),
        };
        let dst = Ipv6Header::parse(packet)?.0.src;
        // RPL's option must still fit, or the error would need fragments.
        packet.truncate(MIN_MTU - Self::OVERHEAD - 8);
        Writer::new(packet.insert(0, 8)?).u64_be(value.into())?;
        Icmpv6::finish(packet, kind, code, src, dst)?;
        edit::prepend_header(packet, &Ipv6Header::new(src, dst, Protocol::ICMPV6, 0))
    }
}

/// Lets errors out at one a second, in bursts of up to ten.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ErrorLimit {
    paid_until: Instant,
}

impl ErrorLimit {
    /// Says whether an error may be sent now, and counts it if so.
    pub fn admit(&mut self, now: Instant) -> bool {
        let admitted = self.paid_until - now <= Duration::from_secs(9);
        if admitted {
            self.paid_until = self.paid_until.max(now) + Duration::from_secs(1);
        }
        admitted
    }
}
