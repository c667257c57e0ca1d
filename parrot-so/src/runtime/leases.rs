//! A thread's side of its leases: locking with no turn, up to a budget.

use std::cell::Cell;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use parrot_sched::{Cost, Key, Lease, Op};

use super::call::Call;
use super::config::Config;
use super::costs;
use super::tag::Tag;

/// Deeper nesting takes turns.
const MOST_HELD: usize = 16;
/// Locks between turns, at first and after losing a lease: small, as somebody may be waiting.
const LEAST_BUDGET: u32 = 16;
/// The budget doubles up to this while nobody wants a lease. A turn then adds a few percent.
const MOST_BUDGET: u32 = 4096;
/// With hints, the most logical time between turns.
const SLICE: u64 = 100_000;

#[derive(Default)]
pub struct Leases {
    /// Locks that it may still take. Nonzero only while the scheduler knows it to be leasing.
    credit: AtomicU32,
    held_count: Cell<usize>,
    /// Each leased call looks up its site, for a hint or a measurement.
    pub per_site: Cell<bool>,
    /// The credit when its leased calls were last added to `debt`.
    counted_credit: Cell<u32>,
    budget: Cell<u32>,
    /// The logical time of its leased calls since its last answer.
    elapsed: Cell<u64>,
    /// The cost of calls that have not moved its clock yet.
    debt: Cell<Cost>,
    /// The key and return address of each lock that the scheduler does not know it to hold.
    held: [Cell<(u64, usize)>; MOST_HELD],
}

impl Leases {
    /// A watcher can tell from this that the thread is on its way to a request.
    #[inline(always)]
    pub fn credit(&self) -> u32 {
        self.credit.load(Relaxed)
    }

    #[inline(always)]
    pub fn push(&self, key: Key, return_address: usize) {
        let count = self.held_count.get();
        self.held[count].set((key.0, return_address));
        self.held_count.set(count + 1);
    }

    #[inline(always)]
    pub fn remove(&self, key: Key) -> bool {
        let count = self.held_count.get();
        let Some(index) = self.held[..count]
            .iter()
            .rposition(|held| held.get().0 == key.0)
        else {
            return false;
        };
        self.held[index].set(self.held[count - 1].get());
        self.held_count.set(count - 1);
        true
    }

    #[inline]
    pub fn drain(&self) -> impl Iterator<Item = (Key, usize)> {
        self.held[..self.held_count.take()]
            .iter()
            .map(|held| (Key(held.get().0), held.get().1))
    }

    /// Adds `cost` to what the thread owes, and gives the total.
    #[inline]
    pub fn owe(&self, config: &Config, cost: Cost) -> Cost {
        let locks = self.counted_credit.replace(self.credit()) - self.credit();
        let calls = if self.per_site.get() {
            0
        } else {
            2 * u64::from(locks)
        };
        self.debt
            .set(self.debt.get() + cost + costs::of_leased_calls(config, calls));
        self.debt.get()
    }

    /// Accounts for a leased call, and ends the leasing once the thread has had its slice.
    #[inline]
    fn charge(&self, config: &Config, cost: Cost) {
        self.owe(config, cost);
        self.elapsed.set(self.elapsed.get() + cost.nanos);
        if self.elapsed.get() >= SLICE {
            self.suspend();
        }
    }

    #[inline]
    pub fn pay(&self) -> Cost {
        self.debt.take()
    }

    /// Starts a new budget after an answer.
    #[inline]
    pub fn renew(&self, lost_one: bool) {
        let budget = match self.budget.get() {
            _ if lost_one => LEAST_BUDGET,
            spent if self.credit() == 0 => spent * 2,
            budget => budget,
        };
        self.budget.set(budget.clamp(LEAST_BUDGET, MOST_BUDGET));
        self.set_credit(self.budget.get());
        self.elapsed.set(0);
    }

    #[inline]
    pub fn suspend(&self) {
        self.set_credit(0);
    }

    fn set_credit(&self, credit: u32) {
        self.credit.store(credit, Relaxed);
        self.counted_credit.set(credit);
    }
}

impl Call {
    /// Takes a lock with no turn, if the thread has its lease and `really_lock` succeeds.
    #[inline(always)]
    pub fn lock_by_lease(&self, tag: &Tag, really_lock: impl FnOnce() -> bool) -> bool {
        let (thread, leases) = (self.thread, &self.thread.leases);
        thread.enter();
        let credit = leases.credit();
        let leased = credit > 0 && Lease(tag.lease.load(Relaxed)).is_granted_to(thread.id.get());
        let key = tag
            .identity
            .known_key()
            .filter(|_| leased || thread.solo.get());
        let locked = match key {
            Some(key) if leases.held_count.get() < MOST_HELD && really_lock() => {
                leases.push(key, self.return_address());
                leases.credit.store(credit.saturating_sub(1), Relaxed);
                if leases.per_site.get() {
                    self.charge_leased_call(true);
                }
                true
            }
            _ => false,
        };
        thread.leave();
        locked
    }

    /// Tells the scheduler of an unlock, unless it never knew of the lock.
    #[inline(always)]
    pub fn unlock(&self, key: Key) {
        let (thread, leases) = (self.thread, &self.thread.leases);
        thread.enter();
        if !leases.remove(key) {
            self.post(Op::Unlock { key });
        } else if leases.per_site.get() {
            self.charge_leased_call(false);
        }
        thread.leave();
    }

    #[inline(never)]
    fn charge_leased_call(&self, locks: bool) {
        let (thread, process) = (self.thread, self.process());
        let config = process.config;
        if thread.solo.get() {
            return;
        }
        if let Some(nanos) = process
            .sites
            .trifle(self.name, self.is_end, self.return_address())
        {
            return thread.leases.charge(config, Cost::of(nanos));
        }
        let site = self.site();
        let cost = costs::after_leased_call(config, site);
        if site.hint.is_some() && cost.weight >= costs::LONG {
            return self.post(Op::Pause);
        }
        if config.settings.measure.is_some() {
            thread.meter.stop();
            site.locks.store(locks, Relaxed);
            thread.meter.start(site);
        }
        thread.leases.charge(config, cost);
    }
}
