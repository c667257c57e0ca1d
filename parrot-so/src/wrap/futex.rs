//! Futexes reached through libc's `syscall`: Rust's std, parking_lot, and C++'s waits.
//!
//! Their fast paths call nothing, so in parallel mode there is no order to be had, and they wait
//! in the kernel. With one thread running at a time they repeat, and wait in the scheduler; they
//! do that under the logical clock too, so that their timeouts are skipped like any other.

use std::cell::Cell;
use std::ffi::{c_int, c_long};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use libc::{
    CLOCK_MONOTONIC, CLOCK_REALTIME, FUTEX_CMP_REQUEUE, FUTEX_REQUEUE, FUTEX_WAIT,
    FUTEX_WAIT_BITSET, FUTEX_WAKE, FUTEX_WAKE_BITSET, timespec,
};
use parrot_sched::{Cause, Op, Outcome};

use super::{fail, poll};
use crate::os::{memory, sys};
use crate::services::{outside, timeouts};
use crate::thread::Thread;
use crate::thread::mailbox::ASLEEP;
use crate::thread::signal_state::Eintr;
use crate::turns::call::Call;
use crate::turns::objects::{self, KeySpace};
use crate::turns::request::How;
use crate::turns::waiting::{Poller, Waiting};

pub struct Futex {
    pub word: *mut u32,
    pub operation: c_int,
    pub value: u32,
    pub other: *mut u32,
    /// The bits to match, or the value to compare.
    pub extra: u32,
}

impl Futex {
    /// # Safety
    /// The futex and `time` must be valid for the operation.
    pub unsafe fn run(
        &self,
        call: &Call,
        time: *const timespec,
        with_time: impl Fn(*const timespec) -> c_long,
    ) -> c_long {
        let in_libc = || with_time(time);
        let (process, command) = (call.process(), self.operation & libc::FUTEX_CMD_MASK);
        let scheduled = process.config.serial || process.config.logical_clock;
        let waits = [
            FUTEX_WAIT,
            FUTEX_WAIT_BITSET,
            libc::FUTEX_LOCK_PI,
            libc::FUTEX_LOCK_PI2,
            libc::FUTEX_WAIT_REQUEUE_PI,
        ]
        .contains(&command);
        let may_be_shared = self.operation & libc::FUTEX_PRIVATE_FLAG == 0;
        if scheduled && may_be_shared && call.thread.inside(|| memory::is_shared(self.word.addr()))
        {
            // SAFETY: the caller vouches for the time.
            return unsafe { self.run_shared(call, waits, time, with_time) };
        }
        if !process.config.serial && !call.thread.standing.is_solo() && !outside::uses_futexes() {
            if !scheduled {
                outside::note_futex_use();
            }
            call.note(Cause::Futex);
        }
        let has_bits = command == FUTEX_WAIT_BITSET || command == FUTEX_WAKE_BITSET;
        call.thread
            .mailbox
            .set_futex(self.value, if has_bits { self.extra } else { u32::MAX });
        match command {
            _ if has_bits && self.extra == 0 => in_libc(),
            FUTEX_WAIT | FUTEX_WAIT_BITSET if scheduled => {
                // SAFETY: the caller vouches for both.
                unsafe {
                    poll::from_timespec(time)
                        .map_or_else(in_libc, |nanos| self.wait(call, command, nanos))
                }
            }
            FUTEX_WAKE | FUTEX_WAKE_BITSET if scheduled => self.wake(call, self.value.max(1), 0),
            FUTEX_CMP_REQUEUE
                // SAFETY: the caller vouches for the word.
                if scheduled && unsafe { self.word.read_volatile() } != self.extra =>
            {
                fail(libc::EAGAIN)
            }
            // The count of waiters to move comes in the place of the time.
            FUTEX_REQUEUE | FUTEX_CMP_REQUEUE if scheduled => {
                self.wake(call, self.value, time as u32)
            }
            _ if waits => outside::unordered(call, Cause::Futex, in_libc),
            _ => in_libc(),
        }
    }

    /// Leaves a futex that other processes can reach to the kernel.
    ///
    /// # Safety
    /// As for [`run`](Self::run).
    unsafe fn run_shared(
        &self,
        call: &Call,
        waits: bool,
        time: *const timespec,
        in_libc: impl FnOnce(*const timespec) -> c_long,
    ) -> c_long {
        if !waits {
            call.note(Cause::ProcessShared);
            return in_libc(time);
        }
        outside::unordered(call, Cause::ProcessShared, || {
            // SAFETY: the caller vouches for the time.
            match unsafe { time.as_ref() } {
                Some(length) if self.operation & libc::FUTEX_CMD_MASK == FUTEX_WAIT => {
                    let timeout = timeouts::after(call, sys::to_nanos(length));
                    let result = in_libc(time);
                    timeouts::catch_up(call, Some(&timeout));
                    result
                }
                Some(deadline) => {
                    timeouts::until_kernel_deadline(call, self.clock(), deadline, |it| in_libc(&it))
                }
                None => in_libc(time),
            }
        })
    }

    fn clock(&self) -> libc::clockid_t {
        let is_always_real = self.operation & libc::FUTEX_CMD_MASK == libc::FUTEX_LOCK_PI;
        if is_always_real || self.operation & libc::FUTEX_CLOCK_REALTIME != 0 {
            CLOCK_REALTIME
        } else {
            CLOCK_MONOTONIC
        }
    }

