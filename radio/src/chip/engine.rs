//! The radio contract as a state machine that interrupts drive. Times are in microseconds.

use motenet_base::{Instant, Writer};
use motenet_ieee802154::Channel;
use motenet_ieee802154::radio::{
    Filter, Listen, Measure, Operation, Outcome, Reception, Transmit, TxStatus,
};
use motenet_ieee802154::wire::Header;

use super::inbox::Inbox;
use super::{Signal, Transceiver};

const BYTE: u32 = 32;
const PREAMBLE: u32 = 5 * BYTE;
const EIGHT_SYMBOLS: u32 = 128;
/// From a frame's last bit until its immediate ACK must have arrived.
const ACK_WAIT: u32 = 864;
/// Any frame is over this long after it was begun or noticed.
const LONGEST_FRAME: u32 = 4800;
/// How much sooner than the hardware needs it an alarm is set, to allow for the way to the handler.
const LATENCY: u32 = 80;
/// How long after its instant either chip has told of a frame.
const NOTICE: u32 = 64;
/// Often enough to see every wrap of the counter.
const LONGEST_SLEEP: u64 = 1 << 30;
/// What the nRF52840 can count, about 268 s.
const MAX_PERIODS: u64 = 1 << 21;

/// What has the radio, besides its window.
#[derive(Clone, Copy, PartialEq)]
enum Task {
    None,
    Acknowledge,
    Ramp,
    Assess,
    Send,
    AwaitAck,
    Measure,
}

#[derive(Clone, Copy)]
enum Done {
    Transmitted(TxStatus),
    Energy(i8),
}

#[repr(C)] // The small fields stay in front, where short instructions reach them.
pub(crate) struct Engine<T> {
    task: Task,
    /// `transmit` is yet to begin.
    is_waiting: bool,
    /// The frame that is coming in is owed an ACK, so it is kept whatever happens to the window.
    is_promised: bool,
    has_closed: bool,
    sequence: u8,
    /// Where the receiver is on.
    tuned: Option<Channel>,
    done: Option<Done>,
    /// How many of the waiting frames came before `done`.
    ahead: u8,
    chip: T,
    now: u64,
    task_ends: u64,
    /// When to give up on the frame that is coming in, or 0 if none is.
    incoming: u64,
    sent_at: u64,
    /// When the caller wants to be woken.
    deadline: u64,
    transmit: Transmit,
    window: Option<Listen>,
    inbox: Inbox,
}

impl<T: Transceiver> Engine<T> {
    pub(crate) const fn new(chip: T) -> Self {
        Self {
            task: Task::None,
            is_waiting: false,
            is_promised: false,
            has_closed: false,
            sequence: 0,
            tuned: None,
            done: None,
            ahead: 0,
            chip,
            now: 0,
            task_ends: 0,
            incoming: 0,
            sent_at: 0,
            deadline: 0,
            transmit: Transmit::new(Channel(0), 0),
            window: None,
            inbox: Inbox::new(),
        }
    }

    pub(crate) fn now(&mut self) -> u64 {
        self.now += u64::from(T::ticks().wrapping_sub(self.now as u32));
        self.now
    }

    /// A counter's value near the present as a time.
    fn widen(&self, ticks: u32) -> u64 {
        self.now.wrapping_add_signed((ticks.wrapping_sub(self.now as u32) as i32).into())
    }

    fn has(channel: Channel) -> bool {
        (T::PHY.first_channel.0..=T::PHY.last_channel.0).contains(&channel.0)
    }

    /// Whether a transmission can be taken. If not, it has failed.
    pub(crate) fn admits(&mut self, transmit: &Transmit, frame: &[u8]) -> bool {
        let is_free = !self.is_waiting && matches!(self.task, Task::None | Task::Acknowledge);
        let fits = (1..=T::PHY.max_frame_len.into()).contains(&frame.len());
        let is_valid = is_free && fits && Self::has(transmit.channel);
        if is_valid {
            self.sequence = frame.get(2).copied().unwrap_or(0);
        } else {
            self.sent_at = self.now();
            self.report(Done::Transmitted(TxStatus::Failed));
        }
        is_valid
    }

    /// A transmission must have been admitted and loaded.
    #[inline(never)] // The timing benchmark finds it by name.
    pub(crate) fn start(&mut self, operation: &Operation) {
        match operation {
            Operation::Transmit(transmit) => (self.transmit, self.is_waiting) = (*transmit, true),
            Operation::Listen(window) => (self.window, self.has_closed) = (Some(*window), false),
            Operation::Measure(measure) => self.measure(measure),
            _ => (self.window, self.has_closed) = (None, false),
        }
        self.service();
    }

