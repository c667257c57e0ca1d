//! Pricing at the pace of progress, where a thread counts the code that it runs.
//!
//! A unit of the count weighs one logical nanosecond. A thread pays for short stretches of code
//! afterwards. One that runs past its allowance makes a **tick**, a request that pays for some more
//! in advance, so that the others need not wait for its next call.
//!
//! In serial mode nobody waits meanwhile, so a call weighs one turn and only ticks pay for code. A
//! small change in the count, such as another layout of the heap makes, then seldom reaches the order.

use super::habits::{Habits, Work};
use super::{Hint, Sequel, WORK_TURNS};
use crate::{Cost, Key, Site};

/// The call of a tick's site. A trace at this pace defines one such site before its first event.
pub const TICK: &str = "tick";

/// What a request itself weighs, and a lock and unlock under a lease.
const REQUEST: u64 = 200;
const LEASED_LOCK: u64 = 20;
/// The count from a call to the first tick, and the least that a tick pays for.
const FIRST_ALLOWANCE: u64 = 10_000;
const LEAST_QUANTUM: u64 = 20_000;
/// Bounds how far a thread's clock can run ahead of its work.
const MOST_QUANTUM: u64 = 50_000_000;
/// A tick pays for this many sixteenths of the stretch so far.
const GROWTH: u64 = 4;
/// A thread keeps the turn until it owes this much.
const BURST: u64 = 250_000;
/// The same for one that roams over many mutexes. It then uses each lease several times.
const ROAMING_BURST: u64 = 8_000_000;
/// Serial mode: the count for which a thread runs with no call before it is preempted.
const SERIAL_QUANTUM: u64 = 250_000;
/// It doubles this often while the thread computes, since each switch empties the caches.
const SERIAL_DOUBLINGS: u32 = 4;
/// What an unlock pays in advance if the thread may spin after it.
const SPINNING: u64 = 10_000;
/// A hot thread's count from a call to the tick that ends its leases.
const HOT_ALLOWANCE: u64 = 100_000;
/// The weight of a hot thread's unlock that takes a turn. A mutex that is handed to a waiter is not
/// leased, so the thread stands back until the queue is empty.
const STANDING_BACK: u64 = 100_000;
/// A unit may take well under a nanosecond. If logical time ran ahead of real time, every timeout
/// would hold the program back.
const UNITS_PER_NANO: u64 = 4;
/// The sites whose stretches a thread remembers.
const REMEMBERED: usize = 8;

/// The price of a request, and when the next tick is due.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stride {
    /// What the request carries.
    pub cost: Cost,
    /// The thread is to give up its leases.
    pub ends_leases: bool,
    /// The count until the next tick.
    pub allowance: u64,
}

/// The last long stretch of code after a site.
#[derive(Clone, Copy, Debug)]
struct Memory {
    site: Site,
    stretch: u64,
    /// How many stretches in a row were close to the one before.
    steady: u32,
}

/// One thread's account. Its prices depend on nothing but the work and the calls that it is told
/// of, and on whether two sites or mutexes are the same.
#[derive(Clone, Debug, Default)]
pub struct Pacer {
    serial: bool,
    turn: u64,
    owed: u64,
    /// Serial mode: the logical time of the calls that it has not paid for, and its ticks since
    /// it last called or waited.
    owed_nanos: u64,
    ticks: u32,
    /// Serial mode: the weight of its last request if that gave way, and otherwise zero.
    backoff: u64,
    /// What it has paid for and not yet run.
    prepaid: u64,
    /// The site of its last call, and the count since.
    site: Site,
    stretch: u64,
    habits: Habits,
    memories: [Option<Memory>; REMEMBERED],
    oldest: usize,
}

impl Pacer {
    /// For a thread whose polling calls weigh `turn`.
    pub fn new(serial: bool, turn: u64) -> Self {
        Self {
            serial,
            turn,
            ..Self::default()
        }
    }

    /// The count from a thread's start to its first tick.
    pub fn first_allowance(&self) -> u64 {
        match (self.serial, self.habits.is_hot()) {
            (true, _) => SERIAL_QUANTUM,
            (false, true) => HOT_ALLOWANCE,
            (false, false) if self.habits.is_roaming() => ROAMING_BURST / 4,
            (false, false) => FIRST_ALLOWANCE,
        }
    }

    /// Whether the thread does so little between locks that it should take them in batches.
    pub fn is_hot(&self) -> bool {
        self.habits.is_hot() || !self.serial && self.habits.is_roaming()
    }

    /// Adds work to the account.
    pub fn count(&mut self, work: Work) {
        let locks = u64::from(work.leased_locks) * LEASED_LOCK;
        self.owed += locks;
        if self.serial {
            self.owed_nanos += locks;
        } else {
            let covered = work.units.min(self.prepaid);
            self.prepaid -= covered;
            self.owed += work.units - covered;
        }
        self.stretch += work.units;
        self.habits.count(work);
    }

    /// Notes a request for a lock that could be leased.
    pub fn note_lock(&mut self, key: Key) {
        self.habits.note_lock(key);
    }

    /// Notes a wait for another thread.
    pub fn note_wait(&mut self) {
        self.habits.note_wait();
    }