    /// # Safety
    /// The word must be readable until this returns.
    unsafe fn wait(&self, call: &Call, command: c_int, nanos: Option<u64>) -> c_long {
        let clock = self.clock();
        let timeout = nanos.map(|nanos| {
            if command == FUTEX_WAIT {
                timeouts::after(call, nanos)
            } else {
                timeouts::at(call, clock, &sys::to_timespec(nanos))
            }
        });
        let private = self.operation & libc::FUTEX_PRIVATE_FLAG;
        let poller = FutexPoller {
            // SAFETY: the caller vouches for the word.
            word: unsafe { AtomicU32::from_ptr(self.word) },
            private,
            call: *call,
            doubted: Cell::new(false),
        };
        let waiting = Waiting {
            timeout: timeout.as_ref(),
            poller: Some(&poller),
            patience: None,
        };
        call.thread.signals.forget_handlers();
        let wait = Op::FutexWait {
            key: objects::address_key(KeySpace::Futex, self.word),
            patience: timeouts::patience(call, timeout.as_ref()),
        };
        let how = How {
            waiting,
            subject: Some(self.word.cast()),
            ..How::default()
        };
        match timeouts::judge(call, timeout.as_ref(), call.ask(wait, how)) {
            Outcome::Busy => fail(libc::EAGAIN),
            Outcome::TimedOut => fail(libc::ETIMEDOUT),
            Outcome::Interrupted
                if call.thread.signals.have_interrupted(Eintr::UnlessRestarted) =>
            {
                fail(libc::EINTR)
            }
            // Every user of a futex allows for a wake-up with no reason.
            _ => 0,
        }
    }

    /// Wakes waiters, then moves up to `requeued` more to the other futex.
    fn wake(&self, call: &Call, count: u32, requeued: u32) -> c_long {
        let key = objects::address_key(KeySpace::Futex, self.word);
        let counted = |op| match call.ask_patiently(|| op, How::keeping_turn()) {
            Outcome::Value(count) => count,
            _ => 0,
        };
        let woken = counted(Op::FutexWake { key, count });
        let to = objects::address_key(KeySpace::Futex, self.other);
        let moved = if requeued > 0 {
            counted(Op::FutexRequeue {
                key,
                to,
                count: requeued,
            })
        } else {
            0
        };
        // Waiters that were passed over or moved still listen to this word.
        let is_exact = moved == 0 && call.thread.mailbox.futex_bits() == u32::MAX;
        if is_exact && woken < count.saturating_add(requeued) {
            // Others may wait in the kernel. They go uncounted, as their number depends on timing.
            let wake = FUTEX_WAKE | self.operation & libc::FUTEX_PRIVATE_FLAG;
            // SAFETY: waking only looks the address up.
            unsafe { syscall!(SYS_futex, self.word, wake, i32::MAX) };
        }
        call.end().post(Op::Pause);
        c_long::from(woken) + c_long::from(moved)
    }
}

/// Hears wake-ups that bypass the wrapper, from inline system calls or other processes.
struct FutexPoller<'a> {
    word: &'a AtomicU32,
    private: c_int,
    call: Call,
    doubted: Cell<bool>,
}

impl Poller for FutexPoller<'_> {
    fn sleep(&self, thread: &Thread, mut nanos: Option<u64>) -> Option<Cause> {
        /// The kernel's `struct futex_waitv`.
        #[repr(C)]
        struct Waiter(u64, *const AtomicU32, c_int, u32);
        const THIRTY_TWO_BITS: c_int = 2;
        const DOUBT: u64 = 250 * sys::NANOS_PER_MILLI;

        let before = self.word.load(Relaxed);
        if before != thread.mailbox.futex_expects() {
            // The wake-up may have come while this thread was not listening. Mostly it is only
            // another thread's turn that is due, so this waits until nobody has one.
            let is_idle = self.call.with_core(|scheduler, _| scheduler.is_idle());
            if is_idle && self.doubted.replace(true) {
                return Some(Cause::Futex);
            }
            nanos = Some(nanos.map_or(DOUBT, |nanos| nanos.min(DOUBT)));
        }
        let waiters = [
            Waiter(
                ASLEEP.into(),
                thread.mailbox.announce_sleep()?,
                THIRTY_TWO_BITS | libc::FUTEX_PRIVATE_FLAG,
                0,
            ),
            Waiter(before.into(), self.word, THIRTY_TWO_BITS | self.private, 0),
        ];
        let deadline = nanos.map(|nanos| sys::to_timespec(sys::monotonic() + nanos));
        // SAFETY: the waiters, their words and the deadline are live.
        match unsafe {
            syscall!(
                SYS_futex_waitv,
                waiters.as_ptr(),
                2,
                0,
                sys::pointer_to(deadline.as_ref()),
                CLOCK_MONOTONIC
            )
        } {
            1 => Some(Cause::Futex),
            error if error == -libc::ENOSYS as isize || error == -libc::EPERM as isize => {
                // SAFETY: the first waiter's word is this thread's mailbox.
                sys::futex_wait(unsafe { &*waiters[0].1 }, ASLEEP, nanos);
                None
            }
            _ => None,
        }
    }
}
