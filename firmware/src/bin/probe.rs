//! Plays a script from the settings page against the drivers, and reports over SLIP. The rig's
//! `probe` module writes the one and reads the other. It waits with the asynchronous runner.
#![no_std]
#![no_main]

use core::pin::pin;
use core::sync::atomic::{AtomicBool, Ordering};
use core::task::{Context, RawWaker, RawWakerVTable, Waker};

use motenet_base::record::Kind;
use motenet_base::{Aes, Duration, Instant, Key, Random, Reader, Truncated, Writer};
use motenet_firmware::board::{self, HardwareAes, InternalFlash};
use motenet_firmware::serial::{self, Serial, Speed};
use motenet_ieee802154::radio::{
    Filter, Listen, Measure, Operation, Outcome, Radio, Transmit, TxStatus,
};
use motenet_ieee802154::{Channel, ExtendedAddress, PanId, ShortAddress};
use motenet_radio::{Driver, Entropy, Runner, Store};

#[unsafe(no_mangle)]
extern "C" fn serial_interrupt() {
    serial::on_interrupt();
}

struct Probe {
    runner: Runner<board::Radio>,
    serial: Serial,
    store: Store<InternalFlash>,
    aes: HardwareAes,
    entropy: Entropy<HardwareAes>,
    address: ExtendedAddress,
}

fn instant(step: &mut Reader<'_>) -> Result<Instant, Truncated> {
    step.u64_le().map(Instant::from_micros)
}

fn transmit(step: &mut Reader<'_>) -> Result<Operation, Truncated> {
    let ([channel, len, cca, await_ack, power], at) = (step.array()?, instant(step)?);
    let mut transmit = Transmit::new(Channel(channel.into()), len.into());
    (transmit.cca, transmit.await_ack) = (cca != 0, await_ack != 0);
    (transmit.at, transmit.power_dbm) = (Some(at).filter(|&at| at != Instant::MAX), power as i8);
    Ok(Operation::Transmit(transmit))
}

fn listen(step: &mut Reader<'_>) -> Result<Operation, Truncated> {
    let mut window = Listen::new(Channel(step.u8()?.into()));
    (window.from, window.until) = (instant(step)?, instant(step)?);
    if let Ok(flags) = step.array() {
        let mut filter = Filter::new(PanId(step.u16_le()?), ExtendedAddress(step.u64_le()?));
        [filter.coordinator, filter.acknowledge, filter.frame_pending] = flags.map(|it| it != 0);
        filter.short = ShortAddress(step.u16_le()?);
        filter.exempt = step.u64_le().ok().map(|address| ExtendedAddress(address).into());
        window.filter = Some(filter);
    }
    Ok(Operation::Listen(window))
}

impl Probe {
    fn report(&mut self, parts: &[&[u8]]) {
        let mut packet = [0; 256];
        let mut writer = Writer::new(&mut packet);
        _ = writer.array(self.runner.driver_mut().now().as_micros().to_le_bytes());
        parts.iter().for_each(|part| _ = writer.bytes(part));
        self.serial.send(writer.written());
    }

    fn report_outcome(&mut self, outcome: Outcome<'_>) {
        match outcome {
            Outcome::Received { frame, reception: how, .. } => {
                let signal = [b'r', how.channel.0 as u8, how.rssi_dbm as u8, how.quality];
                self.report(&[&signal, &how.at.as_micros().to_le_bytes(), frame]);
            }
            Outcome::Transmitted { status, at, .. } => {
                let status = match status {
                    TxStatus::Sent => b's',
                    TxStatus::Acked { frame_pending: false } => b'a',
                    TxStatus::Acked { frame_pending: true } => b'p',
                    TxStatus::NoAck => b'n',
                    TxStatus::ChannelBusy => b'b',
                    TxStatus::Late => b'l',
                    _ => b'f',
                };
                self.report(&[&[b't', status], &at.as_micros().to_le_bytes()]);
            }
            Outcome::Energy { dbm, .. } => self.report(&[&[b'e', dbm as u8]]),
            _ => self.report(&[b"c"]),
        }
    }