    /// Prices an unlock that some code follows.
    pub fn unlock(&mut self, site: Site, sequel: Sequel) -> Stride {
        let mut stride = self.call(site, sequel);
        if !self.serial && self.habits.note_unlock(site) {
            self.owed += SPINNING;
            stride.cost = stride.cost + self.pay();
        }
        if self.habits.is_hot() {
            stride.cost = stride.cost + self.pay();
            stride.cost.weight += STANDING_BACK;
        }
        stride
    }

    /// Prices any other call that some code follows.
    pub fn call(&mut self, site: Site, sequel: Sequel) -> Stride {
        if self.serial {
            return self.serial_call(sequel);
        }
        self.remember();
        (self.site, self.stretch, self.prepaid) = (site, 0, 0);
        self.owed += if sequel.polls {
            self.turn.max(REQUEST)
        } else {
            REQUEST
        };
        let mut allowance = self.first_allowance();
        if let Some(expected) = self.expectation(sequel) {
            allowance = allowance.max(expected + expected / 2);
            return self.prepay(expected, allowance);
        }
        let burst = if self.habits.is_roaming() {
            ROAMING_BURST
        } else {
            BURST
        };
        let keeps_turn = !sequel.polls && self.owed < burst;
        let mut cost = if keeps_turn {
            Cost::KEEP_TURN
        } else {
            self.pay()
        };
        if sequel.polls {
            // A loop that polls the logical clock must see it move as it does by turns.
            cost.nanos = cost.nanos.max(self.turn);
        }
        Stride {
            cost,
            // The next roaming thread then takes them over with no wait.
            ends_leases: !keeps_turn && self.habits.is_roaming(),
            allowance,
        }
    }

    /// A thread that only gives way backs off, until the others get a whole quantum each time.
    fn serial_call(&mut self, sequel: Sequel) -> Stride {
        self.ticks = 0;
        self.backoff = match sequel.gives_way {
            true => (2 * self.backoff).min(SERIAL_QUANTUM).max(self.turn),
            false => 0,
        };
        self.owed += self.backoff.max(self.turn);
        self.owed_nanos += self.turn;
        Stride {
            cost: if self.owed < SERIAL_QUANTUM && !sequel.polls {
                Cost::KEEP_TURN
            } else {
                self.pay()
            },
            ends_leases: false,
            allowance: SERIAL_QUANTUM,
        }
    }

    /// Prices a tick, which may have come in a loop that `only_waits`.
    pub fn tick(&mut self, only_waits: bool) -> Stride {
        if !self.serial {
            let quantum = (self.stretch * GROWTH / 16).clamp(LEAST_QUANTUM, MOST_QUANTUM);
            return self.prepay(quantum, quantum);
        }
        self.backoff = 0;
        let spent = SERIAL_QUANTUM << self.ticks;
        self.ticks = if only_waits {
            0
        } else {
            SERIAL_DOUBLINGS.min(self.ticks + 1)
        };
        self.owed += spent;
        self.owed_nanos += spent / UNITS_PER_NANO;
        Stride {
            cost: self.pay(),
            ends_leases: true,
            allowance: SERIAL_QUANTUM << self.ticks,
        }
    }

    fn prepay(&mut self, units: u64, allowance: u64) -> Stride {
        self.owed += units.max(1);
        self.prepaid += units;
        Stride {
            cost: self.pay(),
            ends_leases: true,
            allowance,
        }
    }

    fn pay(&mut self) -> Cost {
        let weight = std::mem::take(&mut self.owed);
        let nanos = match self.serial {
            true => std::mem::take(&mut self.owed_nanos),
            false => weight / UNITS_PER_NANO,
        };
        Cost { weight, nanos }
    }

    /// The length of the stretch that begins, if it is known to be long.
    fn expectation(&self, sequel: Sequel) -> Option<u64> {
        let memory = self
            .memories
            .iter()
            .flatten()
            .find(|it| it.site == self.site);
        let steady = memory.filter(|it| it.steady > 0 && it.stretch >= LEAST_QUANTUM);
        let hinted = sequel
            .hint
            .filter(|&hint| Hint::is_long(hint))
            .map(|hint| hint.cost);
        let shared = sequel.is_share_of_work.then_some(self.turn * WORK_TURNS);
        let expected = hinted.or(steady.map(|it| it.stretch)).or(shared);
        expected.map(|units| units.min(super::HEAVIEST))
    }

    /// Files the stretch that has ended.
    fn remember(&mut self) {
        let (site, stretch) = (self.site, self.stretch);
        if let Some(known) = self
            .memories
            .iter_mut()
            .flatten()
            .find(|it| it.site == site)
        {
            let is_close = stretch.abs_diff(known.stretch) <= known.stretch / 4;
            known.steady = if is_close {
                known.steady.saturating_add(1)
            } else {
                0
            };
            known.stretch = stretch;
        } else if stretch >= LEAST_QUANTUM {
            self.memories[self.oldest] = Some(Memory {
                site,
                stretch,
                steady: 0,
            });
            self.oldest = (self.oldest + 1) % REMEMBERED;
        }
    }
}
