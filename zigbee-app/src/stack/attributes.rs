//! Serving a cluster: its commands, and reading, writing and listing its attributes.

use motenet_base::internal::count;
use motenet_base::{Instant, Writer};

use super::{MAX_PAYLOAD, Stack};
use crate::clusters::{Attribute, Cluster};
use crate::wire::field::Field;
use crate::wire::zcl::{
    AttributeId, AttributeInfo, AttributeValue, DataType, Global, Header, ReadResult, Rest, Status,
    Typed, Value, WriteResult,
};
use crate::wire::{ClusterId, ProfileId};
use crate::{Application, Message};

/// The response's identifier, if its payload has been written.
pub(super) type Served = Result<Option<u8>, Status>;

const DEFAULT_RESPONSE: u8 = 0x0b;

/// Appends a whole record or nothing, and says which.
pub(super) fn append<'a>(record: impl Field<'a>, out: &mut Writer<'_>) -> bool {
    let before = out.len();
    record.put(out).map_err(|_| out.truncate(before)).is_ok()
}

pub(super) fn find(cluster: &dyn Cluster, id: AttributeId) -> Result<Attribute, Status> {
    cluster.attributes().iter().find(|it| it.id == id).copied().ok_or(Status::UNSUPPORTED_ATTRIBUTE)
}

impl Stack<'_> {
    /// Says whether the message was a server's to take.
    pub(super) fn serve_zcl(
        &mut self,
        now: Instant,
        message: &Message<'_>,
        application: &mut dyn Application,
    ) -> bool {
        let (id, endpoint) = (message.addressing.cluster, message.endpoint);
        let has_groups = id == ClusterId::GROUPS
            && application
                .endpoints()
                .iter()
                .any(|it| it.endpoint == endpoint && it.servers.iter().any(|it| it == id));
        let is_served = has_groups || application.cluster(endpoint, id).is_some();
        let speaks_zcl = is_served || message.addressing.profile == ProfileId::HOME_AUTOMATION;
        let Some((header, payload)) = Header::parse(message.payload).ok().filter(|_| speaks_zcl)
        else {
            return false;
        };
        let is_identifying = application
            .cluster(endpoint, ClusterId::IDENTIFY)
            .is_some_and(|it| it.read(AttributeId(0)) != Value::Unsigned(0));
        let mut buffer = [0; MAX_PAYLOAD - 5];
        let out = &mut Writer::new(&mut buffer);
        let served = match application.cluster(endpoint, id) {
            _ if header.to_client && (header.cluster_specific || header.command != 0x0a) => {
                return false;
            }
            _ if header.to_client => Ok(None),
            _ if !header.cluster_specific && header.command == DEFAULT_RESPONSE => return true,
            Some(cluster) if header.manufacturer != cluster.manufacturer() => {
                Err(Status::UNSUPPORTED_COMMAND)
            }
            Some(cluster) if header.cluster_specific => {
                cluster.command(now, header.command, payload, out)
            }
            Some(cluster) => self.serve_global(
                now,
                message,
                cluster,
                Global::parse(header.command, payload).ok(),
                out,
            ),
            None if !has_groups => Err(Status::UNSUPPORTED_CLUSTER),
            None if header.manufacturer.is_some() => Err(Status::UNSUPPORTED_COMMAND),
            None if header.cluster_specific => {
                self.serve_groups(message, header.command, payload, is_identifying, out)
            }
            None => self.serve_global(
                now,
                message,
                &mut super::groups::Attributes,
                Global::parse(header.command, payload).ok(),
                out,
            ),
        };
        let mut response =
            Header { to_client: !header.to_client, disable_default_response: true, ..header };
        let wants_none =
            header.disable_default_response || (!header.cluster_specific && header.command == 5);
        match served {
            Ok(Some(command)) => response.command = command,
            _ if message.broadcast || (served.is_ok() && wants_none) => return !header.to_client,
            _ => {
                (response.cluster_specific, response.command) = (false, DEFAULT_RESPONSE);
                out.truncate(0);
                _ = out.array([header.command, served.err().unwrap_or(Status::SUCCESS).0]);
            }
        }
        if self.send_zcl(now, &message.reply(), response, out.written()).is_err() {
            count(&mut self.stats.overflow);
        }
        !header.to_client
    }

    fn serve_global(
        &mut self,
        now: Instant,
        message: &Message<'_>,
        cluster: &mut dyn Cluster,
        command: Option<Global<'_>>,
        out: &mut Writer<'_>,
    ) -> Served {
        let command = command.ok_or(Status::MALFORMED_COMMAND)?;
        match command {
            Global::Read { ids } => {
                for id in ids.0 {
                    let value = find(cluster, id).map(|it| Typed(it.data_type, cluster.read(id)));
                    _ = append(ReadResult(id, value), out)
                        || append(ReadResult(id, Err(Status::INSUFFICIENT_SPACE)), out);
                }
            }
            Global::Write { values }
            | Global::WriteUndivided { values }
            | Global::WriteNoResponse { values } => {
                write(now, cluster, values, command.id() == 3, out);
                return Ok((command.id() != 5).then_some(4));
            }
            Global::Discover { start, max } => {
                out.u8(0)?;
                let mut rest = cluster.attributes().iter().filter(|it| it.id >= start).zip(0..);
                let complete = rest.all(|(it, n)| {
                    n < usize::from(max)
                        && append(AttributeInfo { id: it.id, data_type: it.data_type }, out)
                });
                out.patch(0, [complete.into()])?;
            }
            Global::ConfigureReporting { configs } => {
                self.configure_reports(message, cluster, configs, out)
            }
            Global::ReadReporting { keys } => self.read_reports(message, cluster, keys, out),
            _ => return Err(Status::UNSUPPORTED_COMMAND),
        }
        Ok(Some(command.id() + 1))
    }
}

fn write(
    now: Instant,
    cluster: &mut dyn Cluster,
    values: Rest<'_, AttributeValue<'_>>,
    undivided: bool,
    out: &mut Writer<'_>,
) {
    let check =
        |cluster: &dyn Cluster, AttributeValue { id, value: Typed(kind, value) }| match find(
            cluster, id,
        )? {
            it if it.data_type != kind => Err(Status::INVALID_DATA_TYPE),
            it if !it.writable => Err(Status::READ_ONLY),
            _ if kind == DataType::BOOL && !matches!(value, Value::Unsigned(0 | 1)) => {
                Err(Status::INVALID_VALUE)
            }
            _ => cluster.check(id, value),
        };
    let goes_ahead = !undivided || values.0.iter().all(|it| check(cluster, it).is_ok());
    for it in values.0 {
        match check(cluster, it) {
            Ok(()) if goes_ahead => cluster.write(now, it.id, it.value.1),
            Ok(()) => {}
            Err(status) => _ = append(WriteResult { status, id: Some(it.id) }, out),
        }
    }
    if out.is_empty() {
        append(Status::SUCCESS, out);
    }
}
