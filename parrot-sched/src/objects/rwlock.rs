//! Read-write locks. As in glibc, readers overtake waiting writers unless the lock says otherwise.

use super::{DONE, State};
use crate::scheduler::Step;
use crate::{Host, Key, Op, Outcome, Patience, Request, Scheduler};

impl Scheduler {
    pub(super) fn rw_lock(
        &mut self,
        slot: u32,
        request: &Request,
        key: Key,
        patience: Patience,
    ) -> Step {
        if self.try_rw_lock(slot, request, key, self.waiter_count(key) > 0) {
            return DONE;
        }
        self.block(slot, request, Some(key), patience)
    }

    pub(super) fn rw_unlock(&mut self, slot: u32, key: Key, host: &mut impl Host) {
        let id = self.threads[slot].id;
        let Some(State::RwLock { owners, .. }) =
            self.objects.get_mut(&key).map(|object| &mut object.state)
        else {
            return;
        };
        // glibc lets any thread release a read lock.
        owners.remove(
            owners
                .iter()
                .rposition(|owner| owner.thread == id)
                .unwrap_or(0),
        );
        if owners.is_empty() {
            self.forget(key);
            self.admit_to_rwlock(key, host);
        }
    }

    /// Gives the lock to every waiter that can have it, oldest first.
    pub(crate) fn admit_to_rwlock(&mut self, key: Key, host: &mut impl Host) {
        let mut passed_over = false;
        for slot in self.waiters(key).collect::<Vec<_>>() {
            let request = *self.blocked_request(slot);
            if self.try_rw_lock(slot, &request, key, passed_over) {
                self.wake(slot, Outcome::Done, host);
            } else {
                passed_over = true;
            }
        }
    }

    fn try_rw_lock(&mut self, slot: u32, request: &Request, key: Key, behind_others: bool) -> bool {
        let owner = self.owner(slot, request);
        let state = &mut self.objects.entry(key).or_default().state;
        match (request.op, &mut *state) {
            (
                Op::ReadLock { writers_first, .. },
                State::RwLock {
                    owners,
                    writing: false,
                },
            ) if !(writers_first && behind_others) => {
                owners.push(owner);
            }
            (_, State::RwLock { .. }) => return false,
            (op, _) => {
                *state = State::RwLock {
                    owners: vec![owner],
                    writing: matches!(op, Op::WriteLock { .. }),
                };
            }
        }
        true
    }
}
