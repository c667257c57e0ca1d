//! Mutexes. An unlock hands the mutex straight to the oldest waiter.

use std::collections::hash_map::Entry;

use super::{DONE, Object, State};
use crate::scheduler::Step;
use crate::{Host, Key, Leasing, Op, Outcome, Patience, Request, Scheduler};

impl Scheduler {
    /// Whether a thread holds the mutex, leases aside.
    pub fn is_locked(&self, key: Key) -> bool {
        self.objects.contains_key(&key)
    }

    pub(super) fn lock(
        &mut self,
        slot: u32,
        request: &Request,
        key: Key,
        patience: Patience,
        leasing: Leasing,
        host: &mut impl Host,
    ) -> Step {
        let free = !self.is_locked(key);
        if leasing != Leasing::Never
            && let Some(step) = self.negotiate_lease(slot, request, leasing, free, host)
        {
            return step;
        }
        if !free {
            return self.block(slot, request, Some(key), patience);
        }
        self.hold(slot, request, key);
        DONE
    }

    pub(super) fn hold(&mut self, slot: u32, request: &Request, key: Key) {
        let state = State::Mutex(self.owner(slot, request));
        if let Entry::Vacant(entry) = self.objects.entry(key) {
            entry.insert(Object {
                state,
                ..Object::default()
            });
            self.note_robust(slot, request);
        }
    }

    pub(crate) fn unlock(&mut self, key: Key, host: &mut impl Host) {
        let Entry::Occupied(entry) = self.objects.entry(key) else {
            return;
        };
        let Object {
            state: State::Mutex(owner),
            first,
            ..
        } = *entry.get()
        else {
            return;
        };
        if first.is_none() {
            entry.remove();
        }
        if self.has_robust_locks && self.threads.live(owner.thread).is_some() {
            self.threads[owner.thread.slot]
                .robust_locks
                .retain(|&held| held != key);
        }
        if let Some(heir) = first {
            let request = *self.blocked_request(heir);
            let state = State::Mutex(self.owner(heir, &request));
            self.objects.entry(key).or_default().state = state;
            self.note_robust(heir, &request);
            self.wake(heir, Outcome::Done, host);
        }
    }

    fn note_robust(&mut self, slot: u32, request: &Request) {
        if let Op::Lock {
            key, robust: true, ..
        } = request.op
        {
            self.threads[slot].robust_locks.push(key);
            self.has_robust_locks = true;
        }
    }
}
