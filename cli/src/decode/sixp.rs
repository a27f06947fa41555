//! The fields of a 6P message.

use motenet_base::List;
use motenet_tsch::wire::sixp::{Command, Header, Kind, Position, Request};

use super::record::Record;

const COMMANDS: [&str; 8] = ["0", "ADD", "DELETE", "RELOCATE", "COUNT", "LIST", "SIGNAL", "CLEAR"];
const RETURN_CODES: [&str; 10] = [
    "SUCCESS",
    "EOL",
    "ERR",
    "RESET",
    "ERR_VERSION",
    "ERR_SFID",
    "ERR_SEQNUM",
    "ERR_CELLLIST",
    "ERR_BUSY",
    "ERR_LOCKED",
];

pub(super) fn decode(record: &mut Record, message: &[u8]) {
    record.layer("6top");
    let Some((header, fields)) = record.check(Header::parse(message)) else { return };
    record.push("wpan.6top_version", header.version);
    if header.version != 0 {
        return record.problem(format_args!("version {} is unknown", header.version));
    }
    record.push("wpan.6top_type", header.kind as u8);
    record.push("wpan.6top_code", header.code);
    record.push("wpan.6top_sfid", header.sfid);
    record.push("wpan.6top_seqnum", header.seqnum);
    let (step, names) = match header.kind {
        Kind::Request => ("request", &COMMANDS[..]),
        Kind::Response => ("response", &RETURN_CODES[..]),
        Kind::Confirmation => ("confirmation", &RETURN_CODES[..]),
    };
    match names.get(usize::from(header.code)) {
        Some(name) => record.describe(format_args!("6P {step} {name}, number {}", header.seqnum)),
        None => {
            record.describe(format_args!("6P {step} {}, number {}", header.code, header.seqnum))
        }
    }
    if header.kind != Kind::Request {
        answer(record, fields);
    } else if let Some(asked) = record.check(Request::parse(header.code, fields)) {
        request(record, asked);
    }
}

fn request(record: &mut Record, request: Request<'_>) {
    record.push("wpan.6top_metadata", request.metadata);
    match request.command {
        Command::Add { options, count, candidates }
        | Command::Delete { options, count, candidates } => {
            record.push("wpan.6top_cell_options", options.bits());
            record.push("wpan.6top_num_cells", count);
            record.describe_more(format_args!(", {count} of"));
            cells(record, candidates);
        }
        Command::Relocate { options, cells: moved, candidates } => {
            record.push("wpan.6top_cell_options", options.bits());
            record.push("wpan.6top_num_cells", moved.iter().count());
            record.describe_more(",");
            cells(record, moved);
            record.describe_more(" to");
            cells(record, candidates);
        }
        Command::Count(options) => record.push("wpan.6top_cell_options", options.bits()),
        Command::List { options, offset, limit } => {
            record.push("wpan.6top_cell_options", options.bits());
            record.push("wpan.6top_offset", offset);
            record.push("wpan.6top_max_num_cells", limit);
        }
        Command::Signal(payload) => record.push("wpan.6top_payload", payload),
        _ => {}
    }
}

/// An answer does not say which request it is to, so its length must.
fn answer(record: &mut Record, fields: &[u8]) {
    match (fields, List::parse(fields)) {
        ([], _) => {}
        (&[low, high], _) => {
            let count = u16::from_le_bytes([low, high]);
            record.push("wpan.6top_total_num_cells", count);
            record.describe_more(format_args!(", {count} cells"));
        }
        (_, Ok(list)) => {
            record.describe_more(",");
            cells(record, list);
        }
        _ => record.push("wpan.6top_payload", fields),
    }
}

fn cells(record: &mut Record, list: List<'_, Position>) {
    if list.is_empty() {
        record.describe_more(" any");
    }
    for Position { slot, channel_offset } in list {
        record.push("wpan.6top_cell_slot_offset", slot);
        record.push("wpan.6top_channel_offset", channel_offset);
        record.describe_more(format_args!(" ({slot},{channel_offset})"));
    }
}
