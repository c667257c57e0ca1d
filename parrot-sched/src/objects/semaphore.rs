//! Semaphores. A post hands its unit straight to the oldest waiter.

use super::{DONE, State};
use crate::scheduler::Step;
use crate::{Host, Key, Patience, Request, Scheduler};

impl Scheduler {
    pub(super) fn sem_wait(
        &mut self,
        slot: u32,
        request: &Request,
        key: Key,
        initial: u32,
        patience: Patience,
    ) -> Step {
        let Some(value) = self.sem_value(key, initial).checked_sub(1) else {
            return self.block(slot, request, Some(key), patience);
        };
        self.set_sem_value(key, initial, value);
        DONE
    }

    pub(crate) fn sem_post(&mut self, key: Key, initial: u32, host: &mut impl Host) {
        if self.wake_queue(key, 1, host) == 0 {
            self.set_sem_value(key, initial, self.sem_value(key, initial).saturating_add(1));
        }
    }

    pub(crate) fn sem_value(&self, key: Key, initial: u32) -> u32 {
        match self.objects.get(&key).map(|object| &object.state) {
            Some(State::Semaphore(value)) => *value,
            _ => initial,
        }
    }

    fn set_sem_value(&mut self, key: Key, initial: u32, value: u32) {
        if value == initial {
            self.forget(key);
        } else {
            self.objects.entry(key).or_default().state = State::Semaphore(value);
        }
    }
}
