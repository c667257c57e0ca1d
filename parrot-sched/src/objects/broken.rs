//! Waits that were interrupted. A thread leaves its queue to run a signal handler and then waits
//! again. Meanwhile it still counts as a waiter of its condition or barrier, and keeps any wake-up
//! that it has had.

use crate::thread::WaitEnd;
use crate::{Key, Op, Request, Scheduler};

#[derive(Clone, Copy, Debug)]
struct BrokenWait {
    slot: u32,
    key: Key,
    is_over: bool,
    /// It was ended by a signal that another waiter could have had.
    took_signal: bool,
}

/// Nearly always empty.
#[derive(Debug, Default)]
pub(crate) struct BrokenWaits(Vec<BrokenWait>);

impl BrokenWaits {
    pub fn add(&mut self, slot: u32, key: Key) {
        let fresh = BrokenWait {
            slot,
            key,
            is_over: false,
            took_signal: false,
        };
        let wait = self.remove(slot, key).unwrap_or(fresh);
        self.0.push(wait);
    }

    /// Notes a wait that was woken, and then interrupted before it had its mutex back.
    pub fn add_ended(&mut self, slot: u32, end: WaitEnd) {
        self.0.push(BrokenWait {
            slot,
            key: end.condition,
            is_over: true,
            took_signal: end.took_signal,
        });
    }

    /// Forgets a wait that is being taken up again, and says whether it has ended meanwhile.
    pub fn resume(&mut self, slot: u32, key: Key) -> bool {
        self.remove(slot, key).is_some_and(|wait| wait.is_over)
    }

    pub fn count(&self, key: Key) -> u32 {
        let waits = self
            .0
            .iter()
            .filter(|wait| wait.key == key && !wait.is_over);
        waits.count() as u32
    }

    /// Ends every wait on an object.
    pub fn end_all(&mut self, key: Key) {
        self.open(key).for_each(|wait| wait.is_over = true);
    }

    /// Ends the oldest wait on a condition, and gives its thread.
    pub fn end_one(&mut self, key: Key) -> Option<u32> {
        let is_contested = self.count(key) > 1;
        let wait = self.open(key).next()?;
        (wait.is_over, wait.took_signal) = (true, is_contested);
        Some(wait.slot)
    }

    /// The condition whose signal a thread has taken, once.
    pub fn give_up_signal(&mut self, slot: u32) -> Option<Key> {
        let mut waits = self.0.iter_mut();
        let wait = waits.find(|wait| wait.slot == slot && wait.took_signal)?;
        wait.took_signal = false;
        Some(wait.key)
    }

    pub fn forget_thread(&mut self, slot: u32) {
        self.0.retain(|wait| wait.slot != slot);
    }

    fn open(&mut self, key: Key) -> impl Iterator<Item = &mut BrokenWait> {
        let waits = self.0.iter_mut();
        waits.filter(move |wait| wait.key == key && !wait.is_over)
    }

    fn remove(&mut self, slot: u32, key: Key) -> Option<BrokenWait> {
        let mut waits = self.0.iter();
        let position = waits.position(|wait| (wait.slot, wait.key) == (slot, key))?;
        Some(self.0.remove(position))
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
