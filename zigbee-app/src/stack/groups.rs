//! Group membership, and the cluster through which other devices change it.

use motenet_base::{Reader, Writer};
use motenet_zigbee_nwk::internal::Table;

use super::attributes::{Served, append};
use super::{Stack, storage};
use crate::clusters::{Attribute, Cluster};
use crate::tables::insert;
use crate::wire::GroupId;
use crate::wire::zcl::{AttributeId, DataType, Status, Value};
use crate::{Error, Message};

/// They say that groups have no names.
pub(super) struct Attributes;

impl Cluster for Attributes {
    fn attributes(&self) -> &[Attribute] {
        const { &[Attribute::new(0, DataType::MAP8), Attribute::REVISION] }
    }

    fn read(&self, id: AttributeId) -> Value<'_> {
        Value::Unsigned(if id.0 == 0 { 0 } else { 3 })
    }
}

impl Stack<'_> {
    /// Puts an endpoint in a group.
    pub fn join_group(&mut self, group: GroupId, endpoint: u8) -> Result<(), Error> {
        self.mark(storage::GROUPS);
        insert(self.tables.groups, (group, endpoint))
    }

    /// Takes an endpoint out of a group, and says whether it was in it.
    pub fn leave_group(&mut self, group: GroupId, endpoint: u8) -> bool {
        self.mark(storage::GROUPS);
        self.tables.groups.remove(|it| *it == (group, endpoint))
    }

    pub(super) fn serve_groups(
        &mut self,
        message: &Message<'_>,
        command: u8,
        payload: &[u8],
        is_identifying: bool,
        out: &mut Writer<'_>,
    ) -> Served {
        let (endpoint, reader) = (message.endpoint, &mut Reader::new(payload));
        if command == 2 {
            let count = reader.u8()?;
            let asked = reader.bytes(2 * usize::from(count))?.as_chunks().0;
            out.array([
                self.tables.groups.places().filter(|it| it.is_none()).count().min(254) as u8,
                0,
            ])?;
            let is_listed = |it: &&(GroupId, u8)| {
                it.1 == endpoint && (count == 0 || asked.contains(&it.0.0.to_le_bytes()))
            };
            let listed = self
                .tables
                .groups
                .entries()
                .filter(is_listed)
                .filter(|it| append(it.0, out))
                .count();
            out.patch(1, [listed as u8])?;
            return Ok((listed > 0 || !message.broadcast).then_some(2));
        } else if command == 4 {
            self.mark(storage::GROUPS);
            self.tables.groups.remove(|it| it.1 == endpoint);
            return Ok(None);
        } else if command > 5 {
            return Err(Status::UNSUPPORTED_COMMAND);
        }
        let group = GroupId(reader.u16_le()?);
        let outcome = match command {
            _ if !(1..=0xfff7).contains(&group.0) => Err(Status::INVALID_VALUE),
            1 => self
                .tables
                .groups
                .entries()
                .any(|it| *it == (group, endpoint))
                .then_some(())
                .ok_or(Status::NOT_FOUND),
            3 => self.leave_group(group, endpoint).then_some(()).ok_or(Status::NOT_FOUND),
            5 if !is_identifying => Ok(()),
            _ => self.join_group(group, endpoint).or(Err(Status::INSUFFICIENT_SPACE)),
        };
        if command == 5 || message.broadcast {
            return outcome.map(|()| None);
        }
        out.u8(outcome.err().unwrap_or(Status::SUCCESS).0)?;
        out.u16_le(group.0)?;
        out.zeros((command == 1).into())?;
        Ok(Some(command))
    }
}
