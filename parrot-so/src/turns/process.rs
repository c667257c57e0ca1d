//! The runtime's state for one process: the scheduler behind its lock, and the two seams.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use libc::pid_t;
use once_cell::race::OnceRef;
use parrot_formats::FAILURE_STATUS;
use parrot_sched::{Config as Rules, Scheduler, ThreadId};

use super::chooser::Chooser;
use super::host::{Deferred, Host};
use super::objects;
use super::observer::{Death, Observer};
use crate::os::fork::WIPED;
use crate::os::lock::Lock;
use crate::os::{real, sys};
use crate::setup::config::Config;
use crate::setup::messages;
use crate::setup::sites::Sites;
use crate::thread::mailbox::Wake;
use crate::thread::{self, Thread};

/// Everything that the scheduler's lock guards. It keeps off the lock's own cache line, and the
/// one fetched with it, which waiters poll.
#[repr(C, align(128))]
struct Core {
    scheduler: Scheduler,
    host: Host,
}

#[repr(C)]
pub struct Process {
    core: Lock<Core>,
    pub sites: &'static Sites,
    pub config: &'static Config,
    pub chooser: &'static dyn Chooser,
    /// `None` unless it follows requests.
    pub follower: Option<&'static dyn Observer>,
    pub observer: &'static dyn Observer,
    pub cores: u32,
    pub pid: pid_t,
    /// Objects with a lower number were first used by a parent process.
    pub first_object: u64,
}

/// Builds the process. A fork's child can need one in the middle of a call, so the layer that
/// knows how leaves this here.
pub static BUILD: OnceRef<'static, fn()> = OnceRef::new();
/// The highest thread id in use, kept where a fork's child can read it.
static THREADS_RESERVED: AtomicU32 = AtomicU32::new(0);

impl Process {
    /// The process, unless the runtime is off, not started, or newly forked.
    #[inline(always)]
    pub fn current() -> Option<&'static Self> {
        // SAFETY: only `start` stores there, and a process is never freed.
        unsafe { WIPED.process.load(Acquire).cast::<Self>().as_ref() }
    }

    /// The process, built now if need be.
    #[cold]
    pub fn ensure() -> Option<&'static Self> {
        let is_claimed = || WIPED.claimed.load(Relaxed) != 0 || WIPED.claimed.swap(1, AcqRel) != 0;
        if let Some(build) = BUILD
            .get()
            .filter(|_| real::has_environment() && !is_claimed())
        {
            build();
        }
        Self::current()
    }

    /// Makes the process, and gives the record of its first thread: a new one, or that of the
    /// thread that called `fork`.
    pub fn start(
        sites: &'static Sites,
        config: &'static Config,
        observer: &'static dyn Observer,
        chooser: impl FnOnce(&mut Scheduler, ThreadId) -> &'static dyn Chooser,
        inherited: Option<&'static Thread>,
    ) -> &'static Thread {
        let follower = observer.follows_requests().then_some(observer);
        let mut host = Host::new(config, sites, follower);
        let rules = Rules {
            serial: config.serial,
            skip_idle: config.logical_clock,
            time: inherited.map_or(0, |thread| thread.requests.time()),
            threads_before: THREADS_RESERVED.load(Relaxed),
        };
        let (mut scheduler, id) = Scheduler::new(rules, &mut host);
        scheduler.set_seed(config.settings.seed, config.settings.turn_ns);
        let first = inherited.unwrap_or_else(|| Thread::new(config, id));
        first.become_first(id);
        Self::register(&scheduler, &mut host, first);
        let process = Self {
            chooser: chooser(&mut scheduler, id),
            core: Lock::new(Core { scheduler, host }),
            sites,
            config,
            follower,
            observer,
            cores: sys::cores(),
            pid: sys::pid(),
            first_object: objects::next_object_number(),
        };
        WIPED
            .process
            .store(Box::into_raw(Box::new(process)).cast(), Release);
        first
    }

    /// Gives the host the record of a thread that the scheduler has just made an id for.
    pub fn register(scheduler: &Scheduler, host: &mut Host, thread: &'static Thread) {
        THREADS_RESERVED.store(scheduler.threads_reserved(), Relaxed);
        host.add_thread(thread);
    }

    /// Changes the scheduler, applies whatever became ready, and wakes the threads answered.
    /// The calling thread must be inside the runtime.
    #[inline(always)]
    pub fn with_core<R>(&self, change: impl FnOnce(&mut Scheduler, &mut Host) -> R) -> R {
        self.with_core_then(change, |result, _| result)
    }

    /// Like [`with_core`](Self::with_core), with a look at the scheduler after it has advanced.
    #[inline(always)]
    pub(super) fn with_core_then<T, R>(
        &self,
        change: impl FnOnce(&mut Scheduler, &mut Host) -> T,
        look: impl FnOnce(T, &Scheduler) -> R,
    ) -> R {
        let mut core = self.core.lock();
        let Core { scheduler, host } = &mut *core;
        let changed = change(scheduler, host);
        self.chooser.advance(scheduler, host);
        let result = look(changed, scheduler);
        if let Some(deferred) = host.settle(scheduler) {
            drop(core);
            self.run_deferred(deferred);
        }
        result
    }

    #[inline(never)]
    fn run_deferred(&self, deferred: Deferred) {
        deferred.wakes.into_iter().flatten().for_each(Wake::send);
        for message in &deferred.messages {
            messages::show(&self.config.settings, message);
        }
        if deferred.stop {
            self.finish(None);
            sys::exit(FAILURE_STATUS);
        }
    }

    /// Tells both seams of the end, once.
    pub fn finish(&self, death: Option<&Death>) {
        // A crash may have left the lock held for good.
        let attempt = |attempt: u64| {
            sys::sleep(attempt * 100);
            self.core.try_lock()
        };
        let core = if death.is_some() {
            (0..2000).find_map(attempt)
        } else {
            Some(self.core.lock())
        };
        let Some(mut core) = core else { return };
        let Core { scheduler, host } = &mut *core;
        if !host.end() {
            return;
        }
        self.chooser.conclude(scheduler, host, death);
        let mut summary = scheduler.summary();
        // Other threads have run on by timing since a crashing thread's last turn.
        if death.is_some_and(|death| death.is_own_doing)
            && let Some(answer) = thread::current().and_then(|it| it.requests.last_answer())
        {
            (summary.turns, summary.schedule) = (answer.turns, answer.schedule);
        }
        (self.observer).finish(summary, &host.causes, death.map(|death| death.signal));
    }
}
