//! A call from the program into a wrapper.

use parrot_sched::{Cause, Op, Scheduler};

use super::life;
use super::process::{Process, is_allocator_code, order_allocator_code};
use super::sites::Node;
use super::thread::{self, Thread, UNMANAGED};
use super::world::World;
use crate::os::unwind::Caller;
use crate::os::{sanitizer, sys, tls};

/// A wrapper's name. Sites are found by its address, so each is a static. Hints files hold it as
/// one word.
pub struct Name(pub &'static str);

#[derive(Clone, Copy)]
pub struct Call {
    pub thread: &'static Thread,
    pub name: &'static Name,
    /// The stack pointer is zero for a call that the runtime makes itself.
    pub caller: Caller,
    /// This stands for the call's last request, where it makes several.
    pub is_end: bool,
}

impl Call {
    /// Begins the call that the exported function has just noted. `None` means that the wrapper
    /// must pass straight through.
    #[inline(always)]
    pub fn begin(name: &'static Name) -> Option<Self> {
        let (record, caller) = tls::get();
        // SAFETY: the exported function is still running.
        if is_allocator_code(unsafe { caller.return_address() }) {
            return None;
        }
        Self::on(record, name, caller)
    }

    /// Begins a call after all, if it is one that no allocator makes, such as starting a thread or
    /// waiting for one. A library that makes one is ordered from then on, whatever it exports.
    #[cold]
    pub fn begin_unusually(name: &'static Name) -> Option<Self> {
        let (record, caller) = tls::get();
        if record == UNMANAGED {
            life::restart(Process::current()?);
            return Self::on(tls::get().0, name, caller);
        }
        // A sanitizer's runtime is an allocator too, and may still be starting.
        // SAFETY: the exported function is still running.
        let is_sanitizer = sanitizer::is_runtime(unsafe { caller.return_address() });
        let is_allocators_thread = record == 0 && Process::current().is_some();
        if is_sanitizer || is_allocators_thread {
            return None;
        }
        let call = Self::on(record, name, caller)?;
        let is_contested = || call.with_core(|scheduler, _| scheduler.live_threads() > 1);
        if order_allocator_code() && !call.process().config.serial && is_contested() {
            call.note(Cause::Futex);
        }
        Some(call)
    }

    /// A call with no place in the program.
    pub fn internal(name: &'static Name) -> Option<Self> {
        Self::on(tls::get().0, name, Caller { sp: 0, bp: 0 })
    }

    #[inline(always)]
    fn on(record: usize, name: &'static Name, caller: Caller) -> Option<Self> {
        let thread = match (thread::from_slot(record), Process::current()) {
            (Some(thread), _) if thread.is_inside() => return None,
            (Some(thread), Some(_)) => thread,
            _ if record == UNMANAGED => return None,
            _ => meet_thread(name, caller)?,
        };
        Some(Self {
            thread,
            name,
            caller,
            is_end: false,
        })
    }

    /// Not kept in the call, because the program may fork in a callback or a signal handler.
    #[inline(always)]
    pub fn process(&self) -> &'static Process {
        Process::current()
            .or_else(Process::ensure)
            .expect("a call has a process")
    }

    #[must_use]
    pub fn end(self) -> Self {
        Self {
            is_end: true,
            ..self
        }
    }

    /// The call's site. The thread must be inside the runtime.
    #[inline]
    pub fn site(&self) -> &'static Node {
        // SAFETY: a call does not outlive the exported function that began it.
        unsafe {
            self.process()
                .sites
                .of_call(self.name, self.is_end, self.caller, &self.thread.stack)
        }
    }

    #[inline(always)]
    pub fn return_address(&self) -> usize {
        if self.caller.sp == 0 {
            0
        } else {
            // SAFETY: as in `site`.
            unsafe { self.caller.return_address() }
        }
    }

    /// Changes the scheduler without taking a turn.
    pub fn with_core<R>(&self, change: impl FnOnce(&mut Scheduler, &mut World) -> R) -> R {
        self.thread.inside(|| self.process().with_core(change))
    }

    /// Reports a cause at this site, if it has not been reported there yet.
    pub fn note(&self, cause: Cause) {
        self.thread.inside(|| {
            let site = self.site();
            if !site.has_caused(cause) {
                self.with_core(|scheduler, world| {
                    world.note(scheduler, cause, self.thread, site.id)
                });
            }
        });
    }
}

/// Runs `wake` for a caller that has no `Call`, such as the child of a `vfork`, and tells the
/// scheduler of the wake-up that it gives. Threads may be waiting there, where libc cannot see them.
#[cold]
pub fn wake_from_outside(name: &'static Name, wake: impl FnOnce(Option<&Process>) -> Option<Op>) {
    let Some(process) = Process::current().filter(|_| thread::current().is_none()) else {
        wake(None);
        return;
    };
    // SAFETY: the exported function is still running.
    let address = unsafe { tls::get().1.return_address() };
    sys::without_signals(|| {
        process.with_core(|scheduler, world| {
            if let Some(op) = wake(Some(process)) {
                let site = process.sites.of_addresses(name, [address]).id;
                scheduler.wake_from_outside(op, Cause::ForeignThread, site, world);
            }
        });
    });
}

/// The first call in a process, the first after a fork, or the first of a foreign thread.
#[cold]
fn meet_thread(name: &'static Name, caller: Caller) -> Option<&'static Thread> {
    let process = Process::ensure()?;
    match tls::get().0 {
        0 => Some(life::adopt(process, name, caller)),
        record => thread::from_slot(record),
    }
}
