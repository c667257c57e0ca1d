//! How a thread comes into the runtime, and how it goes.

use std::ffi::c_void;
use std::num::NonZeroUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use libc::pthread_key_t;
use once_cell::race::OnceNonZeroUsize;
use parrot_formats::location::THREAD_START;
use parrot_sched::{Op, ThreadId};

use super::call::{Call, Name};
use super::config::Config;
use super::handoff::{self, Waiting};
use super::outside::absence_code;
use super::process::{Process, THREADS_RESERVED};
use super::request::How;
use super::sites::Node;
use super::thread::{self, Thread, UNMANAGED};
use super::{costs, poke};
use crate::os::memory::Stack;
use crate::os::unwind::Caller;
use crate::os::{sys, tls};

/// glibc runs the destructors of thread-specific data for at most this many rounds.
const DESTRUCTOR_ROUNDS: u8 = 4;
/// glibc's `PTHREAD_KEYS_MAX`.
const MOST_KEYS: pthread_key_t = 1024;

static START: Name = Name(THREAD_START);
static EXIT: Name = Name("thread_exit");

/// The record of a process's first thread: a new one, or the one that called `fork`.
pub fn first_thread(
    config: &Config,
    id: ThreadId,
    inherited: Option<&'static Thread>,
) -> &'static Thread {
    let thread = inherited.unwrap_or_else(|| new_record(config, id));
    thread.id.set(id);
    thread.permanent.set(true);
    thread.solo.set(true);
    thread.foreign.set(false);
    thread.unordered.set(false);
    thread.absence.store(0, Relaxed);
    thread.leases.suspend();
    thread.last_answer.set(None);
    thread.impatient.set(None);
    thread.meter.reset();
    thread.requeued.forget();
    thread.saw_turn_at.set(None);
    thread.openmp.forget();
    thread
}

fn new_record(config: &Config, id: ThreadId) -> &'static Thread {
    let thread: &Thread = Box::leak(Box::default());
    thread.id.set(id);
    thread
        .leases
        .per_site
        .set(!config.hints.is_empty() || config.settings.measure.is_some());
    thread
}

/// # Safety
/// Nothing may use the record afterwards.
pub unsafe fn free(thread: &'static Thread) {
    if !thread.permanent.get() {
        // SAFETY: it came from `new_record`.
        drop(unsafe { Box::from_raw(std::ptr::from_ref(thread).cast_mut()) });
    }
}

/// Takes in a thread that libc started by itself. It stays out of the rotation for good: the
/// program's only thread may be blocked in a call that it saw no need to announce.
pub fn adopt(process: &'static Process, name: &'static Name, caller: Caller) -> &'static Thread {
    tls::set_record(UNMANAGED);
    let mask = sys::mask_signals(libc::SIG_BLOCK, u64::MAX);
    // SAFETY: the call that brought the thread here is still running.
    let site = unsafe {
        process
            .sites
            .of_call(name, false, caller, &Stack::default())
    };
    let thread = process.with_core(|scheduler, world| {
        let thread = new_record(process.config, scheduler.adopt(site.id, world));
        THREADS_RESERVED.store(scheduler.threads_reserved(), Relaxed);
        thread.foreign.set(true);
        thread.unordered.set(true);
        thread.absence.store(
            absence_code(parrot_sched::Cause::ForeignThread, true),
            Relaxed,
        );
        world.enrol(thread);
        thread
    });
    process.unretired.fetch_add(1, Relaxed);
    arrange_retirement();
    thread.attach();
    sys::mask_signals(libc::SIG_SETMASK, mask);
    thread
}

/// Takes the calling thread back in if it is running the exit handlers after all have retired.
pub fn restart(process: &'static Process) {
    if (process.unretired.compare_exchange(0, 1, Relaxed, Relaxed)).is_ok() {
        sys::without_signals(|| {
            process.with_core(|scheduler, world| {
                let thread = new_record(process.config, scheduler.restart(world));
                thread.solo.set(true);
                thread.time.set(scheduler.summary().time);
                world.enrol(thread);
                thread.attach();
            });
        });
    }
}

