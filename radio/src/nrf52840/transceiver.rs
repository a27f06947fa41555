//! RADIO in its 802.15.4 mode, with TIMER1 to stamp and to start frames.

use core::cell::UnsafeCell;
use core::sync::atomic::{Ordering, compiler_fence};

use motenet_base::Writer;
use motenet_ieee802154::Channel;
use motenet_ieee802154::radio::{Hardware, Phy};
use nrf_pac::radio::{regs, vals};
use nrf_pac::timer::vals::Bitmode;
use nrf_pac::{PPI, RADIO, TIMER1 as TIMER};

use crate::chip::{Buffer, Signal, Transceiver, nearest, wait_for};

// The timer's registers.
const ALARM: usize = 0;
const NOW: usize = 1;
const FRAME_END: usize = 2;
const RAMP_AT: usize = 3;
// The PPI channels.
const STAMP: usize = 18;
const TRIGGER: usize = 19;

/// How long after a received frame's last bit PHYEND comes, in microseconds.
const END_LATENCY: u32 = 23;
const TURNAROUND: u32 = 192;
/// An ACK that is later than this would end after its sender has given up.
const ACK_TOLERANCE: i32 = 300;
/// The power at which energy detection reads 0.
const ENERGY_FLOOR_DBM: i8 = -92;
const POWERS: [(i8, u8); 14] = {
    const fn step(dbm: i8) -> (i8, u8) {
        (dbm, dbm as u8)
    }
    [
        step(-40),
        step(-20),
        step(-16),
        step(-12),
        step(-8),
        step(-4),
        step(0),
        step(2),
        step(3),
        step(4),
        step(5),
        step(6),
        step(7),
        step(8),
    ]
};

struct Outgoing(UnsafeCell<Buffer>);

// SAFETY: only `load` writes it, from the one driver, and not while the radio reads it.
unsafe impl Sync for Outgoing {}

static OUTGOING: Outgoing = Outgoing(UnsafeCell::new(Buffer::EMPTY));

#[derive(Clone, Copy, PartialEq)]
enum State {
    Off,
    Listening(Channel),
    /// With the length on the air.
    Sending(u8),
    Measuring,
}

pub(super) struct Chip {
    state: State,
    /// With its length in front. The engine is in a static, so the radio can read it here.
    ack: [u8; 4],
}

impl Chip {
    pub(super) fn start() -> Self {
        // A boot loader may have left anything in the registers.
        RADIO.power().write(|it| it.set_power(false));
        RADIO.power().write(|it| it.set_power(true));
        RADIO.mode().write(|it| it.set_mode(vals::Mode::Ieee802154250kbit));
        RADIO.modecnf0().write(|it| {
            it.set_ru(vals::Ru::Fast);
            it.set_dtx(vals::Dtx::Center);
        });
        RADIO.pcnf0().write(|it| {
            it.set_lflen(8);
            it.set_plen(vals::Plen::_32bitZero);
            it.set_crcinc(vals::Crcinc::Include);
        });
        RADIO.pcnf1().write(|it| it.set_maxlen(127));
        RADIO.crccnf().write(|it| {
            it.set_len(vals::Len::Two);
            it.set_skipaddr(vals::Skipaddr::Ieee802154);
        });
        RADIO.crcpoly().write(|it| it.set_crcpoly(0x1_1021));
        RADIO
            .ccactrl()
            .write(|it| it.set_ccaedthres((Self::PHY.busy_dbm - ENERGY_FLOOR_DBM) as u8));
        RADIO.intenset().write(|it| {
            it.set_framestart(true);
            it.set_phyend(true);
        });

        TIMER.tasks_stop().write_value(1);
        TIMER.bitmode().write(|it| it.set_bitmode(Bitmode::_32bit));
        TIMER.prescaler().write(|it| it.set_prescaler(4));
        TIMER.intenset().write(|it| it.set_compare(ALARM, true));
        TIMER.tasks_clear().write_value(1);
        TIMER.tasks_start().write_value(1);

        PPI.ch(STAMP).eep().write_value(RADIO.events_phyend().as_ptr() as u32);
        PPI.ch(STAMP).tep().write_value(TIMER.tasks_capture(FRAME_END).as_ptr() as u32);
        PPI.ch(TRIGGER).eep().write_value(TIMER.events_compare(RAMP_AT).as_ptr() as u32);
        PPI.ch(TRIGGER).tep().write_value(RADIO.tasks_txen().as_ptr() as u32);
        PPI.chenset().write(|it| it.set_ch(STAMP, true));
        Self { state: State::Off, ack: [5, 0, 0, 0] }
    }

    fn tune(channel: Channel) {
        RADIO
            .frequency()
            .write(|it| it.set_frequency((channel.0 as u8).wrapping_sub(10).wrapping_mul(5)));
    }

    /// Has the radio take one frame at `packet` once it has ramped up, and then go off.
    fn prepare(packet: *const u8) {
        RADIO.packetptr().write_value(packet as u32);
        RADIO.shorts().write(|it| {
            it.set_ready_start(true);
            it.set_address_rssistart(true);
            it.set_phyend_disable(true);
        });
        compiler_fence(Ordering::Release);
    }

