//! Writes frames with their channel and slot number, as link type 283.

use std::path::Path;

use anyhow::Result;
use motenet_base::Instant;
use motenet_ieee802154::radio::Reception;
use motenet_ieee802154::wire::Fcs;
use motenet_ieee802154::{Asn, Channel};

use super::{CaptureWriter, LinkType};

const CHECKSUM_KIND: u16 = 0;
const STRENGTH: u16 = 1;
const CHANNEL: u16 = 3;
const ASN: u16 = 7;
const QUALITY: u16 = 10;

/// A capture, if one was asked for. An error in writing it is given at the end.
pub(crate) struct Recorder(Result<Option<CaptureWriter>>);

impl Recorder {
    pub(crate) fn create(path: Option<&Path>) -> Result<Self> {
        Ok(Self(Ok(path
            .map(|path| CaptureWriter::create(path, LinkType::WPAN_TAP))
            .transpose()?)))
    }

    /// Writes a frame that has no checksum yet.
    pub(crate) fn write(
        &mut self,
        time: Instant,
        channel: Channel,
        asn: Option<Asn>,
        frame: &[u8],
    ) {
        let asn = asn.map(|asn| asn.get().to_le_bytes());
        self.write_with(time, channel, asn.as_ref().map(|asn| (ASN, &asn[..])).as_slice(), frame);
    }

    /// Writes a frame as a radio heard it, and passes it on at once, for a reader at a pipe.
    pub(crate) fn write_received(&mut self, reception: Reception, frame: &[u8]) -> Result<()> {
        let strength = f32::from(reception.rssi_dbm).to_le_bytes();
        let signal = [(STRENGTH, &strength[..]), (QUALITY, &[reception.quality])];
        self.write_with(reception.at, reception.channel, &signal, frame);
        match &mut self.0 {
            Ok(writer) => writer.as_mut().map_or(Ok(()), CaptureWriter::flush),
            failed => std::mem::replace(failed, Ok(None)).map(drop),
        }
    }

    fn write_with(
        &mut self,
        time: Instant,
        channel: Channel,
        fields: &[(u16, &[u8])],
        frame: &[u8],
    ) {
        let Ok(Some(writer)) = &mut self.0 else { return };
        let mut record = vec![0; 4];
        let mut field = |kind: u16, value: &[u8]| {
            record.extend([kind, value.len() as u16].map(u16::to_le_bytes).as_flattened());
            record.extend(value);
            record.resize(record.len().next_multiple_of(4), 0);
        };
        field(CHECKSUM_KIND, &[1]);
        field(CHANNEL, &u32::from(channel.0).to_le_bytes()[..3]);
        fields.iter().for_each(|(kind, value)| field(*kind, value));
        let start = record.len();
        record[2] = start as u8;
        record.extend(frame.iter().chain(&[0; 2]));
        _ = Fcs::Crc16.append(&mut record[start..], frame.len());
        if let Err(error) = writer.write((time - Instant::ZERO).into(), &record) {
            self.0 = Err(error);
        }
    }

    pub(crate) fn commit(self) -> Result<()> {
        self.0?.map_or(Ok(()), CaptureWriter::commit)
    }
}