    pub(crate) fn poll<'b>(&mut self, buffer: &'b mut [u8]) -> Option<Outcome<'b>> {
        if self.ahead == 0
            && let Some(done) = self.done.take()
        {
            return Some(match done {
                Done::Energy(dbm) => Outcome::energy(dbm),
                Done::Transmitted(status) => {
                    Outcome::transmitted(status, Instant::from_micros(self.sent_at))
                }
            });
        }
        let Some(slot) = self.inbox.pop() else {
            return core::mem::take(&mut self.has_closed).then_some(Outcome::WindowClosed);
        };
        self.ahead = self.ahead.saturating_sub(1);
        let mut writer = Writer::new(buffer);
        writer.bytes(slot.buffer.frame()).ok()?;
        Some(Outcome::received(writer.into_written(), slot.reception))
    }

    pub(crate) fn is_ready(&self) -> bool {
        self.done.is_some() || self.has_closed || self.inbox.len() > 0 || self.deadline <= self.now
    }

    /// Says whether the caller has work already. If not, an interrupt will come by `deadline`.
    pub(crate) fn wake_at(&mut self, deadline: Instant) -> bool {
        let is_new = self.deadline != deadline.as_micros();
        self.deadline = deadline.as_micros();
        self.now();
        if is_new && !self.is_ready() {
            self.service();
        }
        self.is_ready()
    }

    /// Does all that the hardware and the time call for, and sets the alarm for what comes next.
    pub(crate) fn service(&mut self) {
        loop {
            let now = self.now();
            if let Some(signal) = self.chip.poll(&mut self.inbox.free().buffer) {
                self.handle(signal);
                continue;
            }
            let mut due = self.advance().min(now + LONGEST_SLEEP);
            if self.deadline > now {
                due = due.min(self.deadline);
            }
            if due > now {
                T::set_alarm(now as u32, due as u32);
                if due > self.now() {
                    return;
                }
            }
        }
    }

    fn handle(&mut self, signal: Signal) {
        match signal {
            Signal::Started => self.incoming = self.now + u64::from(LONGEST_FRAME),
            Signal::Header { at, len } => _ = self.judge(at, len.into(), T::ACKS_EARLY),
            Signal::Frame { at, rssi_dbm, quality } => {
                self.receive(at, rssi_dbm, quality);
                (self.incoming, self.is_promised) = (0, false);
            }
            Signal::Lost => (self.incoming, self.is_promised) = (0, false),
            Signal::Sent { at } if self.task == Task::Send => {
                self.sent_at = self.widen(at);
                if !self.transmit.await_ack {
                    return self.finish(TxStatus::Sent);
                }
                let wait = (u32::from(self.transmit.len) + 3) * BYTE + ACK_WAIT + NOTICE;
                (self.task, self.task_ends) = (Task::AwaitAck, self.sent_at + u64::from(wait));
                self.tune(Some(self.transmit.channel));
            }
            Signal::Sent { .. } if self.task == Task::Acknowledge => self.task = Task::None,
            Signal::Sent { .. } => {}
        }
    }

    fn receive(&mut self, at: u32, rssi_dbm: i8, quality: u8) {
        let frame = self.inbox.free().buffer.frame();
        let len = frame.len();
        if self.task == Task::AwaitAck {
            if let Some(frame_pending) = Filter::match_ack(&[0, 0, self.sequence], frame) {
                self.finish(TxStatus::Acked { frame_pending });
            }
        } else if let Some(channel) = self.tuned
            && (self.is_promised || self.judge(at, len, !T::ACKS_EARLY))
        {
            let instant = Instant::from_micros(self.widen(at));
            self.inbox.free().reception = Reception::new(instant, channel, rssi_dbm, quality);
            self.inbox.push();
            if matches!(self.task, Task::Ramp | Task::Assess) {
                self.give_up(TxStatus::ChannelBusy);
            }
            if self.is_promised {
                self.take(Task::Acknowledge, ACK_WAIT);
            }
        }
    }

    /// Whether the frame that has `len` bytes in the buffer is wanted. Orders its ACK if it may.
    fn judge(&mut self, at: u32, len: usize, may_acknowledge: bool) -> bool {
        let instant = Instant::from_micros(self.widen(at));
        let Some(window) = &self.window else { return false };
        if self.inbox.is_full()
            || self.task == Task::AwaitAck
            || self.tuned != Some(window.channel)
            || instant < window.from
            || instant > window.until
        {
            return false;
        }
        let Some(filter) = &window.filter else { return true };
        let bytes = self.inbox.free().buffer.bytes.get(..len).unwrap_or_default();
        let Ok((header, rest)) = &Header::parse(bytes) else { return false };
        if may_acknowledge && let Some(ack) = filter.ack_for(header, rest) {
            self.chip.acknowledge(ack, at.wrapping_add((len as u32 + 3) * BYTE));
            self.is_promised = true;
        }
        self.is_promised || filter.admits(header)
    }

    /// Takes the next step that is due, and says when another will be.
    fn advance(&mut self) -> u64 {
        if self.incoming != 0 && self.incoming <= self.now {
            self.tune(None);
        }
        if self.task != Task::None && self.task_ends <= self.now {
            self.end_task();
        }
        let begins = if self.is_waiting { self.begin() } else { u64::MAX };
        begins.min(if self.task == Task::None { self.keep_window() } else { self.task_ends })
    }

    fn keep_window(&mut self) -> u64 {
        let (mut channel, mut due) = (None, u64::MAX);
        if let Some(window) = &self.window {
            let lead = u64::from(PREAMBLE + T::RAMP + LATENCY);
            let opens = window.from.as_micros().saturating_sub(lead);
            let closes = window.until.as_micros().saturating_add(NOTICE.into());
            if self.incoming != 0 && self.tuned == Some(window.channel) {
                return self.incoming;
            } else if closes <= self.now {
                (self.window, self.has_closed) = (None, true);
            } else if self.now < opens {
                due = opens.min(closes);
            } else {
                (channel, due) = (Some(window.channel).filter(|&it| Self::has(it)), closes);
            }
        }
        self.tune(channel);
        due
    }

    fn tune(&mut self, channel: Option<Channel>) {
        if channel != self.tuned {
            (self.tuned, self.incoming, self.is_promised) = (channel, 0, false);
        }
        match channel {
            Some(channel) => self.chip.listen(channel, &mut self.inbox.free().buffer),
            None => self.chip.off(),
        }
    }

    /// When the transmitter must be switched on for a timed frame.
    fn ramp_at(&self) -> Option<u64> {
        Some(self.transmit.at?.as_micros().saturating_sub((PREAMBLE + T::RAMP).into()))
    }

    /// Begins the waiting transmission, or says when to.
    fn begin(&mut self) -> u64 {
        let Transmit { channel, cca, at, .. } = self.transmit;
        let lead = LATENCY + if cca { T::RAMP + EIGHT_SYMBOLS + LATENCY } else { 0 };
        let begins = self.ramp_at().map_or(0, |at| at.saturating_sub(lead.into()));
        if self.now < begins {
            return begins;
        } else if self.task != Task::None && !cca && at.is_none() {
            return u64::MAX;
        }
        self.is_waiting = false;
        if self.task != Task::None || (cca && self.incoming != 0) {
            let status = if cca { TxStatus::ChannelBusy } else { TxStatus::Late };
            self.sent_at = self.now;
            self.report(Done::Transmitted(status));
        } else if !cca {
            self.send();
        } else if at.is_some() && self.now > begins + u64::from(LATENCY) {
            self.give_up(TxStatus::Late);
        } else {
            // Even a receiver that was on may still be turning round from the last frame.
            self.tune(Some(channel));
            self.take(Task::Ramp, T::RAMP + 8);
        }
        u64::MAX
    }

    fn send(&mut self) {
        let now = self.now();
        let ramp_at = self.ramp_at().unwrap_or(now);
        if ramp_at < now {
            return self.give_up(TxStatus::Late);
        }
        self.tune(None);
        self.chip.send(self.transmit.channel, self.transmit.power_dbm, ramp_at as u32);
        self.take(Task::Send, LONGEST_FRAME);
    }

    fn measure(&mut self, measure: &Measure) {
        // An ACK that is going out cannot be called back, so the channel is as good as busy.
        if self.task != Task::None || self.is_waiting || !Self::has(measure.channel) {
            return self.report(Done::Energy(T::PHY.busy_dbm));
        }
        let periods = measure.duration.as_micros().div_ceil(EIGHT_SYMBOLS.into());
        let periods = periods.clamp(1, MAX_PERIODS) as u32;
        self.tune(None);
        self.chip.measure(measure.channel, periods);
        self.take(Task::Measure, T::RAMP + periods * EIGHT_SYMBOLS + 8);
    }

    fn end_task(&mut self) {
        match self.task {
            Task::Ramp => {
                self.chip.assess();
                self.take(Task::Assess, EIGHT_SYMBOLS + 2);
            }
            Task::Assess if self.incoming == 0 && self.chip.is_clear() => self.send(),
            Task::Assess => self.give_up(TxStatus::ChannelBusy),
            Task::Send => {
                self.tune(None);
                self.give_up(TxStatus::Failed);
            }
            Task::AwaitAck => self.finish(TxStatus::NoAck),
            Task::Measure => {
                let energy = Done::Energy(self.chip.peak_dbm());
                self.tune(None);
                self.task = Task::None;
                self.report(energy);
            }
            Task::Acknowledge | Task::None => self.task = Task::None,
        }
    }

    fn take(&mut self, task: Task, micros: u32) {
        (self.task, self.task_ends) = (task, self.now() + u64::from(micros));
    }

    fn give_up(&mut self, status: TxStatus) {
        self.sent_at = self.now;
        self.finish(status);
    }

    fn finish(&mut self, status: TxStatus) {
        self.task = Task::None;
        self.report(Done::Transmitted(status));
    }

    fn report(&mut self, done: Done) {
        (self.done, self.ahead) = (Some(done), self.inbox.len());
    }
}
