//! Semaphores. The scheduler has the value in order; libc's follows it, for a fork's child.

use std::ffi::{c_int, c_uint};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use libc::{CLOCK_REALTIME, clockid_t, sem_t, timespec};
use parrot_sched::{Cause, Key, Op, Outcome};

use super::lock::{self, Wait};
use super::{check, errno, fail};
use crate::setup::sites::Name;
use crate::start::entry;
use crate::thread::signal_state::Eintr;
use crate::turns::call::Call;
use crate::turns::objects::Identity;
use crate::turns::process::Process;
use crate::turns::request::How;

/// glibc's `sem_t`, with our use of its spare bytes.
#[repr(C)]
struct Semaphore {
    value: AtomicU32,
    waiters: AtomicU32,
    shared: AtomicU32,
    /// A hash of its address when it got its identity. A copy elsewhere needs one of its own.
    home: AtomicU32,
    identity: Identity,
    /// The value when it got its identity.
    initial: AtomicU32,
}

const _: () = assert!(size_of::<Semaphore>() == size_of::<sem_t>());

real! {
    fn sem_init(semaphore: *mut sem_t, shared: c_int, value: c_uint) -> c_int;
    fn sem_post(semaphore: *mut sem_t) -> c_int;
}

export!(
    fn sem_init(_call: Option<Call>, semaphore: *mut sem_t, shared: c_int, value: c_uint) -> c_int {
        let result = self::sem_init::real(semaphore, shared, value);
        if result == 0 {
            Semaphore::at(semaphore).identity.reset();
        }
        result
    }

    fn sem_post(call: Option<Call>, semaphore: *mut sem_t) -> c_int {
        let (known, really) = (Semaphore::at(semaphore), || self::sem_post::real(semaphore));
        if known.is_shared() {
            call.inspect(|call| call.note(Cause::ProcessShared));
            return really();
        }
        let Some(call) = call.or_else(|| entry::begin_unusually(&NAME)) else {
            return known.post_from_outside(&NAME, really);
        };
        let (key, initial) = known.identify(&call);
        let result = really();
        if result == 0 {
            call.post(Op::SemPost { key, initial });
        }
        result
    }
);

wrap!(
    fn sem_destroy(call: Call, semaphore: *mut sem_t) -> c_int {
        if !Semaphore::at(semaphore).is_shared() {
            call.post(Op::SemDestroy {
                key: Semaphore::at(semaphore).identify(&call).0,
            });
        }
        real(semaphore)
    }

    fn sem_wait(call: AnyCall, semaphore: *mut sem_t) -> c_int {
        Semaphore::at(semaphore).wait(&call, Wait::Forever)
    }

    fn sem_trywait(call: AnyCall, semaphore: *mut sem_t) -> c_int {
        Semaphore::at(semaphore).wait(&call, Wait::Never)
    }

    fn sem_timedwait(call: AnyCall, semaphore: *mut sem_t, deadline: *const timespec) -> c_int {
        Semaphore::at(semaphore).wait(&call, Wait::until(CLOCK_REALTIME, deadline))
    }

    fn sem_clockwait(
        call: AnyCall,
        semaphore: *mut sem_t,
        clock: clockid_t,
        deadline: *const timespec,
    ) -> c_int {
        Semaphore::at(semaphore).wait(&call, Wait::until(clock, deadline))
    }

    fn sem_getvalue(call: AnyCall, semaphore: *mut sem_t, value: *mut c_int) -> c_int {
        if Semaphore::at(semaphore).is_shared() {
            call.note(Cause::ProcessShared);
            return real(semaphore, value);
        }
        let (key, initial) = Semaphore::at(semaphore).identify(&call);
        if let Outcome::Value(now) =
            call.ask_patiently(|| Op::SemValue { key, initial }, How::default())
        {
            *value = now as c_int;
        }
        0
    }
);

impl Semaphore {
    /// # Safety
    /// The semaphore must be initialized.
    unsafe fn at<'a>(semaphore: *mut sem_t) -> &'a Self {
        // SAFETY: the layouts agree, and the caller vouches for the rest.
        unsafe { &*semaphore.cast() }
    }

    fn is_shared(&self) -> bool {
        self.shared.load(Relaxed) != 0
    }

    fn home(&self) -> u32 {
        ((std::ptr::from_ref(self).addr() as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32
    }

    fn is_known_to(&self, process: &Process) -> bool {
        self.home.load(Acquire) == self.home() && self.identity.number() >= process.first_object
    }

    /// Its key, and the value that the scheduler starts from.
    fn identify(&self, call: &Call) -> (Key, u32) {
        if !self.is_known_to(call.process()) {
            call.with_core(|_, _| {
                if !self.is_known_to(call.process()) {
                    self.initial.store(self.value.load(Relaxed), Relaxed);
                    self.identity.renew(call);
                    self.home.store(self.home(), Release);
                }
            });
        }
        (self.identity.key_for(call), self.initial.load(Acquire))
    }

    fn post_from_outside(&self, name: &'static Name, really: impl FnOnce() -> c_int) -> c_int {
        let mut result = 0;
        entry::wake_from_outside(name, |process| {
            let is_known = process.is_some_and(|process| self.is_known_to(process));
            let (key, initial) = (self.identity.known_key(), self.initial.load(Acquire));
            result = really();
            key.filter(|_| is_known && result == 0)
                .map(|key| Op::SemPost { key, initial })
        });
        result
    }

    fn really_wait(&self, wait: Wait) -> c_int {
        let semaphore = std::ptr::from_ref(self).cast_mut().cast();
        // SAFETY: the semaphore is initialized.
        unsafe {
            match wait {
                Wait::Never => sem_trywait::real(semaphore),
                Wait::Forever => sem_wait::real(semaphore),
                Wait::Until(clock, deadline) => sem_clockwait::real(semaphore, clock, &deadline),
            }
        }
    }

    fn wait(&self, call: &Call, wait: Wait) -> c_int {
        if !wait.is_valid() {
            return fail(libc::EINVAL);
        }
        if self.is_shared() {
            return check(lock::shared(call, wait, |wait| {
                if self.really_wait(wait) == 0 {
                    0
                } else {
                    errno()
                }
            }));
        }
        let (key, initial) = self.identify(call);
        let error = lock::request(call, wait, |patience, how| {
            let op = || Op::SemWait {
                key,
                initial,
                patience: patience(),
            };
            match wait {
                Wait::Never => call.ask_patiently(op, how),
                Wait::Forever => call.ask_cancellably(op, how, Eintr::UnlessRestarted),
                Wait::Until(..) => call.ask_cancellably(op, how, Eintr::Always),
            }
        });
        if error == 0 {
            // Each post reached libc before the scheduler, so the unit is there.
            self.really_wait(Wait::Never);
        }
        check(if error == libc::EBUSY {
            libc::EAGAIN
        } else {
            error
        })
    }
}
