//! Read-write locks.

use std::ffi::c_int;
use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::Relaxed;

use libc::{CLOCK_REALTIME, clockid_t, pthread_rwlock_t, timespec};
use parrot_sched::Op;

use super::lock::{self, Wait};
use crate::turns::call::Call;
use crate::turns::objects::Identity;

/// The only kind for which glibc holds readers back for a waiting writer.
const PREFER_WRITER_NONRECURSIVE: i32 = 2;

/// glibc's `pthread_rwlock_t`, with our use of its padding.
#[repr(C)]
struct RwLock {
    state: [AtomicI32; 4],
    identity: Identity,
    writer: AtomicI32,
    shared: AtomicI32,
    padding: [AtomicI32; 4],
    flags: AtomicI32,
}

const _: () = assert!(size_of::<RwLock>() == size_of::<pthread_rwlock_t>());

#[derive(Clone, Copy, PartialEq, Eq)]
enum Access {
    Read,
    Write,
}

wrap!(
    fn pthread_rwlock_rdlock(call: Call, lock: *mut pthread_rwlock_t) -> c_int {
        RwLock::at(lock).lock(&call, Access::Read, Wait::Forever)
    }

    fn pthread_rwlock_tryrdlock(call: Call, lock: *mut pthread_rwlock_t) -> c_int {
        RwLock::at(lock).lock(&call, Access::Read, Wait::Never)
    }

    fn pthread_rwlock_timedrdlock(
        call: Call,
        lock: *mut pthread_rwlock_t,
        deadline: *const timespec,
    ) -> c_int {
        RwLock::at(lock).lock(&call, Access::Read, Wait::until(CLOCK_REALTIME, deadline))
    }

    fn pthread_rwlock_clockrdlock(
        call: Call,
        lock: *mut pthread_rwlock_t,
        clock: clockid_t,
        deadline: *const timespec,
    ) -> c_int {
        RwLock::at(lock).lock(&call, Access::Read, Wait::until(clock, deadline))
    }

    fn pthread_rwlock_wrlock(call: Call, lock: *mut pthread_rwlock_t) -> c_int {
        RwLock::at(lock).lock(&call, Access::Write, Wait::Forever)
    }

    fn pthread_rwlock_trywrlock(call: Call, lock: *mut pthread_rwlock_t) -> c_int {
        RwLock::at(lock).lock(&call, Access::Write, Wait::Never)
    }

    fn pthread_rwlock_timedwrlock(
        call: Call,
        lock: *mut pthread_rwlock_t,
        deadline: *const timespec,
    ) -> c_int {
        RwLock::at(lock).lock(&call, Access::Write, Wait::until(CLOCK_REALTIME, deadline))
    }

    fn pthread_rwlock_clockwrlock(
        call: Call,
        lock: *mut pthread_rwlock_t,
        clock: clockid_t,
        deadline: *const timespec,
    ) -> c_int {
        RwLock::at(lock).lock(&call, Access::Write, Wait::until(clock, deadline))
    }
);

real! {
    fn pthread_rwlock_unlock(lock: *mut pthread_rwlock_t) -> c_int;
}

export!(
    fn pthread_rwlock_unlock(call: Option<Call>, lock: *mut pthread_rwlock_t) -> c_int {
        let known = RwLock::at(lock);
        let key = known
            .identity
            .known_key()
            .filter(|_| known.shared.load(Relaxed) == 0);
        let call = call.or_else(|| key.and_then(|_| lock::begin_release(&NAME)));
        let error = self::pthread_rwlock_unlock::real(lock);
        if let Some((key, call)) = key.zip(call)
            && call.thread.standing.count_release()
        {
            call.post(Op::RwUnlock { key });
        }
        error
    }
);

impl RwLock {
    /// # Safety
    /// The lock must be initialized.
    unsafe fn at<'a>(lock: *mut pthread_rwlock_t) -> &'a Self {
        // SAFETY: the layouts agree, and the caller vouches for the rest.
        unsafe { &*lock.cast() }
    }

    fn really_lock(&self, access: Access, wait: Wait) -> c_int {
        let lock = std::ptr::from_ref(self).cast_mut().cast();
        // SAFETY: the lock is initialized.
        unsafe {
            match (access, wait) {
                (Access::Read, Wait::Never) => pthread_rwlock_tryrdlock::real(lock),
                (Access::Read, Wait::Forever) => pthread_rwlock_rdlock::real(lock),
                (Access::Read, Wait::Until(clock, at)) => {
                    pthread_rwlock_clockrdlock::real(lock, clock, &at)
                }
                (Access::Write, Wait::Never) => pthread_rwlock_trywrlock::real(lock),
                (Access::Write, Wait::Forever) => pthread_rwlock_wrlock::real(lock),
                (Access::Write, Wait::Until(clock, at)) => {
                    pthread_rwlock_clockwrlock::real(lock, clock, &at)
                }
            }
        }
    }

    fn lock(&self, call: &Call, access: Access, wait: Wait) -> c_int {
        let really_lock = |wait| self.really_lock(access, wait);
        // libc refuses these at once.
        if !wait.is_valid() || self.writer.load(Relaxed) == call.thread.life.tid() {
            return really_lock(wait);
        }
        if self.shared.load(Relaxed) != 0 {
            return lock::shared(call, wait, really_lock);
        }
        let key = self.identity.key_for(call);
        if call.thread.standing.is_unordered() {
            return lock::really(call, wait, really_lock);
        }
        let writers_first = self.flags.load(Relaxed) == PREFER_WRITER_NONRECURSIVE;
        let op = |patience| match access {
            Access::Read => Op::ReadLock {
                key,
                patience,
                writers_first,
            },
            Access::Write => Op::WriteLock { key, patience },
        };
        let error = lock::request(call, wait, |patience, how| {
            call.ask_patiently(|| op(patience()), how)
        });
        if error != 0 {
            return error;
        }
        let error = lock::after_grant(call, wait, really_lock);
        if error == 0 {
            call.thread.standing.count_hold();
        } else {
            call.post(Op::RwUnlock { key });
        }
        error
    }
}
