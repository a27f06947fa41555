//! The RF core and its MAC timer.
//!
//! The core's own filter knows neither the frames of 2015 nor whose ACKs to hold back. So a frame's
//! header is read while the rest still comes in, and its ACK is ordered with a strobe.

use motenet_ieee802154::Channel;
use motenet_ieee802154::radio::{Hardware, Phy};

use super::register::{Word, ana_regs, sfr, xreg};
use crate::chip::{Buffer, Signal, Transceiver, nearest, wait_for};

#[derive(Clone, Copy)]
enum Strobe {
    Receive = 0xe3,
    Ack = 0xe6,
    AckPending = 0xe7,
    Transmit = 0xe9,
    FlushRx = 0xed,
    FlushTx = 0xee,
    Off = 0xef,
}

// FRMCTRL0.
const AUTO_CRC: u32 = 1 << 6;
const ENERGY_SCAN: u32 = 1 << 4;
const NO_SYMBOL_SEARCH: u32 = 3 << 2;
// RFIRQF0 and RFIRQF1.
const FIFOP: u32 = 1 << 2;
const TX_DONE: u32 = 1 << 1;
const TX_ACK_DONE: u32 = 1;
// MTMSEL, for the timer and the overflow counter alike.
const COUNT: u32 = 0x00;
const CAPTURE: u32 = 0x11;
const PERIOD: u32 = 0x22;
const COMPARE: u32 = 0x33;
// MTIRQM.
const TIMER_COMPARE: u32 = 1 << 1;
const OVERFLOW_COMPARE: u32 = 1 << 4;
// MTCTRL.
const RUN_AND_LATCH_ALL: u32 = 1 | 1 << 3;

/// The timer overflows after 2^10 µs, at 2^5 ticks each, so the time is made with two shifts.
const PERIOD_MICROS: u32 = 1 << 10;
const RSSI_OFFSET: i8 = 73;
/// The longest header, with security, and a command's identifier.
const HEADER_LEN: u8 = 38;
/// The data sheet's recommended settings of TXPOWER.
const POWERS: [(i8, u8); 14] = [
    (-24, 0x00),
    (-15, 0x42),
    (-13, 0x58),
    (-11, 0x62),
    (-9, 0x72),
    (-7, 0x88),
    (-5, 0x91),
    (-3, 0xa1),
    (-1, 0xb0),
    (0, 0xb6),
    (1, 0xc5),
    (3, 0xd5),
    (5, 0xed),
    (7, 0xff),
];

pub(super) struct Chip {
    /// The channel that the core is on, if it is. It listens whenever it does not send.
    tuned: Option<Channel>,
    /// How many bytes of the incoming frame have been read, the length too.
    read: u8,
    /// How many there must be for the next signal.
    wanted: u8,
    at: u32,
}

fn strobe(strobe: Strobe) {
    sfr().rfst().put(strobe as u32);
}

fn read_timer(select: u32) -> u32 {
    let sfr = sfr();
    sfr.mtmsel().put(select);
    // Reading the lowest byte latches all the others.
    let ticks = sfr.mtm0().get() | sfr.mtm1().get() << 8;
    let overflows = sfr.mtmovf0().get() | sfr.mtmovf1().get() << 8 | sfr.mtmovf2().get() << 16;
    overflows << 10 | ticks >> 5
}

fn write_timer(select: u32, ticks: u32, overflows: u32) {
    let sfr = sfr();
    sfr.mtmsel().put(select);
    sfr.mtm0().put(ticks & 0xff);
    sfr.mtm1().put(ticks >> 8 & 0xff);
    sfr.mtmovf0().put(overflows & 0xff);
    sfr.mtmovf1().put(overflows >> 8 & 0xff);
    sfr.mtmovf2().put(overflows >> 16 & 0xff);
}

