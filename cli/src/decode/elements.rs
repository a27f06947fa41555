//! The fields of information elements. They are walked here, and not through `Frame`, so that the
//! terminators show, and so does every element before a broken one.

use motenet_base::{Item, Reader};
use motenet_ieee802154::wire::{Error, HeaderElement, Mpx, NestedElement, PayloadElement};
use motenet_tsch::wire::sixp::{DRAFT_SUB_ID, SUB_ID};

use super::record::Record;

/// Takes the header elements, up to and with their terminator.
pub(super) fn header_elements(record: &mut Record, reader: &mut Reader<'_>) {
    while !reader.is_empty() {
        let element = match HeaderElement::read(reader) {
            Ok(element) => element,
            Err(error) => {
                if let (Error::PayloadElementInHeader, Ok(descriptor)) = (error, reader.u16_le()) {
                    record.push("wpan.header_ie.id", (descriptor >> 7) as u8);
                }
                return;
            }
        };
        record.push("wpan.header_ie.id", element.id());
        match element {
            HeaderElement::TimeCorrection(correction) => {
                record.push("wpan.header_ie.time_correction.value", correction.micros);
                record.push("wpan.nack", correction.nack);
                let refusal = if correction.nack { ", refused" } else { "" };
                record.describe_more(format_args!(", {:+} µs{refusal}", correction.micros));
            }
            HeaderElement::Csl(csl) => {
                record.push("wpan.header_ie.csl.phase", csl.phase);
                record.push("wpan.header_ie.csl.period", csl.period);
            }
            HeaderElement::Vendor(oui, _) => {
                record.push("wpan.header_ie.vendor_specific.vendor_oui", &oui.0[..]);
            }
            HeaderElement::Other(
                HeaderElement::TERMINATION_1 | HeaderElement::TERMINATION_2,
                _,
            ) => {
                return;
            }
            _ => {}
        }
    }
}

pub(super) fn payload_elements(record: &mut Record, payload: &[u8]) {
    let mut reader = Reader::new(payload);
    while let Ok(element) = PayloadElement::read(&mut reader) {
        record.push("wpan.payload_ie.id", element.id());
        match element {
            PayloadElement::Mlme(nested) => nested.iter().for_each(|inner| mlme(record, inner)),
            PayloadElement::Vendor(oui, _) => record.push("wpan.payload_ie.vendor.oui", &oui.0[..]),
            PayloadElement::Ietf(sub_id, content) => {
                record.push("wpan.ietf_ie.sub_id", sub_id);
                if matches!(sub_id, SUB_ID | DRAFT_SUB_ID) {
                    super::sixp::decode(record, content);
                }
            }
            PayloadElement::Mpx(
                Mpx::Full { multiplex_id, .. } | Mpx::First { multiplex_id, .. },
            ) => {
                record.push("wpan.mpx.multiplex_id", multiplex_id);
            }
            PayloadElement::Other(PayloadElement::TERMINATION, _) => return,
            _ => {}
        }
    }
}

fn mlme(record: &mut Record, element: NestedElement<'_>) {
    record.push("wpan.mlme.ie.id", element.id());
    match element {
        NestedElement::TschSynchronization { asn, join_metric } => {
            record.push("wpan.tsch.asn", asn.get());
            record.push("wpan.tsch.join_metric", join_metric);
            record.describe_more(format_args!(", ASN {}, join metric {join_metric}", asn.get()));
        }
        NestedElement::TschSlotframes(slotframes) => {
            for slotframe in slotframes {
                record.push("wpan.tsch.slotframe_handle", slotframe.handle);
                record.push("wpan.tsch.slotframe_size", slotframe.size);
                for link in slotframe.links {
                    record.push("wpan.tsch.link_timeslot", link.timeslot);
                    record.push("wpan.tsch.channel_offset", link.channel_offset);
                    record.push("wpan.tsch.link_options", link.options.bits());
                }
            }
        }
        NestedElement::TschTimeslot { id, timing } => {
            record.push("wpan.tsch.timeslot.id", id);
            if let Some(timing) = timing {
                record.push("wpan.tsch.timeslot.length", timing.length);
            }
        }
        NestedElement::ChannelHopping { sequence_id, .. } => {
            record.push("wpan.tsch.hopping_sequence_id", sequence_id);
        }
        _ => {}
    }
}
