//! Waiting awake, for as long as that pays.

use std::cell::Cell;

use super::mailbox::Mailbox;
use crate::os::sys;

/// Longer than waking a sleeper takes. With less, two threads end up sleeping on each other.
const FULL_SPIN: u64 = 100_000;
/// Pauses between looks at the clock: about a microsecond.
const SHORT_SPIN: u32 = 32;
/// After spins that fail, up to 2 to this power waits go by before the next full one.
const MOST_BACKOFF: u32 = 6;
/// After a long yield a thread does without for this many times as long, which bounds the loss.
const YIELD_PENALTY: u64 = 4;
/// Bounds the penalty for a yield that a debugger or a stop signal prolonged.
const LONGEST_PENALTY: u64 = sys::NANOS_PER_SECOND;

/// Learns whether spinning and yielding pay for this thread.
///
/// A waiter offers its core around as it spins, since the thread that it waits for may be queued
/// on that very core. If a computing thread takes the core instead, the waiter loses a whole time
/// slice, where a sleeper would have been woken at once.
#[derive(Default)]
pub struct Spinner {
    failures: Cell<u32>,
    skips: Cell<u32>,
    /// The time from which it may yield again.
    yields_from: Cell<u64>,
}

fn spin_briefly(mailbox: &Mailbox) -> bool {
    (0..SHORT_SPIN).any(|_| {
        std::hint::spin_loop();
        !mailbox.is_quiet()
    })
}

impl Spinner {
    /// Returns when the mailbox has news, or when it is better to sleep.
    #[inline]
    pub fn spin(&self, mailbox: &Mailbox, has_core: bool) {
        if has_core && spin_briefly(mailbox) {
            return;
        }
        if let Some(skips) = self.skips.get().checked_sub(1) {
            return self.skips.set(skips);
        }
        let mut now = sys::monotonic();
        let yields = now >= self.yields_from.get();
        if !yields && !has_core {
            return;
        }
        let until = now + FULL_SPIN;
        while now < until {
            if !mailbox.is_quiet() || has_core && spin_briefly(mailbox) {
                return self.failures.set(0);
            }
            now = if yields {
                self.offer_core(now)
            } else {
                sys::monotonic()
            };
        }
        self.skips.set((1 << self.failures.get()) - 1);
        self.failures.set(MOST_BACKOFF.min(self.failures.get() + 1));
    }

    /// Gives the time afterwards.
    fn offer_core(&self, before: u64) -> u64 {
        sys::yield_core();
        let now = sys::monotonic();
        if now - before > FULL_SPIN {
            self.yields_from
                .set(now + LONGEST_PENALTY.min((now - before) * YIELD_PENALTY));
        }
        now
    }
}
