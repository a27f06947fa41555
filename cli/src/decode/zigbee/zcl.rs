//! The fields of the cluster library's frames.

use motenet_zigbee_app::wire::zcl::{self, AttributeId, DataType, Global, Header, Typed};
use motenet_zigbee_app::wire::{ClusterId, Error};

use super::{Name, Record, Value};

pub(super) fn fields(record: &mut Record, cluster: ClusterId, frame: &[u8]) {
    record.layer("zbee_zcl");
    let (header, payload) = match Header::parse(frame) {
        Ok(parsed) => parsed,
        Err(error) => {
            // A private profile need not use the library, so its numbers are only a guess.
            if let (Error::ReservedFrameType(_), [control, rest @ ..]) = (error, frame) {
                record
                    .set_some("zbee_zcl.cmd.tsn", rest.get(usize::from(control & 4) / 2).copied());
            }
            return record.problem(error);
        }
    };
    record.set("zbee_zcl.type", u8::from(header.cluster_specific));
    record.set("zbee_zcl.dir", header.to_client);
    record.set("zbee_zcl.ddr", header.disable_default_response);
    record.set_some("zbee_zcl.cmd.mc", header.manufacturer.map(Value::Hex));
    record.set("zbee_zcl.cmd.tsn", header.transaction);
    record.describe(format_args!("ZCL cluster {:#06x}, ", cluster.0));
    if header.cluster_specific {
        record.set("zbee_zcl.cs.cmd.id", header.command);
        record.set_some("data.data", Some(payload).filter(|payload| !payload.is_empty()));
        return record.describe_more(format_args!("command {:#04x}", header.command));
    }
    record.set("zbee_zcl.cmd.id", header.command);
    let Some(command) = record.check(Global::parse(header.command, payload)) else { return };
    record.describe_more(Name(command));
    match command {
        Global::Read { ids } => ids.0.iter().for_each(|id| attribute(record, id, None)),
        Global::ReadResponse { results } => {
            for result in results.0 {
                attribute(record, result.0, result.1.ok());
                record.push("zbee_zcl.attr.status", result.1.err().map_or(0, |status| status.0));
            }
        }
        Global::Write { values }
        | Global::WriteUndivided { values }
        | Global::WriteNoResponse { values }
        | Global::Report { values } => {
            values.0.iter().for_each(|it| attribute(record, it.id, Some(it.value)));
        }
        Global::DefaultResponse { command, status } => {
            record.set("zbee_zcl.cmd.id.rsp", command);
            record.push("zbee_zcl.attr.status", status.0);
        }
        Global::DiscoverResponse { attributes, .. } => {
            attributes.0.iter().for_each(|it| attribute(record, it.id, None));
        }
        _ => record.set("data.data", payload),
    }
}

fn attribute(record: &mut Record, id: AttributeId, value: Option<Typed<'_>>) {
    record.push("zbee_zcl.attr.id", Value::Hex(id.0));
    let Some(Typed(data_type, value)) = value else { return };
    record.push("zbee_zcl.attr.data.type", data_type.0);
    let shown: Value = match value {
        zcl::Value::Unsigned(number) => number.into(),
        zcl::Value::Signed(number) => number.into(),
        zcl::Value::Bytes(text) if data_type == DataType::TEXT => {
            (*String::from_utf8_lossy(text)).into()
        }
        zcl::Value::Bytes(bytes) => bytes.into(),
        _ => "".into(),
    };
    record.push("zbee_zcl.attr.value", shown);
}
