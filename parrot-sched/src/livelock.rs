//! Lets a thread through whose attempts at a lock would otherwise fail for ever.
//!
//! `std::lock` takes one mutex, tries the others, and lets go of all if one is busy. Natively,
//! noise soon lets one of two such threads through; in strict alternation each always finds the
//! other in its way. A lone `trylock` can starve in the same way, in step with a loop that locks.
//! After many failures a thread's attempts therefore wait in line for a while, as if they had come
//! later. One thread at a time is favoured in this way, or two would wait for each other.

use crate::objects::State;
use crate::thread::Thread;
use crate::{Op, Outcome, Patience, Request, Scheduler};

/// Failures in a row that make a livelock. A program that gets through by itself must keep its
/// schedule, so this is far more than chance needs.
const MANY: u32 = 20_000;
/// This many are enough if they took `LONG`, or once the process has had a livelock.
const FEW: u32 = 12;
const LONG: u64 = 2_000_000_000;
/// The shortest wait in line, in costs of the attempt.
const LEAST_WAIT: u64 = 64;

/// How a thread's attempts have gone since it last got all that it tried for.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Attempts {
    /// The last one succeeded. It may yet be given up, if the next fails.
    succeeded: bool,
    /// Its attempts wait in line, until it gets through or one fails all the same.
    is_favoured: bool,
    /// It has posted a semaphore since the last one that failed.
    posted: bool,
    /// Failures against one long hold count as one.
    failures: u32,
    /// The turn in which the hold began that the last failure met.
    hold: u32,
    /// The logical times of the first failure and of the last, and the time before the last.
    first_at: u64,
    last_at: u64,
    round: u64,
}

impl Scheduler {
    /// Looks at an operation that has just ended.
    #[inline]
    pub(crate) fn count_attempt(&mut self, slot: u32, op: &Op, outcome: Outcome) {
        if matches!(
            op,
            Op::Unlock { .. } | Op::RwUnlock { .. } | Op::SemPost { .. }
        ) {
            let attempts = &mut self.threads[slot].attempts;
            attempts.posted |= matches!(op, Op::SemPost { .. });
            if attempts.succeeded {
                *attempts = Attempts::default();
            }
        } else if op
            .patience_to_take()
            .is_some_and(|it| it != Patience::Forever)
        {
            match outcome {
                Outcome::Done => self.threads[slot].attempts.succeeded = true,
                Outcome::Busy | Outcome::TimedOut => self.count_failure(slot, op),
                _ => {}
            }
        }
    }

    /// How much longer than its own patience an attempt is to wait for what it wants to take.
    pub(crate) fn extra_patience(&mut self, slot: u32, request: &Request) -> Option<u64> {
        let attempts = self.threads[slot].attempts;
        let is_overdue = self.favourite.is_some() || attempts.last_at - attempts.first_at >= LONG;
        let enough = if is_overdue { FEW } else { MANY };
        if attempts.failures < enough || request.op.patience_to_take().is_none() {
            return None;
        }
        let rival = self.favourite.and_then(|id| self.threads.live(id));
        let is_taken = |it: &Thread| {
            it.id.slot != slot
                && it.attempts.is_favoured
                && self.summary.time - it.attempts.last_at < LONG
        };
        if rival.is_some_and(is_taken) {
            return None;
        }
        self.favourite = Some(self.threads[slot].id);
        self.threads[slot].attempts.is_favoured = true;
        let least = request.cost.nanos.saturating_mul(LEAST_WAIT);
        Some(attempts.round.saturating_mul(2).max(least))
    }

    fn count_failure(&mut self, slot: u32, op: &Op) {
        let object = op.key().and_then(|key| self.objects.get(&key));
        let hold = match object.map(|object| &object.state) {
            Some(State::Mutex(owner)) => Some(owner.since),
            Some(State::RwLock { owners, .. }) => owners.last().map(|owner| owner.since),
            _ => None,
        };
        let (now, attempts) = (self.summary.time, &mut self.threads[slot].attempts);
        attempts.succeeded = false;
        if std::mem::take(&mut attempts.is_favoured) {
            attempts.failures = 0;
        }
        // Nobody holds a semaphore, so there a failure counts if the thread backed off.
        let posted = std::mem::take(&mut attempts.posted);
        if hold.map_or(posted, |hold| hold != attempts.hold) {
            if attempts.failures == 0 {
                (attempts.first_at, attempts.last_at) = (now, now);
            }
            attempts.round = now - std::mem::replace(&mut attempts.last_at, now);
            attempts.hold = hold.unwrap_or(0);
            attempts.failures = attempts.failures.saturating_add(1);
        }
    }
}
