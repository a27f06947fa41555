//! Reports of attributes, which go where their cluster is bound.

use motenet_base::internal::fnv1a;
use motenet_base::{Duration, Instant, Writer, earliest};
use motenet_zigbee_nwk::internal::{Slot, Table};

use super::attributes::{append, find};
use super::{MAX_PAYLOAD, Stack, storage};
use crate::clusters::Cluster;
use crate::entries::Report;
use crate::wire::ClusterId;
use crate::wire::zcl::{
    AttributeValue, Header, ReportingConfig, ReportingKey, ReportingResult, ReportingStatus, Rest,
    Status, Typed, Value,
};
use crate::{Application, Destination, Message, Request};

const SECOND: Duration = Duration::from_secs(1);

fn bits(value: Value<'_>) -> u64 {
    match value {
        Value::None => 0,
        Value::Unsigned(number) => number,
        Value::Signed(number) => number.cast_unsigned(),
        Value::Bytes(bytes) => fnv1a(bytes).into(),
    }
}

impl Report {
    /// When it is next due, if the attribute keeps this value.
    fn due(&self, value: u64) -> Option<Instant> {
        let Some((at, before)) = self.last else { return Some(Instant::ZERO) };
        // Floats are not computed with, so any change of one counts.
        let is_integer = self.data_type.is_analog() && !matches!(self.data_type.0, 0x38..=0x3a);
        let least = if is_integer { self.change.cast_signed().unsigned_abs().max(1) } else { 1 };
        let has_changed = value.wrapping_sub(before).cast_signed().unsigned_abs() >= least;
        let seconds = if has_changed {
            Some(self.min_interval)
        } else {
            Some(self.max_interval).filter(|&it| it > 0)
        };
        Some(at + SECOND * seconds?.into())
    }
}

impl Stack<'_> {
    /// Reports an attribute of ours to its cluster's bindings, as if another device had asked.
    pub fn configure_report(
        &mut self,
        endpoint: u8,
        cluster: ClusterId,
        config: ReportingConfig<'_>,
    ) -> Result<(), Status> {
        let ReportingConfig::Send {
            id,
            min_interval,
            max_interval,
            change: Typed(data_type, change),
        } = config
        else {
            return Err(Status::UNSUPPORTED_ATTRIBUTE);
        };
        let (name, ends) = (
            (endpoint, cluster, id),
            max_interval == u16::MAX || (min_interval, max_interval) == (u16::MAX, 0),
        );
        if matches!(data_type.0, 0x48..=0x51) {
            return Err(Status::UNREPORTABLE_ATTRIBUTE);
        } else if max_interval != 0 && max_interval < min_interval {
            return Err(Status::INVALID_VALUE);
        }
        self.mark(storage::REPORTS);
        self.tables.reports.remove(|it| it.name == name);
        if !ends {
            let slot = self.tables.reports.vacancy().ok_or(Status::INSUFFICIENT_SPACE)?;
            *slot = Some(Report {
                name,
                data_type,
                min_interval,
                max_interval,
                change: bits(change),
                last: None,
            });
        }
        Ok(())
    }

    pub(super) fn configure_reports(
        &mut self,
        message: &Message<'_>,
        cluster: &dyn Cluster,
        configs: Rest<'_, ReportingConfig<'_>>,
        out: &mut Writer<'_>,
    ) {
        for config in configs.0 {
            let (id, kind) = match config {
                ReportingConfig::Send { id, change, .. } => (id, Some(change.0)),
                ReportingConfig::Receive(id, _) => (id, None),
            };
            let outcome = find(cluster, id).and_then(|it| match kind {
                Some(kind) if kind != it.data_type => Err(Status::INVALID_DATA_TYPE),
                _ => self.configure_report(message.endpoint, message.addressing.cluster, config),
            });
            if let Err(status) = outcome {
                append(
                    ReportingStatus {
                        status,
                        key: Some(ReportingKey { receives: kind.is_none(), id }),
                    },
                    out,
                );
            }
        }
        if out.is_empty() {
            append(Status::SUCCESS, out);
        }
    }

    pub(super) fn read_reports(
        &self,
        message: &Message<'_>,
        cluster: &dyn Cluster,
        keys: Rest<'_, ReportingKey>,
        out: &mut Writer<'_>,
    ) {
        for key in keys.0 {
            let name = (message.endpoint, message.addressing.cluster, key.id);
            let report = self.tables.reports.entries().find(|it| it.name == name && !key.receives);
            let config = find(cluster, key.id).and(report.ok_or(Status::NOT_FOUND)).map(|it| {
                let is_signed = matches!(it.data_type.0, 0x28..=0x2f);
                let change = if is_signed {
                    Value::Signed(it.change.cast_signed())
                } else {
                    Value::Unsigned(it.change)
                };
                let (min_interval, max_interval) = (it.min_interval, it.max_interval);
                ReportingConfig::Send {
                    id: key.id,
                    min_interval,
                    max_interval,
                    change: Typed(it.data_type, change),
                }
            });
            append(ReportingResult(config.map_err(|status| (status, key))), out);
        }
    }

    pub(super) fn report(&mut self, now: Instant, application: &mut dyn Application) {
        self.report_at = None;
        for index in 0..self.tables.reports.len() {
            self.report_at = earliest([self.report_at, self.report_one(now, index, application)]);
        }
    }

    /// Gives the time of the next.
    fn report_one(
        &mut self,
        now: Instant,
        index: usize,
        application: &mut dyn Application,
    ) -> Option<Instant> {
        let report = (*self.tables.reports.get(index).map(Slot::entry)?)?;
        let (endpoint, cluster_id, id) = report.name;
        self.tables
            .bindings
            .entries()
            .find(|it| (it.src_endpoint, it.cluster) == (endpoint, cluster_id))?;
        let profile = application.endpoints().iter().find(|it| it.endpoint == endpoint)?.profile;
        let cluster = application.cluster(endpoint, cluster_id)?;
        let value = cluster.read(id);
        if let later @ Some(_) = Some(report.due(bits(value))?).filter(|&due| due > now) {
            return later;
        }
        let mut payload = [0; MAX_PAYLOAD - 6];
        let out = &mut Writer::new(&mut payload);
        append(AttributeValue { id, value: Typed(report.data_type, value) }, out).then_some(())?;
        let header = Header::global(self.transaction.wrapping_add(1), 0x0a);
        let header = Header {
            to_client: true,
            disable_default_response: true,
            manufacturer: cluster.manufacturer(),
            ..header
        };
        let request = Request { profile, ..Request::new(Destination::Bound, endpoint, cluster_id) };
        if self.send_zcl(now, &request, header, out.written()).is_err() {
            return Some(now + SECOND);
        }
        self.next_transaction();
        let report = self.tables.reports.get_mut(index).map(Slot::entry_mut)?.as_mut()?;
        report.last = Some((now, bits(value)));
        report.due(bits(value))
    }
}
