//! What each operation does. An object has an entry only while there is something to remember
//! about it, so memory follows what is in use, not what was ever created.

mod barrier;
mod broken;
mod condition;
mod futex;
mod life;
mod mutex;
mod rwlock;
mod semaphore;

use rustc_hash::FxHashMap;

use crate::scheduler::Step;
use crate::{Host, Key, Op, Outcome, Request, Scheduler, Site, ThreadId};
pub(crate) use broken::BrokenWaits;

/// Never iterated: keys differ from run to run, and so would the order.
pub(crate) type Objects = FxHashMap<Key, Object>;

#[derive(Debug, Default)]
pub(crate) struct Object {
    /// The ends of the wait queue, which is linked through its threads.
    pub first: Option<u32>,
    pub last: Option<u32>,
    pub waiters: u32,
    pub state: State,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Owner {
    pub thread: ThreadId,
    pub site: Site,
    /// The low bits of the turn in which it got the lock.
    pub since: u32,
}

#[derive(Debug, Default)]
pub(crate) enum State {
    /// Only a queue; dropped with its last waiter.
    #[default]
    Plain,
    Mutex(Owner),
    RwLock {
        owners: Vec<Owner>,
        writing: bool,
    },
    /// Kept while the value differs from the initial one.
    Semaphore(u32),
    SoftBarrier {
        count: u32,
        timeout: u64,
    },
}

const DONE: Step = Step::Finished(Outcome::Done);

impl Scheduler {
    pub(crate) fn perform(&mut self, slot: u32, request: &Request, host: &mut impl Host) -> Step {
        match request.op {
            Op::Pause | Op::Yield | Op::Return | Op::Access { .. } | Op::Destroy { .. } => {}
            Op::Sleep { patience } => return self.block(slot, request, None, patience),
            Op::Spawn { child, cost } => self.spawn(child, cost, host),
            Op::Exit => return self.exit(slot, host),
            Op::Join { thread, patience } => return self.join(slot, request, thread, patience),
            Op::Interrupt { thread } => return self.interrupt(thread, host),
            Op::Leave { cause, certain } => {
                return self.leave(slot, cause, certain, request.site, host);
            }
            Op::Lock {
                key,
                patience,
                leasing,
                ..
            } => {
                return self.lock(slot, request, key, patience, leasing, host);
            }
            Op::Hold { key } => self.hold(slot, request, key),
            Op::Unlock { key } => self.unlock(key, host),
            Op::ReadLock { key, patience, .. } | Op::WriteLock { key, patience } => {
                return self.rw_lock(slot, request, key, patience);
            }
            Op::RwUnlock { key } => self.rw_unlock(slot, key, host),
            Op::Wait { key, patience, .. } => return self.wait(slot, request, key, patience),
            Op::Signal { key } => self.signal(key, request.unordered, host),
            Op::Broadcast { key } => self.broadcast(key, request.unordered, host),
            Op::FutexWait { key, patience } => {
                return self.futex_wait(slot, request, key, patience, host);
            }
            Op::FutexWake { key, count } => return self.futex_wake(slot, key, count, host),
            Op::FutexRequeue { key, to, count } => return self.futex_requeue(key, to, count),
            Op::SemWait {
                key,
                initial,
                patience,
            } => {
                return self.sem_wait(slot, request, key, initial, patience);
            }
            Op::SemPost { key, initial } => self.sem_post(key, initial, host),
            Op::SemValue { key, initial } => {
                return Step::Finished(Outcome::Value(self.sem_value(key, initial)));
            }
            Op::SemDestroy { key } => self.forget(key),
            Op::Barrier { key, count } => return self.barrier(slot, request, key, count, host),
            Op::SoftInit {
                key,
                count,
                timeout,
            } => self.soft_init(key, count, timeout),
            Op::SoftWait { key } => return self.soft_wait(slot, request, key, host),
        }
        DONE
    }

    /// Drops an object's state, and the object too unless somebody waits there.
    fn forget(&mut self, key: Key) {
        match self.objects.get_mut(&key) {
            Some(object) if object.first.is_some() => object.state = State::Plain,
            _ => drop(self.objects.remove(&key)),
        }
    }

    fn owner(&self, slot: u32, request: &Request) -> Owner {
        Owner {
            thread: self.threads[slot].id,
            site: request.site,
            since: self.summary.turns as u32,
        }
    }
}
