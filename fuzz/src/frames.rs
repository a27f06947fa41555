//! 802.15.4 frames of every kind, and what must hold for them.

use arbitrary::{Result, Unstructured};
use motenet_base::{Key, List, SoftwareAes};
use motenet_ieee802154::wire::*;
use motenet_ieee802154::{Address, Asn, ExtendedAddress, PanId, ShortAddress};

use crate::{assert_needs, bytes, damage, several};

pub const KEY: Key = Key::new(*b"a key for tests!");

pub fn address(u: &mut Unstructured<'_>) -> Result<Address> {
    Ok(match u.arbitrary()? {
        true => ShortAddress(u.int_in_range(0..=0xfffd)?).into(),
        false => ExtendedAddress(u.arbitrary()?).into(),
    })
}

pub fn security(u: &mut Unstructured<'_>, version: Version) -> Result<SecurityHeader> {
    let level = SecurityLevel::from_bits(u.int_in_range(1..=7)?);
    let key_id = match u.int_in_range(0..=3)? {
        0 => KeyId::Implicit,
        1 => KeyId::Index(1),
        2 => KeyId::Source4(u.arbitrary()?, 1),
        _ => KeyId::Source8(u.arbitrary()?, 1),
    };
    Ok(match version == Version::V2015 && u.arbitrary()? {
        true => SecurityHeader::with_asn(level, key_id),
        false => SecurityHeader::with_counter(level, key_id, u.arbitrary()?),
    })
}

/// A header that its version can express.
fn header(u: &mut Unstructured<'_>) -> Result<Header> {
    use FrameType::*;
    let frame_type = *u.choose(&[Data, Beacon, Command, Ack, Multipurpose])?;
    let version = match frame_type {
        Multipurpose => Version::V2015,
        _ => *u.choose(&[Version::V2003, Version::V2006, Version::V2015, Version::V2015])?,
    };
    let sequence = if version == Version::V2015 { u.arbitrary()? } else { Some(u.arbitrary()?) };
    let mut header = Header::new(frame_type, version, sequence);
    (header.frame_pending, header.ack_request) = u.arbitrary()?;
    if frame_type == Ack && version != Version::V2015 {
        return Ok(header);
    }
    let mut end = || u.ratio(4, 5)?.then(|| address(u)).transpose();
    let (dst, src) = (end()?, end()?);
    header.set_addresses(PanId(u.arbitrary()?), dst, src);
    let mut other = header;
    (other.dst_pan, other.src_pan) =
        (u.arbitrary::<Option<u16>>()?.map(PanId), u.arbitrary::<Option<u16>>()?.map(PanId));
    if other.emit(&mut [0; 40]).is_ok() {
        header = other;
    }
    if version != Version::V2003 && u.ratio(1, 3)? {
        header.security = Some(security(u, version)?);
    }
    Ok(header)
}

fn header_element<'a>(u: &mut Unstructured<'a>) -> Result<HeaderElement<'a>> {
    Ok(match u.int_in_range(0..=3)? {
        0 => HeaderElement::Vendor(Oui(u.arbitrary()?), bytes(u, 8)?),
        1 => {
            let (phase, period, rendezvous_time) = u.arbitrary()?;
            HeaderElement::Csl(Csl { phase, period, rendezvous_time })
        }
        2 => HeaderElement::TimeCorrection(TimeCorrection {
            micros: u.int_in_range(-2048..=2047)?,
            nack: u.arbitrary()?,
        }),
        _ => HeaderElement::Other(u.int_in_range(0x40..=0x7d)?, bytes(u, 8)?),
    })
}

fn timing(u: &mut Unstructured<'_>) -> Result<TimeslotTiming> {
    let [cca_offset, cca, tx_offset, rx_offset, rx_ack_delay] = u.arbitrary()?;
    let [tx_ack_delay, rx_wait, ack_wait, rx_tx, max_ack] = u.arbitrary()?;
    let longest = *u.choose(&[0xffff, 0xff_ffff])?;
    let (max_tx, length) = (u.int_in_range(0..=longest)?, u.int_in_range(0..=longest)?);
    Ok(TimeslotTiming {
        cca_offset,
        cca,
        tx_offset,
        rx_offset,
        rx_ack_delay,
        tx_ack_delay,
        rx_wait,
        ack_wait,
        rx_tx,
        max_ack,
        max_tx,
        length,
    })
}

