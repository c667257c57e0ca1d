//! Waits that were interrupted. A thread leaves its queue to run a signal handler and then waits
//! again, and meanwhile it still counts as a waiter of its condition or barrier.

use crate::{Key, Op, Request, Scheduler};

#[derive(Clone, Copy, Debug)]
struct BrokenWait {
    slot: u32,
    key: Key,
    is_over: bool,
}

/// Nearly always empty.
#[derive(Debug, Default)]
pub(crate) struct BrokenWaits(Vec<BrokenWait>);

impl BrokenWaits {
    pub fn add(&mut self, slot: u32, key: Key) {
        let is_over = self.resume(slot, key);
        self.0.push(BrokenWait { slot, key, is_over });
    }

    /// Forgets a wait that is being taken up again, and says whether it has ended meanwhile.
    pub fn resume(&mut self, slot: u32, key: Key) -> bool {
        let position = self
            .0
            .iter()
            .position(|wait| (wait.slot, wait.key) == (slot, key));
        position.is_some_and(|position| self.0.remove(position).is_over)
    }

    pub fn count(&self, key: Key) -> u32 {
        self.0
            .iter()
            .filter(|wait| wait.key == key && !wait.is_over)
            .count() as u32
    }

    /// Ends up to `most` of the waits on an object.
    pub fn end(&mut self, key: Key, most: u32) {
        let waits = self
            .0
            .iter_mut()
            .filter(|wait| wait.key == key && !wait.is_over);
        waits
            .take(most as usize)
            .for_each(|wait| wait.is_over = true);
    }

    pub fn forget_thread(&mut self, slot: u32) {
        self.0.retain(|wait| wait.slot != slot);
    }
}

impl Scheduler {
    /// Notes an interrupted request, if it is a condition wait. That has let go of its mutex, so
    /// it counts even if it was never applied.
    pub(crate) fn break_wait(&mut self, slot: u32, request: &Request) {
        if let Op::Wait { key, .. } = request.op {
            self.broken_waits.add(slot, key);
        }
    }
}
