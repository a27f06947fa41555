//! Works out what a sniffer puts before and after each frame, and takes it off.

use motenet_ieee802154::wire::{Body, Error, Fcs, Frame, FrameType, MAX_FRAME_LEN, Version};
use motenet_sixlowpan::Codec;
use motenet_sixlowpan::ip::{self, Ipv6Packet};

use super::record::Record;
use super::wpan::link_of;
use super::wrapping::Wrapped;

const TI_CRC_OK: u8 = 0x80;

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub(super) enum FcsChoice {
    /// Judge by the first frames.
    #[default]
    Auto,
    /// A 16- or 32-bit checksum.
    Crc,
    /// Texas Instruments' signal strength and correlation bytes.
    Ti,
    /// Nothing.
    None,
}

impl FcsChoice {
    /// The habit that this choice settles without a look at the frames.
    pub(super) fn habit(self) -> Option<Habit> {
        (self == Self::None).then(|| Trailer::None.into())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Trailer {
    None,
    /// The size that frames usually have. One of the other size, or of zeros, passes too.
    Crc(Fcs),
    /// Some sniffers never set the CRC-OK bit.
    Ti {
        marks_damage: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Habit {
    length_prefix: bool,
    trailer: Trailer,
}

impl From<Trailer> for Habit {
    fn from(trailer: Trailer) -> Self {
        Self { length_prefix: false, trailer }
    }
}

impl Habit {
    /// Gives the frame alone, and whether it came through the air and the sniffer whole.
    pub(super) fn strip<'a>(self, record: &mut Record, frame: &Wrapped<'a>) -> (&'a [u8], bool) {
        let bytes = frame.bytes.get(self.length_prefix.into()..).unwrap_or_default();
        let trailer_len = match self.trailer {
            Trailer::None => 0,
            Trailer::Crc(fcs) => fcs.size(),
            Trailer::Ti { .. } => 2,
        };
        let len = (bytes.len().saturating_add(frame.missing)).saturating_sub(trailer_len);
        let Some((covered, trailer)) = bytes.split_at_checked(len) else {
            record.problem(format_args!("the sniffer cut off the last {} bytes", frame.missing));
            return (bytes, false);
        };
        let intact = match (self.trailer, trailer) {
            _ if frame.missing > 0 => true,
            (Trailer::Crc(usual), _) => {
                let mut sizes = [usual, Fcs::Crc16, Fcs::Crc32].into_iter();
                if let Some(covered) = sizes.find_map(|fcs| fcs.verify(bytes).ok()) {
                    record.set("wpan.fcs_ok", true);
                    return (covered, true);
                }
                trailer.iter().all(|&byte| byte == 0)
            }
            (Trailer::Ti { marks_damage }, &[rssi, flags]) => {
                record.set("wpan.rssi", rssi.cast_signed());
                record.set("wpan.correlation", flags & !TI_CRC_OK);
                flags & TI_CRC_OK != 0 || !marks_damage
            }
            _ => true,
        };
        if !intact {
            record.set("wpan.fcs_ok", false);
            record.problem(Error::BadChecksum);
        }
        (covered, intact)
    }
}

/// The evidence of one sniffer's first frames.
#[derive(Default)]
pub(super) struct Survey {
    frames: usize,
    proved: Option<Habit>,
    /// Without and with a leading length byte.
    readings: [Reading; 2],
    /// The lengths of the frames whose first byte could be that length.
    prefixed: Vec<usize>,
    /// Of those, how many count a checksum that is not there.
    prefixed_without_trailer: usize,
    zero_trailers: usize,
    ti_ok_bits: usize,
    cut_trailers: usize,
}

/// How many frames make sense with nothing after them, and how many with two bytes.
#[derive(Default)]
struct Reading {
    bare: usize,
    trailed: usize,
}

impl Survey {
    pub(super) fn observe(&mut self, frame: &Wrapped<'_>) {
        let bytes = frame.bytes;
        let &[first, .., before_last, last] = bytes else { return };
        self.frames += 1;
        if frame.missing > 0 {
            self.cut_trailers += 1;
            return;
        }
        self.zero_trailers += usize::from([before_last, last] == [0, 0]);
        self.ti_ok_bits += usize::from(last & TI_CRC_OK != 0);
        let counts_rest = usize::from(first) == bytes.len() - 1;
        if counts_rest || usize::from(first) == bytes.len() + 1 {
            self.prefixed.push(bytes.len());
            self.prefixed_without_trailer += usize::from(!counts_rest);
        }
        for (length_prefix, reading) in [false, true].into_iter().zip(&mut self.readings) {
            let bytes = &bytes[length_prefix.into()..];
            reading.bare += usize::from(ends_exactly(bytes));
            reading.trailed += usize::from(ends_exactly(&bytes[..bytes.len() - 2]));
            // Zeros have a CRC-16 of zero, which proves nothing.
            let plausible = [before_last, last] != [0, 0] && (counts_rest || !length_prefix);
            for fcs in [Fcs::Crc16, Fcs::Crc32] {
                if plausible && fcs.verify(bytes).is_ok() {
                    self.proved.get_or_insert(Habit { length_prefix, trailer: Trailer::Crc(fcs) });
                }
            }
        }
    }

    pub(super) fn frames(&self) -> usize {
        self.frames
    }

    pub(super) fn is_certain(&self) -> bool {
        self.proved.is_some()
    }

    /// The likeliest habit. `bare` says that with no evidence there is no trailer.
    pub(super) fn verdict(&self, choice: FcsChoice, bare: bool) -> Habit {
        let most = |count: usize| count * 2 > self.frames;
        let [plain, after_prefix] = &self.readings;
        // A first byte of 0x41 or 0x61 matches one length by chance, but not two.
        let length_prefix = most(self.prefixed.len())
            && (self.prefixed.iter().any(|len| Some(len) != self.prefixed.first())
                || after_prefix.bare + after_prefix.trailed > plain.bare + plain.trailed);
        let reading = if length_prefix { after_prefix } else { plain };
        let ti = Trailer::Ti { marks_damage: most(self.ti_ok_bits) };
        let trailer = match (choice, self.proved) {
            (FcsChoice::Ti, _) => ti,
            (_, Some(habit)) => return habit,
            (FcsChoice::Crc, _) => Trailer::Crc(Fcs::Crc16),
            _ if length_prefix && most(self.prefixed_without_trailer) => Trailer::None,
            _ if reading.bare + usize::from(bare) > reading.trailed => Trailer::None,
            _ if self.frames < 2 || most(self.zero_trailers + self.cut_trailers) => {
                Trailer::Crc(Fcs::Crc16)
            }
            _ => ti,
        };
        Habit { length_prefix, trailer }
    }
}

/// Whether a frame's own layout, or a checksum inside it, shows that it ends where `bytes` do.
fn ends_exactly(bytes: &[u8]) -> bool {
    let Ok(frame) = Frame::parse(bytes) else { return false };
    let mut buffer = [0; MAX_FRAME_LEN];
    match frame.body {
        Body::Command(command) if (1..=9).contains(&command.id().0) => {
            frame.emit(&mut buffer) == Ok(bytes.len())
        }
        Body::Data([]) if frame.header.version == Version::V2015 => frame.header.has_elements,
        Body::Data([]) => frame.header.frame_type == FrameType::Ack,
        Body::Data(payload) => {
            let len = Codec::new(&[]).decompress(&link_of(&frame.header), payload, &mut buffer);
            let packet = len.and_then(|len| Ipv6Packet::parse(&buffer[..len]).map(|p| (p, len)));
            packet.is_ok_and(|(Ipv6Packet { header, protocol, payload, final_dst, .. }, len)| {
                usize::from(header.payload_len) + 40 == len
                    && ip::checksum(header.src, final_dst, protocol, payload) == 0
            })
        }
        _ => false,
    }
}