fn mpx<'a>(u: &mut Unstructured<'a>) -> Result<Mpx<'a>> {
    let (transaction, payload) = (u.int_in_range(8..=31)?, bytes(u, 8)?);
    let multiplex_id = u.int_in_range(8..=1500)?;
    Ok(match u.int_in_range(0..=4)? {
        0 => Mpx::Full { transaction, multiplex_id, payload },
        1 => Mpx::Small { multiplex_id: transaction, payload },
        2 => Mpx::First { transaction, total_len: u.arbitrary()?, multiplex_id, payload },
        3 => {
            let (number, last) = (u.int_in_range(1..=255)?, u.arbitrary()?);
            Mpx::Next { transaction, number, last, payload }
        }
        _ => Mpx::Abort { transaction, max_len: u.arbitrary()? },
    })
}

fn command<'a>(u: &mut Unstructured<'a>) -> Result<Command<'a>> {
    let (device, coordinator) = (ShortAddress(u.arbitrary()?), ShortAddress(u.arbitrary()?));
    let (pan, byte, page) = (PanId(u.arbitrary()?), u.arbitrary()?, u.arbitrary()?);
    let (direction, allocate) = (direction(u)?, u.arbitrary()?);
    let all = [
        Command::AssociationRequest(Capabilities::from_bits_retain(byte)),
        Command::AssociationResponse(device, AssociationStatus(byte % 3)),
        Command::Disassociation(DisassociationReason(byte)),
        Command::DataRequest,
        Command::PanIdConflict,
        Command::Orphan,
        Command::BeaconRequest,
        Command::Realignment(Realignment { pan, coordinator, channel: byte, device, page }),
        Command::GtsRequest(GtsRequest { length: byte & 15, direction, allocate }),
        Command::Vendor(Oui(u.arbitrary()?), bytes(u, 8)?),
        Command::Other(CommandId::DSME_GTS_REQUEST, bytes(u, 8)?),
    ];
    u.choose(&all).copied()
}

fn direction(u: &mut Unstructured<'_>) -> Result<GtsDirection> {
    u.choose(&[GtsDirection::Transmit, GtsDirection::Receive]).copied()
}

/// Lends `then` a valid frame, in the clear.
pub fn with_frame<R>(u: &mut Unstructured<'_>, then: impl FnOnce(Frame<'_>) -> R) -> Result<R> {
    let header = header(u)?;
    let short = several(u, 3, |u| u.arbitrary().map(ShortAddress))?;
    let extended = several(u, 2, |u| u.arbitrary().map(ExtendedAddress))?;
    // A first byte of 0x3f is neither 6LoWPAN's nor Zigbee's.
    let payload = [&[0x3f, 0], bytes(u, 20)?].concat();
    let payload = if u.ratio(1, 4)? { &[][..] } else { &payload };
    let body = match (header.frame_type, header.version) {
        (FrameType::Command, _) => Body::Command(command(u)?),
        (FrameType::Ack, Version::V2003 | Version::V2006) => Body::Data(&[]),
        (FrameType::Beacon, Version::V2003 | Version::V2006) => {
            let mut beacon = Beacon { payload, gts_permit: u.arbitrary()?, ..Beacon::default() };
            (beacon.pending_short, beacon.pending_extended) =
                (List::new(&short), List::new(&extended));
            beacon.superframe.beacon_order = u.int_in_range(0..=15)?;
            beacon.superframe.superframe_order = u.int_in_range(0..=15)?;
            beacon.superframe.association_permit = u.arbitrary()?;
            for &device in &short {
                let (starting_slot, length) = (u.int_in_range(0..=15)?, u.int_in_range(0..=15)?);
                let direction = direction(u)?;
                beacon
                    .gts
                    .push(GtsDescriptor { device, starting_slot, length, direction })
                    .unwrap();
            }
            Body::Beacon(beacon)
        }
        _ => Body::Data(payload),
    };
    let mut frame = Frame::new(header, body);
    if header.version != Version::V2015 {
        return Ok(then(frame));
    }
    let links = several(u, 3, |u| {
        let (timeslot, channel_offset, options) = u.arbitrary()?;
        Ok(Link { timeslot, channel_offset, options: LinkOptions::from_bits_retain(options) })
    })?;
    let slotframes = several(u, 2, |u| {
        Ok(Slotframe { handle: u.arbitrary()?, size: u.arbitrary()?, links: List::new(&links) })
    })?;
    let mut nested = several(u, 4, |u| {
        let (asn, byte) = (Asn::new(u.arbitrary()?), u.arbitrary()?);
        let all = [
            NestedElement::TschSynchronization { asn, join_metric: byte },
            NestedElement::TschSlotframes(List::new(&slotframes)),
            NestedElement::TschTimeslot { id: byte, timing: None },
            NestedElement::TschTimeslot { id: byte, timing: Some(timing(u)?) },
            NestedElement::ChannelHopping { sequence_id: byte, description: &[] },
            NestedElement::Vendor(Oui(u.arbitrary()?), bytes(u, 8)?),
            NestedElement::OtherShort(0x70, bytes(u, 8)?),
        ];
        u.choose(&all).copied()
    })?;
    nested.push(NestedElement::TschTimeslot { id: 0, timing: None });
    let payload_elements = several(u, 2, |u| {
        let all = [
            PayloadElement::Mlme(List::new(&nested)),
            PayloadElement::Mlme(List::new(&nested)),
            PayloadElement::Vendor(Oui(u.arbitrary()?), bytes(u, 8)?),
            PayloadElement::Mpx(mpx(u)?),
            PayloadElement::Ietf(u.int_in_range(10..=200)?, bytes(u, 8)?),
            PayloadElement::Other(9, b"any"),
        ];
        u.choose(&all).copied()
    })?;
    let header_elements = several(u, 2, header_element)?;
    frame.header.has_elements = header_elements.len() + payload_elements.len() > 0;
    frame.header_elements = List::new(&header_elements);
    frame.payload_elements = List::new(&payload_elements);
    Ok(then(frame))
}

