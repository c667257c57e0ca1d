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

    pub(super) fn signal(&mut self, request: &Request, key: Key, most: u32, host: &mut impl Host) {
        let unused = most - self.wake_queue(key, most, host);
        if unused > 0 && request.unordered {
            self.turn_down_queued_waits(Some(key));
        }
        self.broken_waits.end(key, unused);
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
