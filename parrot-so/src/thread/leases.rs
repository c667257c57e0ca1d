//! A thread's side of its leases: its budget of locks with no turn, and its debt.

use std::cell::Cell;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use parrot_sched::pricing::Pace;
use parrot_sched::{Cost, Key};

/// Deeper nesting takes turns.
const MOST_HELD: usize = 16;
/// Locks between turns, at first and after losing a lease: small, as somebody may be waiting.
const LEAST_BUDGET: u32 = 16;
/// The budget doubles up to this while nobody wants a lease. A turn then adds a few percent.
const MOST_BUDGET: u32 = 4096;
/// The work between a hot thread's locks may be long after all, where it is not counted.
const MOST_HOT_BUDGET: u32 = 2048;
/// With hints, the most logical time between turns.
const SLICE: u64 = 100_000;

#[derive(Default)]
pub struct Leases {
    /// Locks that it may still take. Nonzero only while the scheduler knows it to be leasing.
    credit: AtomicU32,
    held_count: Cell<usize>,
    /// Each leased call looks up its site, for a hint or a measurement.
    per_site: bool,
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
    pub(super) fn new(per_site: bool) -> Self {
        Self {
            per_site,
            ..Self::default()
        }
    }

    #[inline(always)]
    pub fn are_priced_per_site(&self) -> bool {
        self.per_site
    }

    #[inline(always)]
    pub fn has_room(&self) -> bool {
        self.held_count.get() < MOST_HELD
    }

    #[inline(always)]
    pub fn spend_credit(&self) {
        self.credit.store(self.credit().saturating_sub(1), Relaxed);
    }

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

    /// How many locks it has taken that have not been paid for.
    #[inline]
    pub fn take_locks(&self) -> u32 {
        self.counted_credit.replace(self.credit()) - self.credit()
    }

    /// What the thread owes, its leased calls included.
    #[inline]
    pub fn debt(&self, pace: &Pace) -> Cost {
        let locks = self.take_locks();
        let calls = if self.per_site {
            0
        } else {
            2 * u64::from(locks)
        };
        self.debt
            .update(|debt| debt + pace.cost_of_leased_calls(calls));
        self.debt.get()
    }

    #[inline]
    pub fn set_debt(&self, debt: Cost) {
        self.debt.set(debt);
    }

    /// Accounts for a leased call, and ends the leasing once the thread has had its slice.
    #[inline]
    pub fn charge(&self, pace: &Pace, cost: Cost) {
        self.set_debt(self.debt(pace) + cost);
        self.elapsed.update(|elapsed| elapsed + cost.nanos);
        if self.elapsed.get() >= SLICE {
            self.suspend();
        }
    }

    /// Starts a new budget after an answer. A hot thread's grows although others want its leases.
    #[inline]
    pub fn renew(&self, lost_one: bool, is_hot: bool) {
        let budget = match self.budget.get() {
            spent if is_hot && self.credit() == 0 => MOST_HOT_BUDGET.min(spent * 2),
            budget if is_hot => budget,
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