/// The nonce's parts for this header, in slot `asn`.
pub fn sender(header: &Header, asn: Asn) -> Sender {
    match (header.src, header.source_pan()) {
        (Some(Address::Extended(address)), _) => Sender::in_slot(address, asn),
        (Some(Address::Short(address)), Some(pan)) => Sender::short_in_slot(pan, address, asn),
        _ => Sender::in_slot(ExtendedAddress(1), asn),
    }
}

/// The frame's bytes, secured under [`KEY`] if its header says so.
pub fn on_air(frame: &Frame<'_>, asn: Asn) -> Vec<u8> {
    let mut buffer = [0; MAX_FRAME_LEN];
    let mut len = frame.emit(&mut buffer).unwrap();
    if frame.header.security.is_some() {
        let sender = sender(&frame.header, asn);
        len = secure(&mut buffer, len, &mut SoftwareAes::default(), &KEY, sender).unwrap();
    }
    buffer[..len].to_vec()
}

/// Whatever parses can be written out again, and then reads the same.
fn check_bytes(bytes: &[u8]) {
    _ = (Frame::parse_unverified(bytes), Fcs::Crc16.verify(bytes), Fcs::Crc32.verify(bytes));
    let sender = Sender::in_slot(ExtendedAddress(1), Asn::MAX);
    _ = unsecure(&mut bytes.to_vec(), &mut SoftwareAes::default(), &KEY, sender);
    let Ok(frame) = Frame::parse(bytes) else { return };
    let mut buffer = [0; MAX_FRAME_LEN];
    match frame.emit(&mut buffer) {
        Ok(len) => assert_eq!(Frame::parse(&buffer[..len]), Ok(frame)),
        Err(error) => assert!(bytes.len() + 2 > MAX_FRAME_LEN, "{error}: {frame:?}"),
    }
}

pub fn parse(u: &mut Unstructured<'_>) -> Result<()> {
    check_bytes(u.bytes(u.len())?);
    Ok(())
}

pub fn round_trip(u: &mut Unstructured<'_>) -> Result<()> {
    let asn = Asn::new(u.arbitrary()?);
    let mut sent = with_frame(u, |frame| {
        assert_needs(frame.emit(&mut [0; MAX_FRAME_LEN]).unwrap(), |out| frame.emit(out));
        let sent = on_air(&frame, asn);
        let (mut received, sender) = (sent.clone(), sender(&frame.header, asn));
        let parsed = match frame.header.security {
            Some(_) => unsecure(&mut received, &mut SoftwareAes::default(), &KEY, sender),
            None => Frame::parse(&received),
        };
        assert_eq!(parsed, Ok(frame));
        sent
    })?;
    (0..sent.len()).for_each(|len| check_bytes(&sent[..len]));
    damage(u, &mut sent)?;
    check_bytes(&sent);
    Ok(())
}

crate::seeded! {
    any_bytes_are_an_error_or_a_stable_frame: parse * 3000,
    frames_come_back_and_survive_every_cut: round_trip * 2000,
}
