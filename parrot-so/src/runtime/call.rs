//! A call from the program into a wrapper.

use parrot_sched::{Cause, Scheduler};

use super::life;
use super::process::{Process, is_allocator_code};
use super::sites::Node;
use super::thread::{self, Thread, UNMANAGED};
use super::world::World;
use crate::os::tls;
use crate::os::unwind::Caller;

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
                .of_call(self.name, self.is_end, self.caller)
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

/// The first call in a process, the first after a fork, or the first of a foreign thread.
#[cold]
fn meet_thread(name: &'static Name, caller: Caller) -> Option<&'static Thread> {
    let process = Process::ensure()?;
    match tls::get().0 {
        0 => Some(life::adopt(process, name, caller)),
        record => thread::from_slot(record),
    }
}
