//! Leases: locking a mutex with no turn.

use serde::{Deserialize, Serialize};

use crate::scheduler::Step;
use crate::{Event, Host, Key, Outcome, Patience, Request, Scheduler, ThreadId};

/// Locks in a row by one thread that earn a first lease. Below this, mutexes that are handed
/// from thread to thread with their data would be leased and taken back at every hand-over.
const FIRST_STREAK: u64 = 4;
/// Each lease that is taken away doubles the streak needed, up to this many times.
const MOST_DOUBLINGS: u64 = 5;

/// When a lock may be granted as a lease.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Leasing {
    /// The mutex has nowhere to store a lease.
    Never,
    /// Once the thread has locked it several times in a row.
    Earned,
    /// Whenever it is free: a hot shared mutex then changes hands in batches.
    Eager,
}

/// Who locked a mutex last, and whether that thread may lock it again without asking.
///
/// The holder uses its leases between an answered request and the next request that is answered
/// or has no `keeps_leases`, and declares what it holds with [`Op::Hold`](crate::Op::Hold) before
/// any request. Another thread that wants the mutex waits for the end of that stretch, which is
/// one of the holder's turns, so the hand-over has a fixed place in the order.
///
/// It is stored in the mutex itself, where every initializer resets it to zero. A table keyed by
/// address would make the order depend on what the allocator reuses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Lease(pub u64);

// From the top: serial (32 bits), slot (20), granted (1), doublings (3), streak (8).
const SLOT_SHIFT: u32 = 12;
const SLOT_MASK: u64 = (1 << 20) - 1;
const GRANTED_SHIFT: u32 = 11;
const DOUBLINGS_SHIFT: u32 = 8;

impl Lease {
    /// Whether `thread` may lock without asking.
    #[inline]
    pub const fn is_granted_to(self, thread: ThreadId) -> bool {
        self.0 >> GRANTED_SHIFT == Self::new(thread, true, 0, 0).0 >> GRANTED_SHIFT
    }

    const fn new(thread: ThreadId, granted: bool, doublings: u64, streak: u64) -> Self {
        let thread = (thread.serial as u64) << 32 | (thread.slot as u64 & SLOT_MASK) << SLOT_SHIFT;
        Self(thread | (granted as u64) << GRANTED_SHIFT | doublings << DOUBLINGS_SHIFT | streak)
    }

    const fn thread(self) -> ThreadId {
        ThreadId {
            slot: (self.0 >> SLOT_SHIFT & SLOT_MASK) as u32,
            serial: (self.0 >> 32) as u32,
        }
    }

    const fn granted(self) -> bool {
        self.0 >> GRANTED_SHIFT & 1 == 1
    }

    const fn doublings(self) -> u64 {
        self.0 >> DOUBLINGS_SHIFT & 7
    }

    const fn streak(self) -> u64 {
        self.0 & 0xff
    }
}

impl Scheduler {
    /// Whether a thread other than `thread` holds a mutex, or may be locking it under its `lease`.
    pub fn is_in_use(&self, key: Key, lease: Lease, thread: ThreadId) -> bool {
        let lessee = self.threads.live(lease.thread());
        self.is_locked(key)
            || lease.granted() && lessee.is_some_and(|it| it.id != thread && it.leasing)
    }

    /// Settles the lease for a lock request. Returns `None` if the mutex is to be locked the
    /// ordinary way.
    pub(crate) fn negotiate_lease(
        &mut self,
        slot: u32,
        request: &Request,
        leasing: Leasing,
        free: bool,
        host: &mut impl Host,
    ) -> Option<Step> {
        let id = self.threads[slot].id;
        let lease = host.lease(id);
        let (last, mut doublings) = (lease.thread(), lease.doublings());
        if lease.granted() && last != id {
            if let Some(holder) = self.threads.live(last) {
                if holder.leasing {
                    let known = std::mem::replace(&mut self.threads[last.slot].lease_wanted, true);
                    self.wanted_lessees += usize::from(!known);
                    return Some(self.block(
                        slot,
                        request,
                        Some(last.lease_key()),
                        Patience::Forever,
                    ));
                }
                self.threads[last.slot].lost_lease = true;
            }
            doublings = MOST_DOUBLINGS.min(doublings + 1);
        }
        let streak = if last == id {
            0xff.min(lease.streak() + 1)
        } else {
            1
        };
        let earned = leasing == Leasing::Eager || streak >= FIRST_STREAK << doublings;
        let granted = free && earned && request.keeps_leases;
        host.set_lease(id, Lease::new(id, granted, doublings, streak));
        granted.then_some(Step::Leased)
    }

    /// Ends a thread's use of its leases, and serves those who waited for that.
    #[inline]
    pub(crate) fn stop_leasing(&mut self, slot: u32, host: &mut impl Host) {
        let thread = &mut self.threads[slot];
        thread.leasing = false;
        if std::mem::take(&mut thread.lease_wanted) {
            let queue = thread.id.lease_key();
            self.wanted_lessees -= 1;
            while let Some(waiter) = self.first_waiter(queue) {
                self.retry_lock(waiter, host);
            }
        }
    }

    fn retry_lock(&mut self, slot: u32, host: &mut impl Host) {
        let request = self.unblock(slot);
        let (outcome, leased) = match self.perform(slot, &request, host) {
            Step::Finished(outcome) => (outcome, false),
            Step::Leased => (Outcome::Done, true),
            Step::Blocked | Step::Gone => return self.look_for_deadlock(slot, host),
        };
        self.count_attempt(slot, &request.op, outcome);
        host.event(&Event::Woken {
            thread: self.threads[slot].number,
            outcome,
        });
        self.resume(slot, &request, outcome, leased, false, host);
    }
}