/// Bits from the receiver's noise, with their bias taken out by von Neumann's method.
pub(super) fn noise() -> Option<([u8; 16], [u8; 8])> {
    let mut noise = ([0; _], [0; _]);
    xreg().frmctrl0().put(NO_SYMBOL_SEARCH);
    strobe(Strobe::Receive);
    let is_filled = wait_for(|| xreg().rssistat().get() != 0)
        && noise.0.iter_mut().chain(&mut noise.1).all(|byte| {
            let mut bits = 1_u32;
            for _ in 0..1000 {
                let pair = (xreg().rfrnd().get() & 1, xreg().rfrnd().get() & 1);
                if pair.0 != pair.1 {
                    bits = bits << 1 | pair.0;
                }
                if bits > 0xff {
                    *byte = bits as u8;
                    return true;
                }
            }
            false
        });
    strobe(Strobe::Off);
    is_filled.then_some(noise)
}

impl Chip {
    pub(super) fn start() -> Self {
        let (xreg, sfr) = (xreg(), sfr());
        // The user's guide asks for these four in place of their reset values.
        xreg.agcctrl1().put(0x15);
        xreg.txfiltcfg().put(0x09);
        xreg.fscal1().put(0x01);
        ana_regs().ivctrl().put(0x0b);
        xreg.frmfilt0().put(0x0c);
        xreg.fsmctrl().put(0);
        xreg.ccactrl0().put(u32::from((Self::PHY.busy_dbm + RSSI_OFFSET) as u8));
        xreg.txpower().put(nearest(&POWERS, 0).into());
        xreg.rfirqm0().put(FIFOP);
        xreg.rfirqm1().put(TX_DONE | TX_ACK_DONE);
        write_timer(PERIOD, PERIOD_MICROS << 5, 1 << 22);
        sfr.mtctrl().put(RUN_AND_LATCH_ALL);
        Self { tuned: None, read: 0, wanted: 1, at: 0 }
    }

    fn prepare(&mut self, channel: Channel, mode: u32) {
        xreg().freqctrl().put(u32::from(channel.0).wrapping_mul(5).wrapping_sub(44));
        xreg().frmctrl0().put(mode);
        self.tuned = Some(channel);
        self.expect(0, 1);
    }

    /// Has FIFOP rise once the frame's first `wanted` bytes have come.
    fn expect(&mut self, read: u8, wanted: u8) {
        (self.read, self.wanted) = (read, wanted);
        xreg().fifopctrl().put(wanted.wrapping_sub(read).wrapping_sub(1).into());
    }

    fn receive(&mut self, buffer: &mut Buffer) -> Option<Signal> {
        let (status, waiting) = (xreg().fsmstat1().read(), xreg().rxfifocnt().get());
        if waiting == 128 && status.fifo().bit_is_clear() {
            return self.drop_all();
        } else if waiting < self.wanted.wrapping_sub(self.read).into() {
            return None;
        } else if self.read == 0 {
            self.at = read_timer(CAPTURE);
            buffer.len = sfr().rfdata().get() as u8 & 0x7f;
            // After a long stall the captured time may be that of a later frame.
            let is_overtaken = waiting > buffer.len.into()
                && (waiting > u32::from(buffer.len) + 1 || xreg().fsmstat1().read().sfd().bit());
            if buffer.len < 3 || is_overtaken {
                return self.drop_all();
            }
            self.expect(1, 1 + HEADER_LEN.min(buffer.len - 2));
            return Some(Signal::Started);
        }
        let (len, part) = (buffer.len, usize::from(self.read) - 1..usize::from(self.wanted) - 1);
        for byte in buffer.bytes.get_mut(part).unwrap_or_default() {
            *byte = sfr().rfdata().get() as u8;
        }
        if self.wanted <= len {
            // A long frame is read just before it ends, which leaves more time for TSCH's ACK.
            let is_header = self.read == 1;
            self.expect(self.wanted, if len - self.wanted > 16 { len - 4 } else { len + 1 });
            let header = Signal::Header { at: self.at, len: self.read - 1 };
            return Some(if is_header { header } else { Signal::Started });
        }
        self.expect(0, 1);
        // The checksum's place has the strength, then a bit for a right checksum over the correlation.
        Some(match buffer.bytes.get(usize::from(len).wrapping_sub(2)..) {
            Some(&[rssi, status @ 0x80..=0xff, ..]) => Signal::Frame {
                at: self.at,
                rssi_dbm: (rssi as i8).saturating_sub(RSSI_OFFSET),
                // The correlation runs from about 50 to about 110.
                quality: (((status & 0x7f).clamp(50, 110) as u32 - 50) * 17 / 4) as u8,
            },
            _ => Signal::Lost,
        })
    }

