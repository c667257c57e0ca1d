//! A thread's count of the code that it runs, at the pace of progress.
//!
//! The program's patched branches subtract from a thread-local countdown, and call the runtime when
//! it goes below zero. Only the thread itself may use any of this.

use std::cell::{Cell, RefCell};

use parrot_formats::settings::Pace;
use parrot_sched::pricing::{self, Pacer, Work};

use crate::os::unwind::Caller;
use crate::os::{sys, tls};
use crate::setup::config::Config;
use crate::setup::sites::Name;

pub static TICK: Name = Name(pricing::TICK);

/// Ticks run on a stack of their own, since the program's may have no room.
const STACK_BYTES: usize = 256 << 10;
/// A signal handler may have interrupted libc with a lock held, so it gets no tick for this long.
/// It does in the end, because it may have left by a jump.
const HANDLER_ALLOWANCE: u64 = 100_000_000;

/// Whether the settings ask for counting. An exploration chooses every turn itself.
pub fn is_wanted(config: &Config) -> bool {
    config.settings.pace == Pace::Progress && config.settings.explore.is_none()
}

#[derive(Default)]
pub struct Odometer {
    /// The top of the stack for ticks. Zero until the thread counts.
    stack: Cell<usize>,
    /// What the countdown started from.
    allowance: Cell<i64>,
    /// The frame and return address of a `dlopen` whose modules have not been patched yet.
    loading: Cell<Option<(Caller, usize)>>,
    pacer: RefCell<Pacer>,
}

/// The countdown of the code that a signal interrupted.
pub struct Interrupted {
    allowance: i64,
    countdown: i64,
}

impl Odometer {
    pub const STACK_OFFSET: usize = std::mem::offset_of!(Self, stack);

    /// Counts from now on, if the settings ask for it.
    pub fn start(&self, config: &Config) {
        if !is_wanted(config) {
            return;
        }
        if !self.is_running() {
            let stack = sys::map(STACK_BYTES, None);
            self.stack
                .set(stack.map_or(0, |it| it.addr() + STACK_BYTES));
        }
        let pacer = Pacer::new(config.serial, config.settings.turn_ns);
        self.allow(pacer.first_allowance());
        self.pacer.replace(pacer);
    }

    #[inline(always)]
    pub fn is_running(&self) -> bool {
        self.stack.get() != 0
    }

    pub fn stack(&self) -> Option<usize> {
        self.is_running().then(|| self.stack.get())
    }

    #[inline]
    pub fn is_hot(&self) -> bool {
        self.is_running() && self.pacer.borrow().is_hot()
    }

    /// Brings the account up to date, and lets `price` use it. The thread must be inside the runtime.
    pub fn settle<R>(&self, leased_locks: u32, price: impl FnOnce(&mut Pacer) -> R) -> R {
        let countdown = tls::countdown();
        let units = (self.allowance.replace(countdown) - countdown).max(0) as u64;
        let pacer = &mut self.pacer.borrow_mut();
        pacer.count(Work {
            units,
            leased_locks,
        });
        price(pacer)
    }

    /// Sets the count until the next tick, and drops any that has not been settled.
    pub fn allow(&self, units: u64) {
        let units = if self.loading.get().is_some() {
            0
        } else {
            units as i64
        };
        self.allowance.set(units);
        tls::set_countdown(units);
    }

    /// Keeps a handler's code out of the count, until [`end_handler`](Self::end_handler).
    pub fn begin_handler(&self) -> Interrupted {
        let interrupted = Interrupted {
            allowance: self.allowance.get(),
            countdown: tls::countdown(),
        };
        self.allow(HANDLER_ALLOWANCE);
        interrupted
    }

    pub fn end_handler(&self, interrupted: Interrupted) {
        self.allowance.set(interrupted.allowance);
        tls::set_countdown(interrupted.countdown);
    }

    /// Has every counted branch call the runtime, until one finds that this `dlopen` has returned.
    pub fn begin_loading(&self, frame: Caller, return_address: usize) {
        self.settle(0, |_| ());
        self.loading.set(Some((frame, return_address)));
        self.allow(0);
    }

    pub fn loading(&self) -> Option<(Caller, usize)> {
        self.loading.get()
    }

    pub fn end_loading(&self) {
        self.loading.set(None);
        self.allow(self.pacer.borrow().first_allowance());
    }
}

impl Drop for Odometer {
    fn drop(&mut self) {
        if let Some(top) = self.stack() {
            // SAFETY: a record is dropped once its thread has retired, and so ticks no more.
            unsafe { syscall!(SYS_munmap, top - STACK_BYTES, STACK_BYTES) };
        }
    }
}
