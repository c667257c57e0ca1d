//! Pricing: what the code after a call costs in logical time, and when that passes the turn on.
//!
//! A thread runs up a **debt** with every call, also those under a lease. A request either keeps
//! the turn and leaves the debt, or pays all of it as its [`Cost`].

mod habits;
mod pacer;

pub use self::habits::Work;
pub use self::pacer::{Pacer, Stride, TICK};
use crate::Cost;

/// From this cost on, a thread gives up its leases first. Whoever wants one would otherwise wait
/// out the whole computation, and the turn that the next lock needs is cheap beside it.
const LONG: u64 = 20_000;
/// About what taking a turn really costs. With less, a thread that polls would take longer in
/// real time to reach another's clock than that thread takes to get there.
const LEAST: u64 = 100;
/// Bounds how long a wild cost can keep a polling thread going round.
const HEAVIEST: u64 = 10_000_000_000;
/// Bounds how long a wild cost can make the others wait for a sleeper's real time.
const LONGEST: u64 = 250_000_000;
/// The weight, in turns, of a call that hands out work. Threads that have not got theirs yet go
/// first, so a team starts together: the paper's generic soft barrier.
const WORK_TURNS: u64 = 256;
/// A leased call is about this much shorter than a turn. Counting it whole would run logical
/// time far ahead of real time, and every timeout would then hold the program back.
const LEASED_CALLS_PER_TURN: u64 = 128;
/// In serial mode a thread keeps the turn for about this many, since passing it is a context
/// switch and there is no parallelism to gain.
const SERIAL_TURNS: u64 = 32;

/// What a hints file says about a site.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hint {
    /// The nanoseconds of code that follow it.
    pub cost: u64,
    /// Its mutex is to be leased at once.
    pub batch: bool,
}

impl Hint {
    /// Whether the code after the site is too long to run with leases in hand.
    pub fn is_long(self) -> bool {
        self.cost >= LONG
    }
}

/// What is known of the code that follows a request.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sequel {
    /// The hint for the request's site.
    pub hint: Option<Hint>,
    /// It is a share of a team's work.
    pub is_share_of_work: bool,
    /// It polls for something, so the turn must pass.
    pub polls: bool,
    /// It has said that it has nothing to do, which reading a clock does not.
    pub gives_way: bool,
    /// There is none: the thread's next request follows at once.
    pub is_empty: bool,
}

/// The price of one request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Price {
    /// What the request carries.
    pub cost: Cost,
    /// What the thread still owes.
    pub debt: Cost,
    /// The thread is to give up its leases.
    pub ends_leases: bool,
}

/// How fast threads' logical clocks advance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pace {
    /// The logical nanoseconds of a call with no hint.
    turn: u64,
    /// The debts up to which a thread keeps the turn, at sites with a hint and without.
    hinted_burst: u64,
    unhinted_burst: u64,
}

impl Pace {
    /// For threads that run side by side. There, keeping the turn through work of unknown length
    /// would hold the others up, so only hinted sites have a `burst`.
    pub const fn parallel(turn: u64, burst: u64) -> Self {
        Self {
            turn,
            hinted_burst: burst,
            unhinted_burst: 0,
        }
    }

    /// For one thread at a time.
    pub const fn serial(turn: u64) -> Self {
        let burst = SERIAL_TURNS * turn;
        Self {
            turn,
            hinted_burst: burst,
            unhinted_burst: burst,
        }
    }

    /// Prices a request of a thread that owes `debt`.
    #[inline]
    pub fn price(&self, debt: Cost, sequel: Sequel) -> Price {
        let kept = |debt, ends_leases| Price {
            cost: Cost::KEEP_TURN,
            debt,
            ends_leases,
        };
        if sequel.is_empty {
            return kept(debt, false);
        }
        let own = self.cost_of(sequel);
        let ends_leases = (sequel.hint.is_some() || sequel.is_share_of_work) && own.weight >= LONG;
        let burst = if sequel.hint.is_some() {
            self.hinted_burst
        } else {
            self.unhinted_burst
        };
        let owed = debt + own;
        if !sequel.polls && owed.weight < burst {
            return kept(owed, ends_leases);
        }
        Price {
            cost: owed,
            debt: Cost::KEEP_TURN,
            ends_leases,
        }
    }

    /// The cost of a sequel alone.
    #[inline]
    pub fn cost_of(&self, sequel: Sequel) -> Cost {
        let cost = match sequel.hint {
            Some(hint) => bounded(hint.cost.max(LEAST)),
            None if sequel.is_share_of_work => Cost {
                weight: self.turn * WORK_TURNS,
                nanos: self.turn,
            },
            None => Cost::of(self.turn),
        };
        let least = if sequel.polls { self.turn } else { 0 };
        Cost {
            weight: cost.weight.max(least),
            nanos: cost.nanos.max(least),
        }
    }

    /// The cost of the code after a call that took no turn.
    #[inline]
    pub fn cost_of_leased_call(&self, hint: Option<Hint>) -> Cost {
        hint.map_or_else(|| self.cost_of_leased_calls(1), |hint| bounded(hint.cost))
    }

    /// Each weighs a whole turn, so that other threads get the share that round-robin gives them.
    #[inline]
    pub fn cost_of_leased_calls(&self, calls: u64) -> Cost {
        let turns = calls * self.turn;
        Cost {
            weight: turns,
            nanos: turns / LEASED_CALLS_PER_TURN,
        }
    }
}

fn bounded(nanos: u64) -> Cost {
    Cost {
        weight: nanos.min(HEAVIEST),
        nanos: nanos.min(LONGEST),
    }
}
