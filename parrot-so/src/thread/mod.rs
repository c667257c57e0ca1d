//! The runtime's record of a thread: one part for each concern, which alone touches its fields.
//!
//! In every part, cells belong to the thread and its signal handlers. Other threads may use the
//! atomics, under the scheduler's lock. That keeps the record alive: it is freed when the thread's
//! exit is applied. Nothing here makes a request.

pub mod cancellation;
pub mod leases;
pub mod libc_call;
pub mod life;
pub mod mailbox;
pub mod meter;
pub mod odometer;
pub mod prefetch;
pub mod probe;
pub mod readings;
pub mod requests;
pub mod signal_state;
pub mod spinner;
pub mod standing;

use std::any::Any;
use std::cell::Cell;
use std::mem::offset_of;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, compiler_fence};

use parrot_sched::ThreadId;

use self::cancellation::Cancellation;
use self::leases::Leases;
use self::libc_call::LibcCall;
use self::life::Life;
use self::mailbox::Mailbox;
use self::meter::Meter;
use self::odometer::Odometer;
use self::prefetch::Prefetcher;
use self::probe::Probe;
use self::readings::Readings;
use self::requests::Requests;
use self::signal_state::SignalState;
use self::signal_state::requeue::Requeued;
use self::spinner::Spinner;
use self::standing::Standing;
use crate::os::memory::Stack;
use crate::os::{sys, tls};
use crate::setup::config::Config;

/// In the thread-local slot instead of a record: every wrapper passes straight through. Zero
/// there means a thread that the runtime has not met.
pub const UNMANAGED: usize = 1;

#[derive(Default)]
// What every lock touches comes first.
#[repr(C)]
pub struct Thread {
    pub mailbox: Mailbox,
    /// It is running the runtime's code: wrappers pass through, and signal handlers must wait.
    inside: AtomicBool,
    pub life: Life,
    pub standing: Standing,
    pub signals: SignalState,
    pub leases: Leases,
    pub libc_call: LibcCall,
    pub requests: Requests,
    pub stack: Stack,
    pub spinner: Spinner,
    pub prefetcher: Prefetcher,
    pub odometer: Odometer,
    pub meter: Meter,
    pub cancellation: Cancellation,
    pub readings: Readings,
    pub probe: Probe,
    pub requeued: Requeued,
    /// The part of a wrapper, whose type this layer cannot name.
    attachment: Cell<Option<&'static dyn Any>>,
}

/// The calling thread's record, if it has one.
#[inline(always)]
pub fn current() -> Option<&'static Thread> {
    from_slot(tls::get().0)
}

#[inline(always)]
pub fn from_slot(record: usize) -> Option<&'static Thread> {
    // SAFETY: the slot holds a record from `attach` until the thread submits its exit.
    (record > UNMANAGED).then(|| unsafe { &*(record as *const Thread) })
}

impl Thread {
    /// For the assembly that begins a tick.
    pub const INSIDE_OFFSET: usize = offset_of!(Self, inside);
    pub const DEFERRED_OFFSET: usize = offset_of!(Self, signals) + SignalState::DEFERRED_OFFSET;
    pub const TICK_STACK_OFFSET: usize = offset_of!(Self, odometer) + Odometer::STACK_OFFSET;

    pub fn new(config: &Config, id: ThreadId) -> &'static Self {
        let has_hints = !config.hints.is_empty() || config.settings.measure.is_some();
        Box::leak(Box::new(Self {
            life: Life::new(id),
            leases: Leases::new(has_hints && !odometer::is_wanted(config)),
            ..Self::default()
        }))
    }

    /// Makes the record that of a process's first and only thread. After a fork it is the parent's,
    /// in a heap that the child must not free.
    pub fn become_first(&self, id: ThreadId) {
        self.life.become_first(id);
        self.standing.become_first();
        self.leases.suspend();
        self.requests.forget_answers();
        self.meter.reset();
        self.requeued.forget();
        self.attachment.set(None);
    }

    /// # Safety
    /// Nothing may use the record afterwards.
    pub unsafe fn free(&'static self) {
        // SAFETY: both came from boxes.
        unsafe {
            if let Some(attachment) = self.attachment.take() {
                drop(Box::from_raw(std::ptr::from_ref(attachment).cast_mut()));
            }
            if !self.life.is_first() {
                drop(Box::from_raw(std::ptr::from_ref(self).cast_mut()));
            }
        }
    }

    /// Makes this the calling thread's record.
    pub fn attach(&'static self) {
        self.life.run_as(sys::tid(), sys::pthread_self());
        self.stack.reset();
        tls::set_record(std::ptr::from_ref(self) as usize);
    }

    /// A wrapper's part, made at its first use. Only one type is ever attached.
    #[inline]
    pub fn attachment<T: Any + Default>(&self) -> &T {
        let known = self.attachment.get().unwrap_or_else(|| {
            let make = || &*Box::leak(Box::<T>::default());
            let made: &dyn Any = current().map_or_else(make, |caller| caller.inside(make));
            self.attachment.set(Some(made));
            made
        });
        known.downcast_ref().expect("one type is attached")
    }

    #[inline(always)]
    pub fn is_inside(&self) -> bool {
        self.inside.load(Relaxed)
    }

    #[inline(always)]
    pub fn enter(&self) {
        self.inside.store(true, Relaxed);
        compiler_fence(SeqCst);
    }

    /// Leaves the runtime. Handlers that were held back run here, and may never return.
    #[inline(always)]
    pub fn leave(&self) {
        compiler_fence(SeqCst);
        self.inside.store(false, Relaxed);
        compiler_fence(SeqCst);
        self.signals.deliver_deferred();
    }

    /// Lets a watcher set the thread aside until it next enters. Its signals must be blocked.
    pub fn expose_wait(&self) {
        self.inside.store(false, Relaxed);
    }

    /// Runs `work` inside the runtime, whether or not the thread is there already.
    #[inline(always)]
    pub fn inside<R>(&self, work: impl FnOnce() -> R) -> R {
        let nested = self.is_inside();
        self.enter();
        let result = work();
        if !nested {
            self.leave();
        }
        result
    }

    /// Passes a request for cancellation on to libc, and acts on it if its type is asynchronous.
    /// The thread must be the caller.
    pub fn accept_cancellation(&self) {
        self.cancellation.deliver(&self.life);
        self.cancel_if_asynchronous();
    }

    /// Ends the calling thread here if it has been cancelled asynchronously.
    pub fn cancel_if_asynchronous(&self) {
        if self.cancellation.is_due() && !self.is_inside() {
            cancellation::test();
        }
    }
}
