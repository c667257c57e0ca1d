//! What the kinds of lock have in common.
//!
//! The scheduler gives the order, and libc's own lock still gives the exclusion. So a lock stays
//! correct when threads that the scheduler does not order use it too.

use std::ffi::c_int;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use libc::{EBUSY, EINVAL, ETIMEDOUT, clockid_t, timespec};
use parrot_sched::{Cause, Key, Leasing, Op, Outcome, Patience};

use crate::services::{outside, timeouts};
use crate::setup::sites::Name;
use crate::start::entry;
use crate::thread;
use crate::turns::call::Call;
use crate::turns::objects::{self, Identity, KeySpace};
use crate::turns::request::How;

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
            Self::Until(clock, deadline) => {
                is_pthread_clock(clock) && timeouts::is_valid(&deadline)
            }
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
        Wait::Until(clock, deadline) if wait.is_valid() => {
            Some(timeouts::at(call, clock, &deadline))
        }
        _ => None,
    };
    // glibc finds a bad time only when it has to wait.
    let tries = matches!(wait, Wait::Never) || !wait.is_valid();
    let patience = || {
        if tries {
            Patience::None
        } else {
            timeouts::patience(call, timeout.as_ref())
        }
    };
    match timeouts::judge(
        call,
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
    timeouts::until_kernel_deadline(call, clock, &deadline, |deadline| {
        lock(Wait::Until(clock, deadline))
    })
}

/// Waits on an object that other processes use too.
pub fn shared(call: &Call, wait: Wait, lock: impl FnOnce(Wait) -> c_int) -> c_int {
    // Leaving the rotation would let timing in, even if no other process ever uses the object.
    if matches!(wait, Wait::Never) && call.process().config.is_timeless() {
        call.ask_patiently(|| Op::Yield, How::default());
        call.note(Cause::ProcessShared);
        return lock(wait);
    }
    outside::unordered(call, Cause::ProcessShared, || really(call, wait, lock))
}

/// Takes libc's lock after the scheduler's grant. It is free unless an unordered thread has it.
#[inline]
pub fn after_grant(call: &Call, wait: Wait, lock: impl Fn(Wait) -> c_int) -> c_int {
    match lock(Wait::Never) {
        EBUSY => outside::unordered(call, unordered_holder(call), || really(call, wait, lock)),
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
        objects::address_key(KeySpace::Lock, self.0 as *const u8)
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
        if call.thread.standing.is_unordered() {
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
        call.thread.standing.count_hold();
        let error = after_grant(call, wait, lock);
        if error != 0 {
            self.unlocked(call);
        }
        error
    }

    /// Tells the scheduler that libc's lock has been released. The thread waits for its turn,
    /// since the address may belong to another lock as soon as the call returns.
    pub fn unlocked(self, call: &Call) {
        if call.thread.standing.count_release() {
            call.ask_patiently(|| Op::Unlock { key: self.key() }, How::default());
        }
    }
}

/// Begins an unlock that would pass through, if the scheduler knows of a hold. An allocator
/// library's lock is ordered when it is a tail call, which seems to come from the program.
#[cold]
pub fn begin_release(name: &'static Name) -> Option<Call> {
    thread::current().filter(|thread| thread.standing.has_known_holds())?;
    entry::begin_unusually(name)
}

/// Why a real lock can be taken although the scheduler has granted it.
fn unordered_holder(call: &Call) -> Cause {
    let seen = |&cause: &Cause| call.with_core(|_, host| host.causes.contains(cause));
    let mut likely = [Cause::Pcs, Cause::ForeignThread, Cause::Stall].into_iter();
    likely.find(seen).unwrap_or(Cause::ProcessShared)
}