    fn transmit(&mut self, packet: *const u8, len: u8, ramp_at: u32) {
        Self::prepare(packet);
        self.state = State::Sending(len);
        TIMER.cc(RAMP_AT).write_value(ramp_at);
        PPI.chenset().write(|it| it.set_ch(TRIGGER, true));
        if Self::ticks().wrapping_sub(ramp_at) as i32 >= 0 {
            // The compare may have been too late for the timer.
            PPI.chenclr().write(|it| it.set_ch(TRIGGER, true));
            if RADIO.state().read().state() == vals::State::Disabled {
                RADIO.tasks_txen().write_value(1);
            }
        }
    }
}

impl Transceiver for Chip {
    const PHY: Phy = {
        let mut phy = Phy::OQPSK_2450;
        (phy.hardware, phy.lead_micros) = (Hardware::CHECKSUM, 600);
        phy
    };
    const RAMP: u32 = 40;
    const ACKS_EARLY: bool = false;

    fn ticks() -> u32 {
        TIMER.tasks_capture(NOW).write_value(1);
        TIMER.cc(NOW).read()
    }

    fn set_alarm(_: u32, at: u32) {
        TIMER.events_compare(ALARM).write_value(0);
        TIMER.cc(ALARM).write_value(at);
    }

    fn load(frame: &[u8]) {
        // SAFETY: see `Outgoing`.
        let buffer = unsafe { &mut *OUTGOING.0.get() };
        buffer.len = frame.len() as u8 + 2;
        _ = Writer::new(&mut buffer.bytes).bytes(frame);
    }

    fn poll(&mut self, buffer: &mut Buffer) -> Option<Signal> {
        if RADIO.events_framestart().read() != 0 {
            RADIO.events_framestart().write_value(0);
            if let State::Listening(_) = self.state {
                return Some(Signal::Started);
            }
        }
        if RADIO.events_phyend().read() == 0 {
            return None;
        }
        let (state, end) = (self.state, TIMER.cc(FRAME_END).read());
        let is_intact = RADIO.crcstatus().read().crcstatus() == vals::Crcstatus::CrcOk;
        self.off();
        let instant = |len: u8| end.wrapping_sub((u32::from(len) + 1) * 32);
        // SAFETY: it is a field of a live reference. The read is volatile since the radio wrote it.
        let len = unsafe { (&raw const buffer.len).read_volatile() };
        Some(match state {
            State::Sending(len) => Signal::Sent { at: instant(len) },
            _ if is_intact && (3..=127).contains(&len) => Signal::Frame {
                at: instant(len).wrapping_sub(END_LATENCY),
                rssi_dbm: -(RADIO.rssisample().read().rssisample() as i8),
                // It takes the checksum's place, and counts to 63.
                quality: buffer
                    .bytes
                    .get(usize::from(len) - 2)
                    .map_or(0, |it| it.saturating_mul(4)),
            },
            _ => Signal::Lost,
        })
    }

    fn off(&mut self) {
        if core::mem::replace(&mut self.state, State::Off) != State::Off {
            PPI.chenclr().write(|it| it.set_ch(TRIGGER, true));
            RADIO.tasks_disable().write_value(1);
            wait_for(|| RADIO.state().read().state() == vals::State::Disabled);
            RADIO.events_framestart().write_value(0);
            RADIO.events_phyend().write_value(0);
            compiler_fence(Ordering::Acquire);
        }
    }

    fn listen(&mut self, channel: Channel, buffer: &mut Buffer) {
        if self.state != State::Listening(channel) {
            self.off();
            Self::tune(channel);
            Self::prepare(
                (&raw mut *buffer).cast::<u8>().wrapping_add(core::mem::offset_of!(Buffer, len)),
            );
            RADIO.tasks_rxen().write_value(1);
            self.state = State::Listening(channel);
        }
    }

    fn assess(&mut self) {
        RADIO.events_ccaidle().write_value(0);
        // A frame that has just ended has switched the radio off, and counts as a busy channel.
        if RADIO.state().read().state() == vals::State::Rx {
            RADIO.tasks_ccastart().write_value(1);
        }
    }

    fn is_clear(&mut self) -> bool {
        RADIO.events_ccaidle().read() != 0
    }

    fn send(&mut self, channel: Channel, power_dbm: i8, ramp_at: u32) {
        Self::tune(channel);
        RADIO.txpower().write_value(regs::Txpower(nearest(&POWERS, power_dbm).into()));
        // SAFETY: see `Outgoing`.
        let buffer = unsafe { &*OUTGOING.0.get() };
        self.transmit(&raw const buffer.len, buffer.len, ramp_at);
    }

    fn acknowledge(&mut self, [control, zero, sequence]: [u8; 3], end: u32) {
        let ramp_at = end.wrapping_add(TURNAROUND - Self::RAMP);
        if (Self::ticks().wrapping_sub(ramp_at) as i32) < ACK_TOLERANCE {
            self.ack = [5, control, zero, sequence];
            self.transmit(self.ack.as_ptr(), 5, ramp_at);
        }
    }

    fn measure(&mut self, channel: Channel, periods: u32) {
        Self::tune(channel);
        RADIO.edcnt().write(|it| it.set_edcnt(periods.wrapping_sub(1)));
        RADIO.events_edend().write_value(0);
        RADIO.shorts().write(|it| it.set_ready_edstart(true));
        RADIO.tasks_rxen().write_value(1);
        self.state = State::Measuring;
    }

    fn peak_dbm(&mut self) -> i8 {
        wait_for(|| RADIO.events_edend().read() != 0);
        ENERGY_FLOOR_DBM.saturating_add_unsigned(RADIO.edsample().read().edlvl())
    }
}
