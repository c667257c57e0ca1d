//! Conditions.

use crate::scheduler::Step;
use crate::{Host, Key, Op, Outcome, Patience, Request, Scheduler};

impl Scheduler {
    pub(super) fn wait(
        &mut self,
        slot: u32,
        request: &Request,
        key: Key,
        patience: Patience,
    ) -> Step {
        if self.broken_waits.resume(slot, key) {
            return Step::Finished(Outcome::Busy);
        }
        self.block(slot, request, Some(key), patience)
    }

    pub(crate) fn signal(&mut self, key: Key, unordered: bool, host: &mut impl Host) {
        if let Some(slot) = self.first_waiter(key) {
            self.wake(slot, Outcome::Done, host);
            let is_contested = self.waiter_count(key) + self.broken_waits.count(key) > 0;
            if let Some(end) = &mut self.threads[slot].wait_end {
                end.took_signal = is_contested;
                self.pass_signal_on(slot, host);
            }
            return;
        }
        if unordered {
            self.turn_down_queued_waits(Some(key));
        }
        if let Some(slot) = self.broken_waits.end_one(key) {
            self.pass_signal_on(slot, host);
        }
    }

    pub(crate) fn broadcast(&mut self, key: Key, unordered: bool, host: &mut impl Host) {
        self.wake_queue(key, u32::MAX, host);
        if unordered {
            self.turn_down_queued_waits(Some(key));
        }
        self.broken_waits.end_all(key);
    }

    /// A cancelled waiter may never return from its wait, so another gets the signal that it took.
    pub(super) fn pass_signal_on(&mut self, slot: u32, host: &mut impl Host) {
        let thread = &mut self.threads[slot];
        if !host.is_cancelled(thread.id) {
            return;
        }
        let taken = (thread.wait_end.as_mut())
            .and_then(|end| std::mem::take(&mut end.took_signal).then_some(end.condition))
            .or_else(|| self.broken_waits.give_up_signal(slot));
        if let Some(condition) = taken {
            self.signal(condition, false, host);
        }
    }

    /// A waiter gives up its real mutex before its turn. An unordered thread that takes that
    /// mutex and signals would find no waiter, so such waits are interrupted: those on
    /// `condition`, or with `None` all of them.
    pub fn turn_down_queued_waits(&mut self, condition: Option<Key>) {
        let waits_here = |request: &&Request| matches!(request.op, Op::Wait { key, .. } if condition.is_none_or(|only| only == key));
        let waits = self.threads.iter().filter_map(|thread| {
            Some((thread.id.slot, *thread.requests.back().filter(waits_here)?))
        });
        for (slot, request) in waits.collect::<Vec<_>>() {
            self.threads[slot].interrupted = true;
            self.break_wait(slot, &request);
        }
    }
}
