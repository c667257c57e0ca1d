//! Condition variables. Private ones live in the scheduler alone.

use std::ffi::c_int;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use libc::{
    CLOCK_MONOTONIC, CLOCK_REALTIME, clockid_t, pthread_cond_t, pthread_condattr_t,
    pthread_mutex_t, timespec,
};
use once_cell::race::OnceNonZeroUsize;
use parrot_sched::{Cause, Key, Op, Outcome};

use super::lock::{self, Wait};
use super::mutex::Mutex;
use crate::services::timeouts;
use crate::setup::sites::Name;
use crate::start::entry;
use crate::thread::cancellation;
use crate::turns::call::Call;
use crate::turns::objects::{Identity, Tag};
use crate::turns::request::How;

// Bits of glibc's `__wrefs`.
const SHARED: u32 = 1;
const MONOTONIC: u32 = 2;
const DESTROYED: u32 = 4;
/// The count of libc's own waiters starts at this bit.
const WAITER: u32 = 8;

/// glibc's `pthread_cond_t`. It ignores all but its flags while it has no waiter of its own.
#[repr(C)]
pub struct Condition {
    unused: [AtomicU32; 2],
    identity: Identity,
    rest: [AtomicU32; 8],
}

const _: () = assert!(size_of::<Condition>() == size_of::<pthread_cond_t>());

real! {
    fn pthread_cond_init(condition: *mut pthread_cond_t, attributes: *const pthread_condattr_t) -> c_int;
    fn pthread_cond_destroy(condition: *mut pthread_cond_t) -> c_int;
    fn pthread_cond_signal(condition: *mut pthread_cond_t) -> c_int;
    fn pthread_cond_broadcast(condition: *mut pthread_cond_t) -> c_int;
}

export!(
    // These two give a program that was linked against glibc's old layout the new one throughout.
    fn pthread_cond_init(
        _call: Option<Call>,
        condition: *mut pthread_cond_t,
        attributes: *const pthread_condattr_t,
    ) -> c_int {
        self::pthread_cond_init::real(condition, attributes)
    }

    fn pthread_cond_destroy(call: Option<Call>, condition: *mut pthread_cond_t) -> c_int {
        let known = Condition::at(condition);
        let key = known
            .identity
            .known_key()
            .filter(|_| known.flags() & !MONOTONIC == 0);
        if let Some((call, key)) = call.zip(key) {
            call.process().chooser.note_destruction(&call, key);
        }
        self::pthread_cond_destroy::real(condition)
    }

    fn pthread_cond_signal(call: Option<Call>, condition: *mut pthread_cond_t) -> c_int {
        Condition::at(condition).wake(call, &NAME, |key| Op::Signal { key })
    }

    fn pthread_cond_broadcast(call: Option<Call>, condition: *mut pthread_cond_t) -> c_int {
        Condition::at(condition).wake(call, &NAME, |key| Op::Broadcast { key })
    }
);

wrap!(
    fn pthread_cond_wait(
        call: AnyCall,
        condition: *mut pthread_cond_t,
        mutex: *mut pthread_mutex_t,
    ) -> c_int {
        Condition::at(condition).wait(&call, Mutex::at(mutex), Wait::Forever)
    }

    fn pthread_cond_timedwait(
        call: AnyCall,
        condition: *mut pthread_cond_t,
        mutex: *mut pthread_mutex_t,
        deadline: *const timespec,
    ) -> c_int {
        let condition = Condition::at(condition);
        let clock = if condition.flags() & MONOTONIC != 0 {
            CLOCK_MONOTONIC
        } else {
            CLOCK_REALTIME
        };
        condition.wait(&call, Mutex::at(mutex), Wait::until(clock, deadline))
    }

    fn pthread_cond_clockwait(
        call: AnyCall,
        condition: *mut pthread_cond_t,
        mutex: *mut pthread_mutex_t,
        clock: clockid_t,
        deadline: *const timespec,
    ) -> c_int {
        Condition::at(condition).wait(&call, Mutex::at(mutex), Wait::until(clock, deadline))
    }
);

/// Where in `Condition::rest` the flags are. They have moved between releases of glibc.
fn flags_index() -> usize {
    static INDEX: OnceNonZeroUsize = OnceNonZeroUsize::new();
    let find = || {
        // SAFETY: both objects are initialized before they are read.
        let sample: Condition = unsafe {
            let (mut attributes, mut sample) = (std::mem::zeroed(), std::mem::zeroed());
            libc::pthread_condattr_init(&mut attributes);
            libc::pthread_condattr_setclock(&mut attributes, CLOCK_MONOTONIC);
            pthread_cond_init::real(&mut sample, &attributes);
            std::mem::transmute::<pthread_cond_t, Condition>(sample)
        };
        let index = sample
            .rest
            .iter()
            .position(|word| word.load(Relaxed) == MONOTONIC);
        index
            .and_then(std::num::NonZeroUsize::new)
            .expect("glibc keeps a condition's clock in its flags")
    };
    INDEX.get_or_init(find).get()
}

