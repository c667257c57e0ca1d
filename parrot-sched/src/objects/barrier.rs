//! Barriers, and the paper's soft barriers: barriers that give up after a logical timeout.

use super::{DONE, State};
use crate::scheduler::Step;
use crate::{Host, Key, Outcome, Patience, Request, Scheduler};

impl Scheduler {
    pub(super) fn barrier(
        &mut self,
        slot: u32,
        request: &Request,
        key: Key,
        count: u32,
        host: &mut impl Host,
    ) -> Step {
        if self.broken_waits.resume(slot, key) {
            return DONE;
        }
        if self.waiter_count(key) + self.broken_waits.count(key) + 1 < count {
            return self.block(slot, request, Some(key), Patience::Forever);
        }
        self.wake_queue(key, u32::MAX, host);
        self.broken_waits.end_all(key);
        Step::Finished(Outcome::Value(1))
    }

    pub(super) fn soft_init(&mut self, key: Key, count: u32, timeout: u64) {
        self.objects.entry(key).or_default().state = State::SoftBarrier { count, timeout };
    }

    pub(super) fn soft_wait(
        &mut self,
        slot: u32,
        request: &Request,
        key: Key,
        host: &mut impl Host,
    ) -> Step {
        let Some(&State::SoftBarrier { count, timeout }) =
            self.objects.get(&key).map(|object| &object.state)
        else {
            return DONE;
        };
        if self.waiter_count(key) + 1 >= count {
            return self.barrier(slot, request, key, count, host);
        }
        // The timeout runs from the first arrival, so a short group still starts together.
        let deadline = self
            .first_waiter(key)
            .and_then(|first| self.deadline(first));
        self.block(
            slot,
            request,
            Some(key),
            deadline.map_or(Patience::For(timeout), Patience::Until),
        )
    }
}
