//! How a thread leaves the runtime, after its last destructor.

use std::ffi::c_void;
use std::num::NonZeroUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI32, AtomicU32, AtomicU64};

use libc::pthread_key_t;
use once_cell::race::{OnceNonZeroUsize, OnceRef};
use parrot_sched::Op;

use crate::os::{sys, tls};
use crate::setup::sites::Name;
use crate::thread::{self, UNMANAGED};
use crate::turns::call::Call;
use crate::turns::request::How;

/// glibc runs the destructors of thread-specific data for at most this many rounds.
const DESTRUCTOR_ROUNDS: u8 = 4;
/// glibc's `PTHREAD_KEYS_MAX`.
const MOST_KEYS: pthread_key_t = 1024;

static EXIT: Name = Name("thread_exit");
/// Threads that have not retired, OpenMP's workers aside.
static UNRETIRED: AtomicU32 = AtomicU32::new(0);
/// Serial mode: a thread that has submitted its exit and may still be running in libc.
static DYING: AtomicI32 = AtomicI32::new(0);
/// Ends what a wrapper has attached to a thread.
pub static BEFORE_RETIRING: OnceRef<'static, fn(&Call)> = OnceRef::new();

pub(super) fn begin_process() {
    UNRETIRED.store(1, Relaxed);
    DYING.store(0, Relaxed);
}

pub fn count_birth() {
    UNRETIRED.fetch_add(1, Relaxed);
}

pub fn count_failed_birth() {
    UNRETIRED.fetch_sub(1, Relaxed);
}

/// Counts a birth only if every thread has retired, and says whether they have.
pub(super) fn count_restart() -> bool {
    UNRETIRED.compare_exchange(0, 1, Relaxed, Relaxed).is_ok()
}

/// Whether the thread that retired last is still there.
pub fn is_one_dying() -> bool {
    let tid = DYING.load(Relaxed);
    tid != 0 && sys::signal_thread(tid, 0)
}

/// Has the calling thread retire after its last destructor, all of which may still take locks.
/// Says whether that worked: the program may have used up all keys.
pub fn arrange() -> bool {
    first_key().is_some_and(arm)
}

fn first_key() -> Option<pthread_key_t> {
    static KEY_PLUS_ONE: OnceNonZeroUsize = OnceNonZeroUsize::new();
    extern "C" fn next_round(_: *mut c_void) {
        let Some(thread) = thread::current() else {
            return;
        };
        if thread.life.count_exit_round() == DESTRUCTOR_ROUNDS || !arrange() {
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
    BEFORE_RETIRING.get().inspect(|hook| hook(&call));
    // A handler could no longer make requests. glibc does the same a moment later.
    let mask = sys::mask_signals(libc::SIG_BLOCK, !sys::signal_bit(sys::PRIVATE_SIGNAL));
    thread.enter();
    tls::set_record(UNMANAGED);
    let tid = thread.life.tid();
    if process.config.serial && tid != sys::pid() {
        DYING.store(tid, Relaxed);
    }
    let deferred = thread.signals.deferred();
    call.submit(Op::Exit, false, &How::default());
    // Whichever thread ends last now calls `exit`, where this handler comes first.
    if UNRETIRED.fetch_sub(1, Relaxed) == 1 {
        LAST_MASK.store(mask & !deferred, Relaxed);
        sys::at_exit(restore_mask);
    }
}

/// Serial mode: waits until the thread that retired last has given back its stack and its malloc
/// cache, so that the addresses handed out next do not depend on timing.
pub fn await_death() {
    // It is bounded because a destructor that came after ours may block.
    const LOOKS: u64 = 500;
    if DYING.load(Relaxed) != 0 {
        let tid = DYING.swap(0, Relaxed);
        for look in (0..LOOKS).take_while(|_| sys::signal_thread(tid, 0)) {
            if look < 20 {
                sys::yield_core()
            } else {
                sys::sleep(look * 1000)
            }
        }
    }
}
