//! An endpoint's tallies.

/// What has happened to an endpoint. Each count wraps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Stats {
    /// Datagrams that were no CoAP message.
    pub malformed: u32,
    /// Messages that had arrived before.
    pub duplicates: u32,
    /// Messages that were sent again.
    pub retransmissions: u32,
    /// Confirmable messages that were given up.
    pub unacknowledged: u32,
    /// Requests that got 5.03 because a table was full.
    pub refused_requests: u32,
    /// Registrations that got a plain response because the observers' table was full.
    pub refused_observers: u32,
    /// Protected messages that were forged, replayed or under an unknown key.
    pub unauthentic: u32,
    /// Messages that were never sent, for want of room or of an OSCORE sequence number.
    pub dropped: u32,
}
