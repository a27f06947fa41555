//! The engine as the interrupt handler and the caller share it.

use core::cell::UnsafeCell;
use core::mem::MaybeUninit;
use core::sync::atomic::{AtomicBool, Ordering};
use core::task::{Poll, Waker};

use cortex_m::interrupt;
use motenet_base::Instant;
use motenet_ieee802154::radio::{Operation, Outcome};

use super::engine::Engine;
use super::{StartError, Transceiver};

pub(crate) struct Shared<T> {
    is_taken: AtomicBool,
    is_started: AtomicBool,
    waker: UnsafeCell<Option<Waker>>,
    /// Written at start, so that its first value takes no flash.
    engine: UnsafeCell<MaybeUninit<Engine<T>>>,
}

// SAFETY: both chips have one core, and the cells are only reached with interrupts held off.
unsafe impl<T: Send> Sync for Shared<T> {}

impl<T: Transceiver> Shared<T> {
    pub(crate) const fn new() -> Self {
        Self {
            is_taken: AtomicBool::new(false),
            is_started: AtomicBool::new(false),
            waker: UnsafeCell::new(None),
            engine: UnsafeCell::new(MaybeUninit::uninit()),
        }
    }

    /// Succeeds once.
    pub(crate) fn claim(&self) -> Result<(), StartError> {
        if self.is_taken.swap(true, Ordering::Relaxed) { Err(StartError::Taken) } else { Ok(()) }
    }

    /// # Safety
    /// Only the caller whose [`Self::claim`] succeeded may call this, once, and before any other
    /// method but [`Self::on_interrupt`] is called.
    pub(crate) unsafe fn install(&self, chip: T) {
        // SAFETY: the handler keeps away until `is_started`, and the caller rules out all others.
        unsafe { (*self.engine.get()).write(Engine::new(chip)) };
        self.is_started.store(true, Ordering::Release);
        self.with(Engine::service);
    }

    fn with<R>(&self, act: impl FnOnce(&mut Engine<T>) -> R) -> R {
        // SAFETY: the engine has been installed. Interrupts are off, and no `act` in this file calls
        // `with` or code of the user's, so this is the only reference.
        interrupt::free(|_| act(unsafe { (*self.engine.get()).assume_init_mut() }))
    }

    fn swap_waker(&self, waker: Option<Waker>) -> Option<Waker> {
        // SAFETY: interrupts are off, and the reference ends before any waker's code runs.
        interrupt::free(|_| unsafe { self.waker.get().replace(waker) })
    }

    pub(crate) fn on_interrupt(&self) {
        let is_ready = |engine: &mut Engine<T>| {
            engine.service();
            engine.is_ready()
        };
        if self.is_started.load(Ordering::Acquire)
            && self.with(is_ready)
            && let Some(waker) = self.swap_waker(None)
        {
            waker.wake();
        }
    }

    #[inline(never)]
    pub(crate) fn now(&self) -> Instant {
        Instant::from_micros(self.with(Engine::now))
    }

    pub(crate) fn start(&self, operation: &Operation, buffer: &[u8]) {
        if let Operation::Transmit(transmit) = operation {
            let frame = buffer.get(..transmit.len.into()).unwrap_or_default();
            if !self.with(|engine| engine.admits(transmit, frame)) {
                return;
            }
            // With interrupts on, since it takes longer than an ACK can wait.
            T::load(frame);
        }
        self.with(|engine| engine.start(operation));
    }

    pub(crate) fn poll<'b>(&self, buffer: &'b mut [u8]) -> Option<Outcome<'b>> {
        self.with(|engine| engine.poll(buffer))
    }

    pub(crate) fn sleep(&self, deadline: Instant, has_work: &dyn Fn() -> bool) {
        interrupt::free(|_| {
            // An interrupt that is held off still ends the wait, and is taken just after.
            if !self.with(|engine| engine.wake_at(deadline)) && !has_work() {
                cortex_m::asm::wfi();
            }
        });
    }

    pub(crate) fn poll_ready(&self, deadline: Instant, waker: &Waker) -> Poll<()> {
        self.swap_waker(Some(waker.clone()));
        if self.with(|engine| engine.wake_at(deadline)) { Poll::Ready(()) } else { Poll::Pending }
    }
}

/// Makes `$driver`, which exists only once `$shared` is installed, a radio and a driver.
macro_rules! implement_driver {
    ($driver:ty, $chip:ty, $shared:ident) => {
        const _: () = {
            use core::task::{Poll, Waker};

            use motenet_base::Instant;
            use motenet_ieee802154::radio::{Operation, Outcome, Phy, Radio};

            impl Radio for $driver {
                fn phy(&self) -> Phy {
                    <$chip as $crate::chip::Transceiver>::PHY
                }

                fn start(&mut self, _: Instant, operation: Operation, buffer: &[u8]) {
                    $shared.start(&operation, buffer);
                }

                fn poll<'b>(&mut self, _: Instant, buffer: &'b mut [u8]) -> Option<Outcome<'b>> {
                    $shared.poll(buffer)
                }
            }

            impl $crate::Driver for $driver {
                fn now(&mut self) -> Instant {
                    $shared.now()
                }

                fn sleep(&mut self, deadline: Instant, has_work: &dyn Fn() -> bool) {
                    $shared.sleep(deadline, has_work);
                }

                fn poll_ready(&mut self, deadline: Instant, waker: &Waker) -> Poll<()> {
                    $shared.poll_ready(deadline, waker)
                }
            }
        };
    };
}
pub(crate) use implement_driver;