    fn drop_all(&mut self) -> Option<Signal> {
        let channel = self.tuned?;
        self.off();
        self.switch_on(channel, AUTO_CRC);
        Some(Signal::Lost)
    }

    fn switch_on(&mut self, channel: Channel, mode: u32) {
        self.prepare(channel, mode);
        strobe(Strobe::Receive);
    }
}

impl Transceiver for Chip {
    const PHY: Phy = {
        let mut phy = Phy::OQPSK_2450;
        (phy.hardware, phy.lead_micros) = (Hardware::CHECKSUM, 900);
        phy
    };
    const RAMP: u32 = 192;
    const ACKS_EARLY: bool = true;

    fn ticks() -> u32 {
        read_timer(COUNT)
    }

    fn set_alarm(now: u32, at: u32) {
        write_timer(COMPARE, (at % PERIOD_MICROS) << 5, at >> 10);
        sfr().mtirqf().put(0);
        // The two counters are compared apart, so a far alarm comes early and is then set again.
        // Under two periods away, the overflow counter might match before it has been armed.
        let is_near = at.wrapping_sub(now) < 2 * PERIOD_MICROS;
        sfr().mtirqm().put(if is_near { TIMER_COMPARE } else { OVERFLOW_COMPARE });
    }

    fn load(frame: &[u8]) {
        strobe(Strobe::FlushTx);
        sfr().rfdata().put(frame.len() as u32 + 2);
        for &byte in frame {
            sfr().rfdata().put(byte.into());
        }
    }

    fn poll(&mut self, buffer: &mut Buffer) -> Option<Signal> {
        self.tuned?;
        let flags = sfr().rfirqf1().get();
        if flags & (TX_DONE | TX_ACK_DONE) != 0 {
            sfr().rfirqf1().put(0);
            return Some(Signal::Sent { at: read_timer(CAPTURE) });
        }
        sfr().rfirqf0().put(0);
        self.receive(buffer)
    }

    fn off(&mut self) {
        if self.tuned.take().is_some() {
            strobe(Strobe::Off);
            strobe(Strobe::FlushRx);
            sfr().rfirqf0().put(0);
            sfr().rfirqf1().put(0);
        }
    }

    fn listen(&mut self, channel: Channel, _: &mut Buffer) {
        if self.tuned != Some(channel) {
            self.off();
            self.switch_on(channel, AUTO_CRC);
        }
    }

    fn is_clear(&mut self) -> bool {
        xreg().rssistat().get() != 0 && xreg().fsmstat1().read().cca().bit()
    }

    fn send(&mut self, channel: Channel, power_dbm: i8, ramp_at: u32) {
        self.prepare(channel, AUTO_CRC);
        xreg().txpower().put(nearest(&POWERS, power_dbm).into());
        wait_for(|| Self::ticks().wrapping_sub(ramp_at) as i32 >= -1);
        strobe(Strobe::Transmit);
    }

    fn acknowledge(&mut self, [control, ..]: [u8; 3], _: u32) {
        // Once the frame is over it is too late, and its sender will try again.
        if xreg().fsmstat1().read().sfd().bit() {
            strobe(if control & 1 << 4 == 0 { Strobe::Ack } else { Strobe::AckPending });
        }
    }

    fn measure(&mut self, channel: Channel, _: u32) {
        self.switch_on(channel, ENERGY_SCAN | NO_SYMBOL_SEARCH);
    }

    fn peak_dbm(&mut self) -> i8 {
        (xreg().rssi().get() as i8).saturating_sub(RSSI_OFFSET)
    }
}
