//! Conditions.
//!
//! An interrupted waiter leaves its queue to run a signal handler, and then waits again. A
//! signal that finds no waiter meanwhile is kept for it.

use crate::scheduler::Step;
use crate::{Host, Key, Op, Outcome, Patience, Request, Scheduler};

/// A condition wait that was interrupted and has not been taken up again.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BrokenWait {
    slot: u32,
    key: Key,
    signalled: bool,
}

impl Scheduler {
    pub(super) fn wait(
        &mut self,
        slot: u32,
        request: &Request,
        key: Key,
        patience: Patience,
    ) -> Step {
        if self
            .take_broken_wait(slot)
            .is_some_and(|wait| wait.signalled && wait.key == key)
        {
            return Step::Finished(Outcome::Busy);
        }
        self.block(slot, request, Some(key), patience)
    }

    pub(super) fn signal(&mut self, request: &Request, key: Key, most: u32, host: &mut impl Host) {
        let unused = most - self.wake_queue(key, most, host);
        if unused > 0 && request.unordered {
            self.turn_down_queued_waits(Some(key));
        }
        let broken = self
            .broken_waits
            .iter_mut()
            .filter(|wait| wait.key == key && !wait.signalled);
        broken
            .take(unused as usize)
            .for_each(|wait| wait.signalled = true);
    }

    /// Notes that a request was interrupted.
    pub(crate) fn break_wait(&mut self, slot: u32, request: &Request) {
        if let Op::Wait { key, .. } = request.op {
            let signalled = self
                .take_broken_wait(slot)
                .is_some_and(|wait| wait.signalled && wait.key == key);
            self.broken_waits.push(BrokenWait {
                slot,
                key,
                signalled,
            });
        }
    }

    pub(super) fn take_broken_wait(&mut self, slot: u32) -> Option<BrokenWait> {
        let position = self
            .broken_waits
            .iter()
            .position(|wait| wait.slot == slot)?;
        Some(self.broken_waits.remove(position))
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
