//! Where a thread receives the scheduler's answer: one cache line, and one futex word.

use std::cell::UnsafeCell;
use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicPtr, AtomicU32};

use parrot_sched::Answer;

use crate::os::sys;

const WAITING: u32 = 0;
/// No answer yet, but the thread has something to look at.
const NUDGED: u32 = 1;
const ANSWERED: u32 = 2;
/// Asleep on the futex word.
pub const ASLEEP: u32 = 3;
/// This plus the thread's id: asleep in a system call that only a signal ends.
const ASLEEP_IN_CALL: u32 = 1 << 30;
/// Bounds the wait for a private signal whose sender has been stopped.
const LATEST_SIGNAL: u64 = sys::NANOS_PER_SECOND;

#[repr(C, align(64))]
pub struct Mailbox {
    state: AtomicU32,
    /// The value that the thread's futex wait expects at `subject`.
    expected: AtomicU32,
    /// The bits of its futex wait or wake-up.
    bits: AtomicU32,
    /// The private signal has arrived since the thread last slept in a system call.
    signalled: AtomicU32,
    /// The lease or futex word that the thread's request is about. The thread is waiting in a
    /// call on that object, so the object is alive whenever the scheduler asks.
    subject: AtomicPtr<()>,
    /// Written under the scheduler's lock before `ANSWERED`, and read by the thread after it.
    answer: UnsafeCell<MaybeUninit<Answer>>,
}

/// A sleeper to wake once the scheduler's lock is released.
#[derive(Clone, Copy)]
pub enum Wake {
    Futex(*const AtomicU32),
    Signal(libc::pid_t),
}

impl Wake {
    pub fn send(self) {
        match self {
            Self::Futex(word) => sys::futex_wake(word, 1),
            Self::Signal(tid) => sys::send_private_signal(tid),
        }
    }
}

impl Default for Mailbox {
    fn default() -> Self {
        Self {
            state: AtomicU32::new(WAITING),
            expected: AtomicU32::new(0),
            bits: AtomicU32::new(0),
            signalled: AtomicU32::new(0),
            subject: AtomicPtr::default(),
            answer: UnsafeCell::new(MaybeUninit::uninit()),
        }
    }
}

impl Mailbox {
    /// Makes ready for the answer to a request about to be submitted.
    #[inline]
    pub fn clear(&self, subject: Option<*mut ()>) {
        self.state.store(WAITING, Relaxed);
        self.subject.store(subject.unwrap_or_default(), Relaxed);
    }

    #[inline]
    pub fn subject<T>(&self) -> *const T {
        self.subject.load(Relaxed).cast()
    }

    /// Gives the details of the futex call that the next requests are for.
    pub fn set_futex(&self, expected: u32, bits: u32) {
        self.expected.store(expected, Relaxed);
        self.bits.store(bits, Relaxed);
    }

    pub fn futex_expects(&self) -> u32 {
        self.expected.load(Relaxed)
    }

    pub fn futex_bits(&self) -> u32 {
        self.bits.load(Relaxed)
    }

    #[inline]
    pub fn deliver(&self, answer: Answer) -> Option<Wake> {
        // SAFETY: a request is answered once, and its thread reads only after the swap.
        unsafe { (*self.answer.get()).write(answer) };
        let word = &raw const self.state;
        Self::wake_for(self.state.swap(ANSWERED, AcqRel), word)
    }

    /// Makes a waiting thread look around without answering it.
    pub fn nudge(&self) -> Option<Wake> {
        let before = self.state.fetch_update(AcqRel, Relaxed, |state| {
            (state != ANSWERED).then_some(NUDGED)
        });
        Self::wake_for(before.ok()?, &raw const self.state)
    }

    /// Like [`nudge`](Self::nudge), from a signal handler of the thread itself.
    pub fn nudge_self(&self) {
        if let Some(Wake::Signal(_)) = self.nudge() {
            self.note_private_signal();
        }
    }

    pub fn note_private_signal(&self) {
        self.signalled.store(1, Relaxed);
    }

    fn wake_for(state: u32, word: *const AtomicU32) -> Option<Wake> {
        match state {
            ASLEEP => Some(Wake::Futex(word)),
            ASLEEP_IN_CALL.. => Some(Wake::Signal((state - ASLEEP_IN_CALL) as libc::pid_t)),
            _ => None,
        }
    }

    #[inline]
    pub fn is_quiet(&self) -> bool {
        self.state.load(Relaxed) == WAITING
    }

    #[inline]
    pub fn answer(&self) -> Option<Answer> {
        // SAFETY: `ANSWERED` is stored after the answer, which stays until the next request.
        (self.state.load(Acquire) == ANSWERED)
            .then(|| unsafe { (*self.answer.get()).assume_init() })
    }

    /// Takes the answer if it has come, and otherwise goes back to waiting awake.
    pub fn check(&self) -> Option<Answer> {
        let _ = self.state.fetch_update(AcqRel, Acquire, |state| {
            (state != ANSWERED).then_some(WAITING)
        });
        self.answer()
    }

    /// Announces a sleep on the word that it returns, unless there is news already.
    pub fn announce_sleep(&self) -> Option<&AtomicU32> {
        self.state
            .compare_exchange(WAITING, ASLEEP, AcqRel, Relaxed)
            .ok()
            .map(|_| &self.state)
    }

    /// Runs `sleep`, a system call that only a signal ends, unless there is news already.
    pub fn sleep_in_call(&self, tid: libc::pid_t, sleep: impl FnOnce()) {
        let change = |from, to| {
            self.state
                .compare_exchange(from, to, AcqRel, Relaxed)
                .is_ok()
        };
        self.signalled.store(0, Relaxed);
        if change(WAITING, ASLEEP_IN_CALL + tid as u32) {
            sleep();
            // A private signal that is on its way would interrupt the program's next system call.
            if !change(ASLEEP_IN_CALL + tid as u32, WAITING) {
                sys::futex_wait(&self.signalled, 0, Some(LATEST_SIGNAL));
            }
        }
    }

    pub fn sleep(&self, nanos: Option<u64>) {
        if let Some(word) = self.announce_sleep() {
            sys::futex_wait(word, ASLEEP, nanos);
        }
    }
}
