//! A thread's birth, interruption and end.

use super::DONE;
use crate::scheduler::Step;
use crate::{Cost, Host, Outcome, Patience, Request, Scheduler, ThreadId};

impl Scheduler {
    pub(super) fn spawn(&mut self, child: ThreadId, cost: Cost, host: &mut impl Host) {
        self.give_number(child.slot, host);
        self.seat(child.slot, cost);
        if self.config.serial {
            self.answer(child.slot, Outcome::Done, false, host);
        }
    }

    pub(super) fn exit(&mut self, slot: u32, host: &mut impl Host) -> Step {
        let id = self.threads[slot].id;
        for key in std::mem::take(&mut self.threads[slot].robust_locks) {
            self.unlock(key, host);
        }
        self.wake_queue(id.exit_key(), u32::MAX, host);
        self.broken_waits.forget_thread(slot);
        self.threads.vacate(slot);
        host.retired(id);
        Step::Gone
    }

    pub(super) fn join(
        &mut self,
        slot: u32,
        request: &Request,
        thread: ThreadId,
        patience: Patience,
    ) -> Step {
        if self.threads.live(thread).is_none() {
            return DONE;
        }
        self.block(slot, request, Some(thread.exit_key()), patience)
    }

    pub(super) fn interrupt(&mut self, thread: ThreadId, host: &mut impl Host) -> Step {
        let waiting = self.is_blocked(thread);
        if self.threads.live(thread).is_some() {
            if waiting {
                self.wake(thread.slot, Outcome::Interrupted, host);
            } else {
                self.threads[thread.slot].interrupted = true;
            }
            self.pass_signal_on(thread.slot, host);
        }
        Step::Finished(Outcome::Value(waiting.into()))
    }
}