/// A thread that has a record but has not been announced to the scheduler.
#[derive(Clone, Copy)]
pub struct Newborn {
    pub thread: &'static Thread,
    id: ThreadId,
    start: &'static Node,
}

impl Call {
    /// Makes the record of a thread that will start in `routine`.
    pub fn conceive(&self, routine: usize) -> Newborn {
        let parent = self.thread;
        if parent.solo.take() {
            parent.inside(|| self.process().config.warn_of_other_program());
            self.with_core(|_, world| {
                world
                    .handles
                    .insert(parent.handle.load(Relaxed), parent.id.get())
            });
            arrange_retirement();
            parent
                .unordered
                .set(parent.pcs_depth.get() > 0 && !self.process().config.serial);
        }
        self.with_core(|scheduler, world| {
            let id = scheduler.reserve();
            THREADS_RESERVED.store(scheduler.threads_reserved(), Relaxed);
            let thread = new_record(world.config, id);
            thread.time.set(parent.time.get());
            thread.last_answer.set(parent.last_answer.get());
            thread.readings.inherit(&parent.readings);
            let start = world.sites.of_addresses(&START, [routine + 1]);
            thread
                .last_site
                .store(std::ptr::from_ref(start).cast_mut(), Relaxed);
            world.enrol(thread);
            Newborn { thread, id, start }
        })
    }

    /// Announces a thread, which may have made requests already. This is posted, so a loop that
    /// starts threads never waits for the first of them to reach its first call.
    pub fn bear(&self, child: Newborn) {
        let cost = costs::after_request(self.process().config, child.start, false);
        self.post(Op::Spawn {
            child: child.id,
            cost,
        });
    }

    /// Forgets a thread that libc could not start.
    pub fn miscarry(&self, child: Newborn) {
        self.with_core(|scheduler, world| {
            scheduler.unreserve(child.id);
            parrot_sched::Host::retired(world, child.id);
        });
    }
}

impl Newborn {
    /// Lets other threads find it by its `pthread_t`, and runs `store` to tell the program. Both
    /// it and its parent call this, since either may hand the handle on first; one call counts.
    pub fn publish(self, call: &Call, handle: usize, store: impl FnOnce()) {
        call.with_core(|_, world| {
            if !self.thread.published.swap(true, Relaxed) {
                world.handles.insert(handle, self.id);
                self.thread.handle.store(handle, Relaxed);
                store();
            }
        });
    }

    /// Runs first on the new thread.
    pub fn begin(self, store_handle: impl FnOnce()) {
        let thread = self.thread;
        thread.enter();
        thread.attach();
        let call = Call {
            thread,
            name: &START,
            caller: Caller { sp: 0, bp: 0 },
            is_end: false,
        };
        self.publish(&call, thread.handle.load(Relaxed), store_handle);
        if call.process().config.serial {
            handoff::await_answer(&call, false, &Waiting::default());
        }
        call.after_observed_request(self.start, Op::Pause);
        thread.leave();
        if self.start.stalls.load(Relaxed) {
            call.leave_rotation(parrot_sched::Cause::Stall, false);
        }
    }
}

/// Has the calling thread retire after its last destructor, all of which may still take locks.
/// Says whether that worked: the program may have used up all keys.
pub fn arrange_retirement() -> bool {
    first_key().is_some_and(arm)
}

fn first_key() -> Option<pthread_key_t> {
    static KEY_PLUS_ONE: OnceNonZeroUsize = OnceNonZeroUsize::new();
    extern "C" fn next_round(_: *mut c_void) {
        let Some(thread) = thread::current() else {
            return;
        };
        thread.exit_rounds.set(thread.exit_rounds.get() + 1);
        if thread.exit_rounds.get() == DESTRUCTOR_ROUNDS || !arrange_retirement() {
            retire_after(first_key().unwrap_or(0));
        }
    }
    let create = || {
        new_key(next_round)
            .and_then(|key| NonZeroUsize::new(key as usize + 1))
            .ok_or(())
    };
    let key = KEY_PLUS_ONE.get_or_try_init(create).ok()?;
    Some(key.get() as pthread_key_t - 1)
}