    /// Seals a message, then opens it as it is and with its associated data changed.
    fn try_ccm(&mut self, step: &mut Reader<'_>) -> Result<(), Truncated> {
        let (key, nonce, [tag_len, open_len]) =
            (Key::new(step.array()?), step.array()?, step.array()?);
        let (mut bytes, mut tag) = ([0; 160], [0; 16]);
        let mut writer = Writer::new(&mut bytes);
        writer.bytes(step.rest()).map_err(|_| Truncated)?;
        let bytes = writer.into_written().split_at_mut_checked(open_len.into());
        let ((associated, message), tag) =
            bytes.zip(tag.get_mut(..tag_len.into())).ok_or(Truncated)?;
        let is_sealed = self.aes.seal(&key, &nonce, associated, message, tag).is_ok();
        self.report(&[&[b'd', is_sealed.into()], message, tag]);
        let is_opened = self.aes.open(&key, &nonce, associated, message, tag).is_ok();
        self.report(&[&[b'd', is_opened.into()], message]);
        _ = self.aes.seal(&key, &nonce, associated, message, tag);
        let is_fooled = self.aes.open(&key, &nonce, b"altered", message, tag).is_ok();
        self.report(&[&[b'd', is_fooled.into()]]);
        Ok(())
    }

    fn obey(&mut self, mut step: Reader<'_>) -> Result<(), Truncated> {
        let operation = match step.u8()? {
            b't' => transmit(&mut step)?,
            b'l' => listen(&mut step)?,
            b'm' => {
                let channel = Channel(step.u8()?.into());
                Operation::Measure(Measure::new(channel, Duration::from_micros(step.u64_le()?)))
            }
            b's' => Operation::Sleep,
            other => return self.try_part(other, step),
        };
        let radio = self.runner.driver_mut();
        let now = radio.now();
        radio.start(now, operation, step.rest());
        Ok(())
    }

    fn try_part(&mut self, part: u8, mut step: Reader<'_>) -> Result<(), Truncated> {
        match part {
            b'p' => {
                let until = instant(&mut step)?;
                while self.runner.driver_mut().now() < until {}
            }
            b'a' => self.try_ccm(&mut step)?,
            b'w' => {
                let is_stored = self.store.put(step.rest()).is_ok();
                self.report(&[&[b'd', is_stored.into()]]);
            }
            b'g' => {
                let mut body = [0; 200];
                let mut writer = Writer::new(&mut body);
                self.store.get(Kind(step.u8()?)).inspect(|record| _ = writer.bytes(record.body));
                self.report(&[b"d", writer.written()]);
            }
            _ => {
                let mut noise = [0; 16];
                self.entropy.fill(&mut noise);
                self.report(&[b"d", &self.address.0.to_be_bytes(), &noise]);
            }
        }
        Ok(())
    }

    async fn play(&mut self, mut script: Reader<'_>) {
        loop {
            // Erased flash reads as a step that is never due.
            let due = instant(&mut script).unwrap_or(Instant::MAX);
            let step = script.u8().and_then(|len| script.bytes(len.into())).unwrap_or_default();
            while let now = self.runner.driver_mut().now()
                && now < due
            {
                match self.runner.driver_mut().poll(now, &mut [0; 125]) {
                    Some(outcome) => self.report_outcome(outcome),
                    None => self.runner.wait(Some(due)).await,
                }
            }
            _ = self.obey(Reader::new(step));
        }
    }
}

/// The least of executors. It polls only when woken, so a lost wake-up shows.
fn block_on(task: impl Future<Output = ()>) {
    static IS_WOKEN: AtomicBool = AtomicBool::new(false);
    static TABLE: RawWakerVTable =
        RawWakerVTable::new(|data| RawWaker::new(data, &TABLE), wake, wake, |_| {});
    fn wake(_: *const ()) {
        IS_WOKEN.store(true, Ordering::Relaxed);
    }
    // SAFETY: the table's functions use no data, and may run in any context.
    let (waker, mut task) = (unsafe { Waker::new(core::ptr::null(), &TABLE) }, pin!(task));
    while task.as_mut().poll(&mut Context::from_waker(&waker)).is_pending() {
        while !IS_WOKEN.swap(false, Ordering::Relaxed) {
            cortex_m::interrupt::free(|_| {
                if !IS_WOKEN.load(Ordering::Relaxed) {
                    cortex_m::asm::wfi();
                }
            });
        }
    }
}

#[cortex_m_rt::entry]
fn main() -> ! {
    let board::Board { driver, address, aes, entropy, .. } = board::start();
    // SAFETY: this is the only call.
    let (store, serial) = (unsafe { board::store() }, Serial::open(Speed::Baud460800));
    let mut probe = Probe { runner: Runner::new(driver), serial, store, aes, entropy, address };
    block_on(probe.play(Reader::new(board::settings_page())));
    board::halt()
}
