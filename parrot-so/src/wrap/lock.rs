//! What the kinds of lock have in common.
//!
//! The scheduler gives the order, and libc's own lock still gives the exclusion. So a lock stays
//! correct when threads that the scheduler does not order use it too.

use std::ffi::c_int;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use libc::{EBUSY, EINVAL, ETIMEDOUT, clockid_t, timespec};
use parrot_sched::{Cause, Key, Leasing, Op, Outcome, Patience};

use crate::runtime::call::{Call, Name};
use crate::runtime::request::How;
use crate::runtime::tag::{Identity, Space, address_key};
use crate::runtime::thread;
use crate::runtime::time::is_valid;

/// How long the program will wait.
#[derive(Clone, Copy)]
pub enum Wait {
    Never,
    Forever,
    Until(clockid_t, timespec),
}

impl Wait {
    /// # Safety
    /// `deadline` must be null or readable.
    pub unsafe fn until(clock: clockid_t, deadline: *const timespec) -> Self {
        // SAFETY: the caller vouches for the pointer.
        unsafe { deadline.as_ref() }.map_or(Self::Forever, |deadline| Self::Until(clock, *deadline))
    }

    /// Whether glibc would accept the clock and the time.
    pub fn is_valid(self) -> bool {
        match self {
            Self::Until(clock, deadline) => is_pthread_clock(clock) && is_valid(&deadline),
            _ => true,
        }
    }
}

pub fn is_pthread_clock(clock: clockid_t) -> bool {
    clock == libc::CLOCK_REALTIME || clock == libc::CLOCK_MONOTONIC
}

/// Makes a request that may wait, through `ask`, and gives zero or the error number.
pub fn request(
    call: &Call,
    wait: Wait,
    ask: impl FnOnce(&dyn Fn() -> Patience, How) -> Outcome,
) -> c_int {
    let timeout = match wait {
        Wait::Until(clock, deadline) if wait.is_valid() => Some(call.timeout_at(clock, &deadline)),
        _ => None,
    };
    // glibc finds a bad time only when it has to wait.
    let tries = matches!(wait, Wait::Never) || !wait.is_valid();
    let patience = || {
        if tries {
            Patience::None
        } else {
            call.patience(timeout.as_ref())
        }
    };
    match call.judge(
        timeout.as_ref(),
        ask(&patience, How::within(timeout.as_ref())),
    ) {
        Outcome::Done | Outcome::Value(_) => 0,
        Outcome::Busy if wait.is_valid() => EBUSY,
        Outcome::Busy => EINVAL,
        Outcome::TimedOut => ETIMEDOUT,
        Outcome::Interrupted => libc::EINTR,
    }
}

/// Waits in libc, with the deadline as the kernel's clock will show it.
pub fn really(call: &Call, wait: Wait, lock: impl FnOnce(Wait) -> c_int) -> c_int {
    let Wait::Until(clock, deadline) = wait else {
        return lock(wait);
    };
    call.until_kernel_deadline(clock, &deadline, |deadline| {
        lock(Wait::Until(clock, deadline))
    })
}

/// Waits on an object that other processes use too.
pub fn shared(call: &Call, wait: Wait, lock: impl FnOnce(Wait) -> c_int) -> c_int {
    call.unordered(Cause::ProcessShared, || really(call, wait, lock))
}

/// Takes libc's lock after the scheduler's grant. It is free unless an unordered thread has it.
#[inline]
pub fn after_grant(call: &Call, wait: Wait, lock: impl Fn(Wait) -> c_int) -> c_int {
    match lock(Wait::Never) {
        EBUSY => call.unordered(call.unordered_holder(), || really(call, wait, lock)),
        result => result,
    }
}

/// A lock that is known by its address, because it has no room for a tag.
#[derive(Clone, Copy)]
pub struct Untagged(pub usize);

/// Stands in for the tags of untagged locks, only to warn of mixed use; a collision forgets.
static USES: [(AtomicUsize, Identity); 256] =
    [const { (AtomicUsize::new(0), Identity::new()) }; 256];

impl Untagged {
    pub fn key(self) -> Key {
        address_key(Space::Lock, self.0 as *const u8)
    }

    fn uses(self) -> &'static (AtomicUsize, Identity) {
        &USES[(self.0 >> 2 ^ self.0 >> 10) % USES.len()]
    }

    pub fn initialized(self) {
        self.uses().0.store(0, Relaxed);
    }

    pub fn lock(self, call: &Call, wait: Wait, lock: impl Fn(Wait) -> c_int) -> c_int {
        let (address, identity) = self.uses();
        if address.load(Relaxed) != self.0 {
            identity.reset();
            address.store(self.0, Relaxed);
        }
        identity.key_for(call);
        if call.thread.unordered.get() {
            return really(call, wait, lock);
        }
        let key = self.key();
        let error = request(call, wait, |patience, how| {
            call.ask_patiently(
                || Op::Lock {
                    key,
                    patience: patience(),
                    leasing: Leasing::Never,
                    robust: false,
                },
                how,
            )
        });
        if error != 0 {
            return error;
        }
        call.thread
            .known_holds
            .set(call.thread.known_holds.get() + 1);
        let error = after_grant(call, wait, lock);
        if error != 0 {
            self.unlocked(call);
        }
        error
    }

    /// Tells the scheduler that libc's lock has been released. The thread waits for its turn,
    /// since the address may belong to another lock as soon as the call returns.
    pub fn unlocked(self, call: &Call) {
        if scheduler_knows_of_hold(call) {
            call.ask_patiently(|| Op::Unlock { key: self.key() }, How::default());
        }
    }
}

/// Whether the release of a lock with no record of how it was taken may concern the scheduler.
pub fn scheduler_knows_of_hold(call: &Call) -> bool {
    let holds = call.thread.known_holds.get();
    call.thread
        .known_holds
        .set(holds.saturating_sub(u32::from(!call.thread.unordered.get())));
    holds > 0 || !call.thread.unordered.get()
}

/// Begins an unlock that would pass through, if the scheduler knows of a hold. An allocator
/// library's lock is ordered when it is a tail call, which seems to come from the program.
#[cold]
pub fn begin_release(name: &'static Name) -> Option<Call> {
    thread::current().filter(|thread| thread.known_holds.get() > 0)?;
    Call::begin_unusually(name)
}
