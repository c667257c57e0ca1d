//! How a thread comes into the runtime.

use std::sync::atomic::Ordering::Relaxed;

use once_cell::race::OnceRef;
use parrot_formats::location::THREAD_START;
use parrot_sched::pricing::Sequel;
use parrot_sched::{Cause, Op, ThreadId};

use super::retirement;
use crate::os::{sys, tls};
use crate::setup::sites::{Name, Node};
use crate::thread::{Thread, UNMANAGED};
use crate::turns::call::Call;
use crate::turns::process::Process;
use crate::turns::waiting::Waiting;

static START: Name = Name(THREAD_START);

/// Hears of a call that is about to start a thread, and whether the caller was the only one.
pub type Hook = fn(&Call, bool);
pub static BEFORE_BIRTH: OnceRef<'static, Hook> = OnceRef::new();

/// Takes in a thread that libc started by itself. It stays out of the rotation for good: the
/// program's only thread may be blocked in a call that it saw no need to announce.
pub fn adopt(
    process: &Process,
    name: &'static Name,
    return_address: Option<usize>,
) -> &'static Thread {
    tls::set_record(UNMANAGED);
    sys::without_signals(|| {
        let site = process.sites.of_addresses(name, return_address);
        let thread = process.with_core(|scheduler, host| {
            let thread = Thread::new(process.config, scheduler.adopt(site.id, host));
            thread.standing.become_foreign();
            Process::register(scheduler, host, thread);
            thread
        });
        retirement::count_birth();
        retirement::arrange();
        thread.attach();
        thread
    })
}

/// Takes the calling thread back in if it is running the exit handlers after all have retired.
pub fn restart(process: &Process) {
    if retirement::count_restart() {
        sys::without_signals(|| {
            process.with_core(|scheduler, host| {
                let thread = Thread::new(process.config, scheduler.restart(host));
                thread.standing.become_first();
                thread.requests.pass_time(scheduler.summary().time);
                Process::register(scheduler, host, thread);
                thread.attach();
            });
        });
    }
}

/// A thread that has a record but has not been announced to the scheduler.
#[derive(Clone, Copy)]
pub struct NewThread {
    pub thread: &'static Thread,
    id: ThreadId,
    start: &'static Node,
}

impl NewThread {
    /// Makes the record of a thread that will start in `routine`.
    pub fn reserve(call: &Call, routine: usize) -> Self {
        let (parent, config) = (call.thread, call.process().config);
        let was_solo = parent.standing.end_solo(!config.serial);
        BEFORE_BIRTH.get().inspect(|hook| hook(call, was_solo));
        if was_solo {
            parent.inside(|| config.hints.warn_of_other_program(&config.settings));
            call.with_core(|_, host| host.add_handle(parent));
            retirement::arrange();
        }
        call.with_core(|scheduler, host| {
            let id = scheduler.reserve();
            let thread = Thread::new(config, id);
            let start = host.sites.of_addresses(&START, [routine + 1]);
            thread.requests.inherit(&parent.requests, start);
            thread.readings.inherit(&parent.readings);
            Process::register(scheduler, host, thread);
            Self { thread, id, start }
        })
    }

    /// Announces it, although it may have made requests already. This is posted, so a loop that
    /// starts threads never waits for the first of them to reach its first call.
    pub fn announce(self, call: &Call) {
        let sequel = Sequel {
            hint: self.start.hint,
            ..Sequel::default()
        };
        let cost = call.process().config.pace.cost_of(sequel);
        call.post(Op::Spawn {
            child: self.id,
            cost,
        });
    }

    /// Forgets a thread that libc could not start.
    pub fn abandon(self, call: &Call) {
        call.with_core(|scheduler, host| {
            scheduler.unreserve(self.id);
            parrot_sched::Host::retired(host, self.id);
        });
    }

    /// Lets other threads find it by its `pthread_t`, and runs `store` to tell the program. Both
    /// it and its parent call this, since either may hand the handle on first; one call counts.
    pub fn publish(self, call: &Call, handle: usize, store: impl FnOnce()) {
        call.with_core(|_, host| {
            if self.thread.life.publish(handle) {
                host.add_handle(self.thread);
                store();
            }
        });
    }

    /// Runs first on the new thread.
    pub fn begin(self, store_handle: impl FnOnce()) {
        let thread = self.thread;
        thread.enter();
        thread.attach();
        let call = Call::unplaced(thread, &START);
        let process = call.process();
        self.publish(&call, thread.life.handle(), store_handle);
        thread.odometer.start(process.config);
        if process.config.serial {
            process
                .chooser
                .await_answer(&call, false, &Waiting::default());
        }
        process
            .follower
            .inspect(|it| it.leave(thread, self.start, false));
        thread.leave();
        if self.start.stalls.load(Relaxed) {
            call.leave_rotation(Cause::Stall, false);
        }
    }
}