/// Retires now, in the last round at the key `current`, unless a destructor is still to come.
fn retire_after(current: pthread_key_t) {
    /// The highest key made for this, or zero.
    static LATE_KEY: AtomicU32 = AtomicU32::new(0);
    extern "C" fn last_round(key_plus_one: *mut c_void) {
        retire_after(key_plus_one.addr() as pthread_key_t - 1);
    }
    // Keys are given out lowest first, so one past `key` takes holding those before it.
    fn new_key_past(key: pthread_key_t) -> Option<pthread_key_t> {
        let (mut skipped, mut found) = ([false; MOST_KEYS as usize], new_key(last_round));
        while let Some(lower) = found.filter(|&found| found < key) {
            skipped[lower as usize] = true;
            found = new_key(last_round);
        }
        for lower in (0..key).filter(|&lower| skipped[lower as usize]) {
            // SAFETY: the key is ours, and unused.
            unsafe { libc::pthread_key_delete(lower) };
        }
        found.inspect(|&found| _ = LATE_KEY.fetch_max(found, Relaxed))
    }
    // SAFETY: glibc answers null for a key that is not in use.
    let is_set = |&key: &pthread_key_t| !unsafe { libc::pthread_getspecific(key) }.is_null();
    let later = (current + 1..MOST_KEYS).rfind(is_set).and_then(|last| {
        Some(LATE_KEY.load(Relaxed))
            .filter(|&key| key > last)
            .or_else(|| new_key_past(last))
    });
    if !later.is_some_and(arm) {
        retire();
    }
}

fn new_key(destructor: extern "C" fn(*mut c_void)) -> Option<pthread_key_t> {
    let mut key = 0;
    // SAFETY: `key` is writable, and the library is never unloaded.
    (unsafe { libc::pthread_key_create(&mut key, Some(destructor)) } == 0).then_some(key)
}

fn arm(key: pthread_key_t) -> bool {
    // SAFETY: the key is ours, and its value is only a number.
    unsafe { libc::pthread_setspecific(key, std::ptr::without_provenance(key as usize + 1)) == 0 }
}

/// Submits the calling thread's exit. Its record may be freed at once.
pub fn retire() {
    /// The signal mask of the thread that retired last.
    static LAST_MASK: AtomicU64 = AtomicU64::new(0);
    extern "C-unwind" fn restore_mask(_: *mut c_void) {
        sys::mask_signals(libc::SIG_SETMASK, LAST_MASK.load(Relaxed));
    }
    let Some(call) = Call::internal(&EXIT) else {
        return;
    };
    let (thread, process) = (call.thread, call.process());
    crate::wrap::openmp::disband_teams(&call);
    // A handler could no longer make requests. glibc does the same a moment later.
    let mask = sys::mask_signals(libc::SIG_BLOCK, !poke::MASK);
    thread.enter();
    tls::set_record(UNMANAGED);
    let tid = thread.tid.load(Relaxed);
    if process.config.serial && tid != sys::pid() {
        process.dying.store(tid, Relaxed);
    }
    let deferred = thread.deferred.load(Relaxed);
    call.submit(Op::Exit, false, &How::default());
    // Whichever thread ends last now calls `exit`, where this handler comes first.
    if process.unretired.fetch_sub(1, Relaxed) == 1 {
        LAST_MASK.store(mask & !deferred, Relaxed);
        super::ending::at_exit(restore_mask);
    }
}

/// Serial mode: waits until the thread that retired last has given back its stack and its malloc
/// cache, so that the addresses handed out next do not depend on timing.
pub fn await_death(process: &Process) {
    // It is bounded because a destructor that came after ours may block.
    const LOOKS: u64 = 500;
    if process.dying.load(Relaxed) != 0 {
        let tid = process.dying.swap(0, Relaxed);
        for look in (0..LOOKS).take_while(|_| sys::signal_thread(tid, 0)) {
            if look < 20 {
                sys::yield_core()
            } else {
                sys::sleep(look * 1000)
            }
        }
    }
}
