//! A call from the program into a wrapper.

use parrot_sched::{Cause, Scheduler};

use super::host::Host;
use super::process::Process;
use crate::os::unwind::Caller;
use crate::setup::sites::{Name, Node};
use crate::thread::{self, Thread};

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
    #[inline(always)]
    pub fn new(thread: &'static Thread, name: &'static Name, caller: Caller) -> Self {
        Self {
            thread,
            name,
            caller,
            is_end: false,
        }
    }

    /// A call with no place in the program.
    pub fn unplaced(thread: &'static Thread, name: &'static Name) -> Self {
        Self::new(thread, name, Caller { sp: 0, bp: 0 })
    }

    /// The same for the calling thread, if it has a record and is in the program's code.
    pub fn internal(name: &'static Name) -> Option<Self> {
        let thread = thread::current().filter(|thread| !thread.is_inside())?;
        Process::ensure().map(|_| Self::unplaced(thread, name))
    }

    /// Whether the call needs no scheduling: no other thread exists, and the clock is real.
    #[inline]
    pub fn is_alone(&self) -> bool {
        self.thread.standing.is_solo() && !self.process().config.logical_clock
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
    pub fn with_core<R>(&self, change: impl FnOnce(&mut Scheduler, &mut Host) -> R) -> R {
        self.thread.inside(|| self.process().with_core(change))
    }

    /// Reports a cause at this site, if it has not been reported there yet.
    pub fn note(&self, cause: Cause) {
        self.thread.inside(|| {
            let site = self.site();
            if !site.has_caused(cause) {
                self.with_core(|scheduler, host| host.note(scheduler, cause, self.thread, site.id));
            }
        });
    }
}
