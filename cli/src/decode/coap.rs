//! The fields of CoAP.

use motenet_coap::oscore::OscoreOption;
use motenet_coap::wire::{BlockSize, Kind, Message, OptionFormat, OptionNumber as O};

use super::record::Record;

pub(super) fn decode(record: &mut Record, bytes: &[u8]) {
    record.layer("coap");
    record.name("CoAP");
    let Some(message) = record.check(Message::parse(bytes)).or(Message::salvage(bytes)) else {
        return;
    };
    record.set("coap.version", 1u8);
    record.set("coap.type", message.kind() as u8);
    record.set("coap.token_len", message.token().len());
    record.set("coap.code", message.code().0);
    record.set("coap.mid", message.id());
    record.set_some("coap.token", Some(message.token()).filter(|token| !token.is_empty()));
    let kind = match message.kind() {
        Kind::Confirmable => "CON",
        Kind::NonConfirmable => "NON",
        Kind::Acknowledgement => "ACK",
        Kind::Reset => "RST",
    };
    record.describe_more(format_args!(" {kind} {} {}", message.id(), message.code()));
    if message.code().is_request() && message.option(O::OSCORE).is_none() {
        match message.text(O::PROXY_URI) {
            Some(uri) => record.describe_more(format_args!(" {uri}")),
            None => record.describe_more(format_args!(" {}", message.path_and_query())),
        }
    }
    message.options().for_each(|(number, value)| option(record, number, value));
    if let payload @ [_, ..] = message.payload() {
        record.set("coap.payload", payload);
        record.set("coap.payload_length", payload.len());
        record.describe_more(format_args!(", {} bytes", payload.len()));
    }
}

fn option(record: &mut Record, number: O, value: &[u8]) {
    record.push("coap.opt.number", number.0);
    let uint =
        (value.len() <= 4).then(|| value.iter().fold(0, |sum, &byte| sum << 8 | u32::from(byte)));
    let name = match number {
        O::IF_MATCH => "coap.opt.if_match",
        O::URI_HOST => "coap.opt.uri_host",
        O::ETAG => "coap.opt.etag",
        O::IF_NONE_MATCH => "coap.opt.if_none_match",
        O::OBSERVE => "coap.opt.observe",
        O::URI_PORT => "coap.opt.uri_port",
        O::LOCATION_PATH => "coap.opt.location_path",
        O::URI_PATH => "coap.opt.uri_path",
        O::CONTENT_FORMAT => "coap.opt.ctype",
        O::MAX_AGE => "coap.opt.max_age",
        O::URI_QUERY => "coap.opt.uri_query",
        O::HOP_LIMIT => "coap.opt.hop_limit",
        O::ACCEPT => "coap.opt.accept",
        O::LOCATION_QUERY => "coap.opt.location_query",
        O::SIZE2 => "coap.opt.size2",
        O::PROXY_URI => "coap.opt.proxy_uri",
        O::PROXY_SCHEME => "coap.opt.proxy_scheme",
        O::SIZE1 => "coap.opt.size1",
        O::ECHO => "coap.opt.echo",
        O::NO_RESPONSE => "coap.opt.no_response",
        O::REQUEST_TAG => "coap.opt.request_tag",
        O::OSCORE => return oscore(record, value),
        O::BLOCK1 | O::BLOCK2 => return block(record, number, uint),
        _ => "coap.opt.unknown",
    };
    match (number.format(), uint) {
        (OptionFormat::Text, _) => record.push(name, &*String::from_utf8_lossy(value)),
        (OptionFormat::Empty, _) => record.push(name, true),
        (OptionFormat::Uint, Some(uint)) => record.push(name, uint),
        (OptionFormat::Uint, None) => {
            record.problem(format_args!("option {} is too long", number.0))
        }
        _ => record.push(name, value),
    }
    if let (O::OBSERVE, Some(uint)) = (number, uint) {
        record.describe_more(format_args!(", observe {uint}"));
    }
}

/// A reserved size is shown too, so this does not go through `Block`.
fn block(record: &mut Record, number: O, value: Option<u32>) {
    let name = number.name().unwrap_or_default();
    let Some(value) = value else { return record.problem(format_args!("{name} is too long")) };
    let (index, more, exponent) = (value >> 4, value >> 3 & 1, value & 7);
    record.push("coap.opt.block_number", index);
    record.push("coap.opt.block_mflag", more);
    record.push("coap.opt.block_size", exponent);
    record.describe_more(format_args!(", {name} {index}/{more}/{}", 16 << exponent));
    if exponent > BlockSize::MAX.exponent().into() {
        record.problem(format_args!("{name} has the reserved size 7"));
    }
}

fn oscore(record: &mut Record, value: &[u8]) {
    record.describe_more(", OSCORE");
    let option = OscoreOption::parse(value).ok_or("the OSCORE option is malformed");
    let Some(option) = record.check(option) else { return };
    record.set_some(
        "coap.opt.object_security_piv",
        Some(option.partial_iv).filter(|iv| !iv.is_empty()),
    );
    record.set_some("coap.opt.object_security_kid_context", option.id_context);
    record.set_some("coap.opt.object_security_kid", option.key_id);
}
