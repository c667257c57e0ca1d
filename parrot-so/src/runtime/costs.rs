//! What the code after a call costs in logical time, and measuring what it really costs.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

use parrot_formats::hints::Hints;
use parrot_formats::settings::{Mode, Settings};
use parrot_sched::Cost;
use parrot_sched::steering::Space;
use rustc_hash::FxHashMap;

use super::config::Config;
use super::sites::{self, Node};
use crate::os::sys::{self, NANOS_PER_MILLI, NANOS_PER_SECOND};

/// From this cost on, a thread gives up its leases first. Whoever wants one would otherwise wait
/// out the whole computation, and the turn that the next lock needs is cheap beside it.
pub const LONG: u64 = 20_000;
/// About what taking a turn really costs. With less, a thread that polls would take longer in
/// real time to reach another's clock than that thread takes to get there.
const LEAST: u64 = 100;
/// Bounds how long a wild cost can keep a polling thread going round.
const HEAVIEST: u64 = 10 * NANOS_PER_SECOND;
/// Bounds how long a wild cost can make the others wait for a sleeper's real time.
const LONGEST: u64 = 250 * NANOS_PER_MILLI;
/// The weight, in turns, of a call that hands out work. Threads that have not got theirs yet go
/// first, so a team starts together: the paper's generic soft barrier.
const WORK_TURNS: u64 = 256;
/// A leased call is about this much shorter than a turn. Counting it whole would run logical
/// time far ahead of real time, and every timeout would then hold the program back.
const LEASED_CALLS_PER_TURN: u64 = 128;

/// In serial mode a thread keeps the turn for about this many, since passing it is a context
/// switch and there is no parallelism to gain.
const SERIAL_TURNS: u64 = 32;
/// Below this, the callers of a leased call are not worth finding: that takes about as long.
const TRIFLE: u64 = 1_000;

/// How much a thread may owe before it passes the turn on.
#[derive(Default)]
pub struct Bursts {
    pub hinted: u64,
    pub unhinted: u64,
}

impl Bursts {
    pub fn new(settings: &Settings, hints: &Hints, explored: Option<Space>) -> Self {
        let usual = SERIAL_TURNS * settings.turn_ns;
        let (hinted, unhinted) = match (explored, settings.mode) {
            (Some(Space::All), _) => return Self::default(),
            (None, Mode::Serial) => (usual, usual),
            // An exploration runs serially, but of the schedules of parallel mode. There, work
            // of unknown length would hold up threads that could run beside it.
            _ => (hints.burst, 0),
        };
        Self { hinted, unhinted }
    }
}

/// One cost for each call instruction that is followed by a trifle whoever its callers are, by the
/// hash of the site with that one frame.
pub fn trifles(hints: &Hints) -> FxHashMap<u64, u64> {
    let mut most = FxHashMap::default();
    for hint in &hints.sites {
        let mut innermost = hint.location.clone();
        innermost.frames.truncate(1);
        let cost = most.entry(sites::hash_of(&innermost)).or_insert(0);
        *cost = hint.cost.max(*cost);
    }
    most.retain(|_, cost| *cost < TRIFLE);
    most
}

/// The cost of the code after a request.
#[inline]
pub fn after_request(config: &Config, site: &Node, hands_out_work: bool) -> Cost {
    let turn = config.settings.turn_ns;
    match site.hint {
        Some(hint) => hinted(hint.cost.max(LEAST)),
        None => Cost {
            weight: if hands_out_work {
                turn * WORK_TURNS
            } else {
                turn
            },
            nanos: turn,
        },
    }
}

/// The cost of the code after a call that took no turn.
#[inline]
pub fn after_leased_call(config: &Config, site: &Node) -> Cost {
    site.hint
        .map_or_else(|| of_leased_calls(config, 1), |hint| hinted(hint.cost))
}

/// Each weighs a whole turn, so that other threads get the share that round-robin gives them.
#[inline]
pub fn of_leased_calls(config: &Config, calls: u64) -> Cost {
    let turns = calls * config.settings.turn_ns;
    Cost {
        weight: turns,
        nanos: turns / LEASED_CALLS_PER_TURN,
    }
}

fn hinted(nanos: u64) -> Cost {
    Cost {
        weight: nanos.min(HEAVIEST),
        nanos: nanos.min(LONGEST),
    }
}

/// Times the program's code between calls, for traces and for `parrot tune`. What it measures
/// never enters a decision.
#[derive(Default)]
pub struct Meter {
    /// The thread's CPU time when it last left the runtime, and the site that it left.
    started: Cell<Option<(u64, &'static Node)>>,
    /// What reading the clock adds to each measurement.
    overhead: Cell<Option<u64>>,
    /// CPU time that no request has reported yet.
    unreported: Cell<u64>,
    /// Draws the delays of `PARROT_JITTER`.
    random: Cell<u64>,
    delays: Cell<u64>,
}

fn cpu_time() -> u64 {
    sys::now(libc::CLOCK_THREAD_CPUTIME_ID)
}

impl Meter {
    pub fn start(&self, site: &'static Node) {
        if self.overhead.get().is_none() {
            let mut samples = [0; 9].map(|_: u64| cpu_time().abs_diff(cpu_time()));
            samples.sort_unstable();
            self.overhead.set(Some(samples[samples.len() / 2]));
        }
        self.started.set(Some((cpu_time(), site)));
    }

    pub fn stop(&self) {
        if let Some((started, site)) = self.started.take() {
            let nanos = cpu_time().saturating_sub(started + self.overhead.get().unwrap_or(0));
            site.count.fetch_add(1, Relaxed);
            site.cpu_nanos.fetch_add(nanos, Relaxed);
            self.unreported.set(self.unreported.get() + nanos);
        }
    }

    /// Drops a measurement begun on another kernel thread.
    pub fn reset(&self) {
        self.started.set(None);
    }

    pub fn take_unreported(&self) -> u64 {
        self.unreported.take()
    }

    /// Sometimes delays the thread. Delays thin out as it goes on, so that they add seconds at
    /// most to a run of any length.
    #[cold]
    pub fn jitter(&self, seed: u64) {
        // SplitMix64, started from the thread's id so that threads differ.
        let state = match self.random.get() {
            0 => seed.wrapping_mul(0xd134_2543_de82_ef95) ^ sys::tid() as u64,
            state => state,
        };
        self.random.set(state.wrapping_add(0x9e37_79b9_7f4a_7c15));
        let mixed = (state ^ state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        let rarity = 4u64 << (self.delays.get() / 32).min(16);
        if (mixed >> 32).is_multiple_of(rarity) {
            self.delays.set(self.delays.get() + 1);
            match mixed >> 8 & 0xf {
                0 => sys::sleep(mixed % NANOS_PER_MILLI),
                1..6 => sys::sleep(mixed % 50_000),
                _ => (0..mixed >> 12 & 0x3ff).for_each(|_| std::hint::spin_loop()),
            }
        }
    }
}
