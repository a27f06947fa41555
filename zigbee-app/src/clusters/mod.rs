//! The servers of common clusters, and the trait that adds one's own.

mod identify;
mod level;
mod simple;

use motenet_base::{BufferFull, Instant, Truncated, Writer};

pub use self::identify::Identify;
pub use self::level::Level;
pub use self::simple::{Basic, OnOff, Temperature};
use crate::wire::zcl::{AttributeId, DataType, Status, Value};

/// What a cluster says about one of its attributes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Attribute {
    /// Its identifier.
    pub id: AttributeId,
    /// Its type.
    pub data_type: DataType,
    /// Other devices may write it.
    pub writable: bool,
}

impl Attribute {
    /// The revision, which every cluster has.
    pub const REVISION: Self = Self::new(AttributeId::CLUSTER_REVISION.0, DataType::U16);

    /// An attribute that can be read and reported.
    pub const fn new(id: u16, data_type: DataType) -> Self {
        Self { id: AttributeId(id), data_type, writable: false }
    }

    /// One that can be written too.
    pub const fn writable(id: u16, data_type: DataType) -> Self {
        Self { writable: true, ..Self::new(id, data_type) }
    }
}

/// A cluster's server. The stack reads, writes, lists and reports its attributes through this.
pub trait Cluster {
    /// Its attributes, by rising identifier.
    fn attributes(&self) -> &[Attribute];

    /// The value of a listed attribute.
    fn read(&self, id: AttributeId) -> Value<'_>;

    /// Checks a value, which is of the right type, before it is written.
    fn check(&self, id: AttributeId, value: Value<'_>) -> Result<(), Status> {
        _ = (id, value);
        Ok(())
    }

    /// Sets a writable attribute to a value that has been checked.
    fn write(&mut self, now: Instant, id: AttributeId, value: Value<'_>) {
        _ = (now, id, value);
    }

    /// Obeys one of the cluster's own commands. To answer with another, it writes that one's
    /// payload to `response` and gives its identifier.
    fn command(
        &mut self,
        now: Instant,
        id: u8,
        payload: &[u8],
        response: &mut Writer<'_>,
    ) -> Result<Option<u8>, Status> {
        _ = (now, id, payload, response);
        Err(Status::UNSUPPORTED_COMMAND)
    }

    /// The maker's code that commands for a maker's own cluster carry.
    fn manufacturer(&self) -> Option<u16> {
        None
    }
}

impl From<Truncated> for Status {
    fn from(_: Truncated) -> Self {
        Self::MALFORMED_COMMAND
    }
}

impl From<BufferFull> for Status {
    fn from(_: BufferFull) -> Self {
        Self::INSUFFICIENT_SPACE
    }
}
