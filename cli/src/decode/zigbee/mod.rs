//! The fields of Zigbee frames. A frame's way is `network`, `aps`, then `zdp` or `zcl`.

mod aps;
mod keys;
mod network;
mod zcl;
mod zdp;

use std::collections::{BTreeMap, HashMap};

use motenet_base::Key;
use motenet_ieee802154::wire::{FrameType, Header};
use motenet_ieee802154::{Address, ExtendedAddress, PanId, ShortAddress};
use motenet_zigbee_nwk::wire::Beacon;

use super::Decoder;
use super::record::{Record, Value};

/// What has been learnt from the frames so far.
#[derive(Default)]
pub(super) struct State {
    keys: keys::Learnt,
    addresses: HashMap<(Option<PanId>, ShortAddress), ExtendedAddress>,
    /// By sender and APS counter, the blocks of unfinished messages.
    blocks: HashMap<(Option<ShortAddress>, u8), Blocks>,
}

#[derive(Default)]
struct Blocks {
    count: Option<u8>,
    parts: BTreeMap<u8, Vec<u8>>,
}

/// One frame's decoding.
struct Zigbee<'a> {
    state: &'a mut State,
    record: &'a mut Record,
    given_keys: &'a [Key],
    intact: bool,
    pan: Option<PanId>,
    /// The network header's source and destination.
    ends: [Option<ShortAddress>; 2],
}

/// Whether a data frame starts as a network header of version 1 or 2 does.
pub(super) fn could_be(header: &Header, payload: &[u8]) -> bool {
    let short_ends = matches!((header.src, header.dst), (Some(_), Some(Address::Short(_))));
    let starts_right = match payload {
        [0x0b, 0, _, ..] => true,
        [control, _, ..] => short_ends && matches!(control & !0x41, 0x04 | 0x08),
        _ => false,
    };
    header.frame_type == FrameType::Data && starts_right
}

impl Decoder<'_> {
    pub(super) fn zigbee(&mut self, record: &mut Record, header: &Header, payload: &[u8]) {
        let (state, given_keys, intact) = (&mut self.zigbee, &self.options.keys, self.intact);
        Zigbee { state, record, given_keys, intact, pan: header.source_pan(), ends: [None; 2] }
            .network(header.src, payload);
    }
}

/// Shows a beacon's payload if it is Zigbee's.
pub(super) fn beacon(record: &mut Record, payload: &[u8]) {
    let Ok(beacon) = Beacon::parse(payload) else { return };
    let network = Value::Eui64(beacon.extended_pan.0);
    record.layer("zbee_beacon");
    record.describe(format_args!("Zigbee beacon, network {network}, depth {}", beacon.depth));
    record.set("zbee_beacon.profile", beacon.stack_profile);
    record.set("zbee_beacon.version", beacon.version);
    record.set("zbee_beacon.router", beacon.router_capacity);
    record.set("zbee_beacon.depth", beacon.depth);
    record.set("zbee_beacon.end_dev", beacon.end_device_capacity);
    record.set("zbee_beacon.ext_panid", network);
    record.set_some("zbee_beacon.tx_offset", beacon.tx_offset);
    record.set_some("zbee_beacon.update_id", beacon.update_id);
}

/// The name of a message's variant, as "route request" for `RouteRequest { .. }`.
struct Name<T>(T);

impl<T: std::fmt::Debug> std::fmt::Display for Name<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let debug = format!("{:?}", self.0);
        for (at, letter) in debug.chars().take_while(char::is_ascii_alphabetic).enumerate() {
            let gap = if at > 0 && letter.is_ascii_uppercase() { " " } else { "" };
            write!(f, "{gap}{}", letter.to_ascii_lowercase())?;
        }
        Ok(())
    }
}
