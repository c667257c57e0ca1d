//! Futexes. The word itself stays with the host.

use crate::scheduler::Step;
use crate::{Host, Key, Outcome, Patience, Request, Scheduler};

impl Scheduler {
    pub(super) fn futex_wait(
        &mut self,
        slot: u32,
        request: &Request,
        key: Key,
        patience: Patience,
        host: &mut impl Host,
    ) -> Step {
        if host.futex_changed(self.threads[slot].id) {
            return Step::Finished(Outcome::Busy);
        }
        self.block(slot, request, Some(key), patience)
    }

    pub(super) fn futex_wake(
        &mut self,
        slot: u32,
        key: Key,
        count: u32,
        host: &mut impl Host,
    ) -> Step {
        let id = |slot| self.threads[slot].id;
        let selected = self
            .waiters(key)
            .filter(|&waiter| host.futex_selects(id(slot), id(waiter)));
        let woken: Vec<_> = selected.take(count as usize).collect();
        for &waiter in &woken {
            self.wake(waiter, Outcome::Done, host);
        }
        Step::Finished(Outcome::Value(woken.len() as u32))
    }

    pub(super) fn futex_requeue(&mut self, key: Key, to: Key, count: u32) -> Step {
        let moved: Vec<_> = self.waiters(key).take(count as usize).collect();
        for &waiter in &moved {
            let patience = self
                .deadline(waiter)
                .map_or(Patience::Forever, Patience::Until);
            let request = self.unblock(waiter);
            self.block(waiter, &request, Some(to), patience);
        }
        Step::Finished(Outcome::Value(moved.len() as u32))
    }
}
