//! What the scheduler knows of each thread.

use std::collections::VecDeque;
use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

use crate::livelock::Attempts;
use crate::timers::Timer;
use crate::{Answer, Cause, Key, Outcome, Request, Site};

/// Names a thread. Only equality matters, so ids may differ from run to run.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct ThreadId {
    pub(crate) slot: u32,
    /// Never zero for a real thread, so the default id names none.
    pub(crate) serial: u32,
}

impl ThreadId {
    /// A small index that no other live thread has.
    pub const fn slot(self) -> usize {
        self.slot as usize
    }

    /// The threads that wait for this one to end.
    pub(crate) const fn exit_key(self) -> Key {
        Key(0xff << 56 | self.serial as u64)
    }

    /// The threads that wait for this one's leases.
    pub(crate) const fn lease_key(self) -> Key {
        Key(0xfe << 56 | self.serial as u64)
    }
}

/// A request that is waiting for something.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Blocked {
    pub request: Request,
    /// The queue that holds the thread; a sleeper is in none.
    pub queue: Option<Key>,
    pub timer: Option<Timer>,
}

/// The end of a condition wait whose call has not returned yet.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WaitEnd {
    pub condition: Key,
    pub outcome: Outcome,
    /// It used up a signal that another waiter could have had.
    pub took_signal: bool,
}

/// Why a thread is out of the rotation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Absence {
    pub cause: Cause,
    pub site: Site,
    /// Something else could have happened when it left.
    pub contested: bool,
    /// Its cause has been reported already.
    pub reported: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Place {
    /// The slot is free.
    #[default]
    Vacant,
    /// Reserved; its `Spawn` has not been applied yet.
    Unborn,
    Rotation,
    /// Exactly when `Thread::blocked` is set.
    Blocked,
    /// Has an `absence`, and no queued requests once the scheduler has advanced.
    Outside,
}

#[derive(Debug, Default)]
#[repr(C, align(64))]
pub(crate) struct Thread {
    pub requests: VecDeque<Request>,
    /// The logical time of its next turn.
    pub time: u64,
    pub id: ThreadId,
    pub number: u32,
    pub place: Place,
    /// It may be locking leased mutexes right now, so nobody else may take them.
    pub leasing: bool,
    pub lost_lease: bool,
    /// Somebody waits in its `lease_key` queue.
    pub lease_wanted: bool,
    /// Its next answered request is to be turned down.
    pub interrupted: bool,
    /// It waits for its turn with no request; see `Scheduler::await_turn`.
    pub awaits_turn: bool,
    /// Real time reached its timeout before the request was applied.
    pub ripe: bool,
    /// How its condition wait ended, kept while it locks the mutex again.
    pub wait_end: Option<WaitEnd>,
    /// Neighbours in the queue that `blocked` names.
    pub previous: Option<u32>,
    pub next: Option<u32>,
    pub blocked: Option<Blocked>,
    pub absence: Option<Absence>,
    /// Serial mode: an answer that waits for the turn.
    pub withheld: Option<Answer>,
    pub robust_locks: Vec<Key>,
    pub attempts: Attempts,
    /// How often it has been seated since a seed was set.
    pub seatings: u32,
}

/// The threads, by slot.
#[derive(Debug, Default)]
// Every core reads this all the time, so it keeps off the lines that turns write.
#[repr(align(64))]
pub(crate) struct Threads {
    slots: Vec<Thread>,
    vacant: Vec<u32>,
    pub last_serial: u32,
}

impl Threads {
    pub fn reserve(&mut self) -> ThreadId {
        let slot = self.vacant.pop().unwrap_or_else(|| {
            self.slots.push(Thread::default());
            self.slots.len() as u32 - 1
        });
        self.last_serial = self.last_serial.checked_add(1).unwrap_or(1);
        let id = ThreadId {
            slot,
            serial: self.last_serial,
        };
        self.slots[id.slot()] = Thread {
            id,
            place: Place::Unborn,
            ..Thread::default()
        };
        id
    }

    pub fn vacate(&mut self, slot: u32) {
        self[slot] = Thread::default();
        self.vacant.push(slot);
    }

    /// The thread, unless it has ended.
    pub fn live(&self, id: ThreadId) -> Option<&Thread> {
        self.slots
            .get(id.slot())
            .filter(|thread| thread.id == id && thread.place != Place::Vacant)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Thread> {
        self.slots
            .iter()
            .filter(|thread| thread.place != Place::Vacant)
    }

    pub fn len(&self) -> usize {
        self.slots.len() - self.vacant.len()
    }
}

impl Index<u32> for Threads {
    type Output = Thread;

    fn index(&self, slot: u32) -> &Thread {
        &self.slots[slot as usize]
    }
}

impl IndexMut<u32> for Threads {
    fn index_mut(&mut self, slot: u32) -> &mut Thread {
        &mut self.slots[slot as usize]
    }
}