impl Condition {
    /// # Safety
    /// The condition variable must be initialized.
    pub unsafe fn at<'a>(condition: *mut pthread_cond_t) -> &'a Self {
        // SAFETY: the layouts agree, and the caller vouches for the rest.
        unsafe { &*condition.cast() }
    }

    fn flags(&self) -> u32 {
        self.rest[flags_index()].load(Relaxed)
    }

    fn check_alive(&self, call: &Call) {
        if self.flags() & !MONOTONIC == DESTROYED {
            call.process().chooser.note_use_of_destroyed(call);
        }
    }

    pub fn wake(&self, call: Option<Call>, name: &'static Name, op: fn(Key) -> Op) -> c_int {
        let condition = std::ptr::from_ref(self).cast_mut().cast();
        // SAFETY: the condition variable is initialized.
        let really = || unsafe {
            match op(Key(0)) {
                Op::Signal { .. } => pthread_cond_signal::real(condition),
                _ => pthread_cond_broadcast::real(condition),
            }
        };
        let flags = self.flags();
        if flags & SHARED != 0 {
            call.inspect(|call| call.note(Cause::ProcessShared));
            return really();
        }
        // Its waiters are threads whose calls pass through, and libc is using all of its bytes.
        if flags >= WAITER {
            return really();
        }
        let key = self.identity.known_key();
        let Some(call) = call.or_else(|| key.and_then(|_| entry::begin_unusually(name))) else {
            key.inspect(|&key| entry::wake_from_outside(name, |_| Some(op(key))));
            return really();
        };
        let call = &call;
        self.check_alive(call);
        // Nobody can be waiting on one that has no identity, but other threads decide when it
        // gets one, so only a lone thread may skip its turn for that.
        if !call.thread.standing.is_solo() || key.is_some() {
            call.post(op(self.identity.key_for(call)));
        }
        0
    }

    pub fn wait(&self, call: &Call, mutex: &Mutex, wait: Wait) -> c_int {
        if !wait.is_valid() {
            return libc::EINVAL;
        }
        if !mutex.can_unlock(call) {
            return libc::EPERM;
        }
        if self.flags() & SHARED != 0 {
            return self.wait_in_libc(call, mutex, wait);
        }
        self.check_alive(call);
        let timeout = match wait {
            Wait::Until(clock, deadline) => Some(timeouts::at(call, clock, &deadline)),
            _ => None,
        };
        cancellation::test();
        let key = self.identity.key_for(call);
        // A cancelled waiter takes its mutex back first, whatever its type of cancellation.
        call.thread.cancellation.defer();
        let error = loop {
            let (outcome, error) = wait_once(call, key, mutex, How::within(timeout.as_ref()));
            match timeouts::judge(call, timeout.as_ref(), outcome) {
                _ if error != 0 => break error,
                Outcome::TimedOut => break libc::ETIMEDOUT,
                Outcome::Interrupted => cancellation::test(),
                _ => break 0,
            }
        };
        call.thread.cancellation.restore();
        call.thread.cancel_if_asynchronous();
        error
    }

    fn wait_in_libc(&self, call: &Call, mutex: &Mutex, wait: Wait) -> c_int {
        if let Some(key) = mutex.key_to_release() {
            mutex.disown();
            Mutex::announce_unlock(call, key, mutex.is_robust());
        }
        let condition = std::ptr::from_ref(self).cast_mut().cast();
        // SAFETY: both objects are initialized, and the caller holds the mutex.
        lock::shared(call, wait, |wait| unsafe {
            match wait {
                Wait::Until(clock, deadline) => {
                    pthread_cond_clockwait::real(condition, mutex.raw(), clock, &deadline)
                }
                _ => pthread_cond_wait::real(condition, mutex.raw()),
            }
        })
    }
}

/// Unlocks, waits and locks again. Gives how the wait ended, and the lock's error.
fn wait_once(call: &Call, key: Key, mutex: &Mutex, how: How) -> (Outcome, c_int) {
    let (held, tag) = (mutex.key_to_release(), mutex.tag());
    let ordered = !call.thread.standing.is_unordered();
    // Where the scheduler does not guard the mutex, a signal could overtake a wait that is still
    // queued, so the wait has to begin at once.
    if ordered && (held.is_none() || tag.is_some_and(|tag| tag.identity.is_mixed())) {
        call.take_turn();
    }
    let unlock = || {
        if held.is_some() {
            mutex.disown();
        }
        mutex.count_waiter(1);
        mutex.really_unlock();
        held
    };
    let relock = held.filter(|_| ordered);
    let patience = timeouts::patience(call, how.waiting.timeout);
    let op = Op::Wait {
        key,
        patience,
        mutex: relock,
        leasing: mutex.leasing(),
        robust: mutex.is_robust(),
    };
    let outcome = call.ask(
        op,
        How {
            releasing: Some(&unlock),
            subject: tag.map(Tag::subject),
            ..how
        },
    );
    let error = match relock.filter(|_| ![Outcome::Interrupted, Outcome::Busy].contains(&outcome)) {
        Some(granted) => mutex.take_granted(call, granted, Wait::Forever),
        None => mutex.lock(call, Wait::Forever),
    };
    if error == 0 || error == libc::EOWNERDEAD {
        mutex.count_waiter(-1);
    }
    (outcome, error)
}
