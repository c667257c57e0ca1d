//! Lets one worker of a rayon pool run at a time, which fixes who steals what.
//!
//! Rayon has no hook where it offers a task, but it wakes a sleeping worker there, and
//! [`trap`](super::trap) tells of each wake and wait. If the owner keeps the turn, it takes the task
//! back. If the woken thief gets it, the task runs before the owner's own half.
//!
//! # Why a seed repeats
//!
//! Rayon picks victims at random, so a thief must never see two queues with work. It does not: a
//! worker gives the turn away just after it has queued its only task, which the thief then takes.
//! Once a worker has kept the turn with a task queued, it keeps it until it sleeps, and by then its
//! queue is empty. Tasks that block on each other can break this, so callers confirm by a second run.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{mem, thread};

use super::schedule::{Order, Schedule};

/// Rayon splits a stolen piece again, down to single items, and a change of turn takes tens of
/// microseconds. After this many, owners keep the turn, which bounds a run's overhead.
const MOST_PREEMPTIONS: u32 = 10_000;
/// One in this many thieves' wakes ends its run of handovers, so that seeds mix the two orders.
const KEEP_ONE_IN: u32 = 12;
/// An idle worker yields 33 times before it sleeps. A far longer run is a wait for another worker.
const MOST_YIELDS: u32 = 1000;
/// How often to look for a wake from outside the pool, when every worker waits.
const POLL: Duration = Duration::from_micros(100);
const STALL: Duration = Duration::from_secs(10);

/// Tells whether a waiting worker has been woken.
pub(super) type Woken = Box<dyn Fn() -> bool + Send>;

pub(super) struct Turns {
    schedule: Schedule,
    state: Mutex<State>,
    bells: Vec<Condvar>,
}

struct State {
    running: Option<usize>,
    /// The last runs next.
    ready: Vec<usize>,
    waiting: Vec<(usize, Woken)>,
    /// The workers that give the turn to no thief until they next sleep.
    keeping: Vec<bool>,
    preemptions_left: u32,
    yields: u32,
    random: fastrand::Rng,
    /// The program has ended, and the workers run freely.
    over: bool,
}

impl State {
    /// Makes the woken workers the next to run, and returns whether there were any.
    fn collect_woken(&mut self) -> bool {
        let before = self.ready.len();
        let woken = self.waiting.extract_if(.., |(_, is_woken)| is_woken());
        self.ready.extend(woken.map(|(worker, _)| worker));
        self.ready.len() > before
    }
}

impl Turns {
    pub fn new(schedule: Schedule) -> Arc<Self> {
        let workers = 0..schedule.threads;
        Arc::new(Self {
            schedule,
            bells: workers.clone().map(|_| Condvar::new()).collect(),
            state: Mutex::new(State {
                running: None,
                ready: workers.rev().collect(),
                waiting: Vec::new(),
                keeping: vec![false; schedule.threads],
                preemptions_left: 0,
                yields: 0,
                random: fastrand::Rng::with_seed(schedule.seed),
                over: false,
            }),
        })
    }

    /// Waits for the first turn of worker `index`.
    pub fn seat(self: &Arc<Self>, index: usize) -> Seat {
        let turns = Arc::clone(self);
        let seat = Seat { turns, index };
        seat.await_turn(self.lock());
        seat
    }

    pub fn start(&self) {
        drop(self.pass_turn(self.lock()));
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn pass_turn<'a>(&'a self, mut state: MutexGuard<'a, State>) -> MutexGuard<'a, State> {
        let mut stalled_since = Some(Instant::now());
        while state.ready.is_empty() && !state.collect_woken() {
            drop(state);
            thread::sleep(POLL);
            if (stalled_since.take_if(|since| since.elapsed() > STALL)).is_some() {
                self.warn_of_stall();
            }
            state = self.lock();
        }
        state.yields = 0;
        state.running = state.ready.pop();
        (state.running.iter()).for_each(|&next| self.bells[next].notify_one());
        state
    }

    fn warn_of_stall(&self) {
        use std::io::Write;
        let Schedule { seed, threads, .. } = self.schedule;
        // `eprintln!` would be held back by the test harness until a test that hangs ends.
        _ = writeln!(
            std::io::stderr(),
            "parrot-check: under seed {seed}, all {threads} workers have waited for {STALL:?}; if \
             tasks wait for each other, raise `Comparer::min_threads`"
        );
    }
}

/// One worker's place in the turns. Its methods are called while that worker has the turn.
pub(super) struct Seat {
    turns: Arc<Turns>,
    index: usize,
}

impl Seat {
    /// Lets the other workers start and fall asleep, so that the first task offered wakes one.
    pub fn begin_program(&self) {
        self.go_last();
        if self.turns.schedule.order == Order::ThiefFirst {
            self.turns.lock().preemptions_left = MOST_PREEMPTIONS;
        }
    }

    pub fn end_program(&self) {
        self.turns.lock().over = true;
        self.turns.bells.iter().for_each(Condvar::notify_one);
    }

    pub fn is_over(&self) -> bool {
        self.turns.lock().over
    }

    /// This worker has just woken some thread.
    pub fn woke(&self) {
        let mut state = self.turns.lock();
        let place = state.ready.len();
        if !state.collect_woken() || state.preemptions_left == 0 {
            return;
        }
        // The program's own worker never sleeps here, so it would keep the turn for good.
        let mixes = self.index != 0 && self.turns.schedule.seed % 2 == 1;
        state.keeping[self.index] |= mixes && state.random.u32(..KEEP_ONE_IN) == 0;
        if !state.keeping[self.index] {
            state.preemptions_left -= 1;
            state.ready.insert(place, self.index);
            self.await_turn(self.turns.pass_turn(state));
        }
    }

    pub fn wait(&self, is_woken: Woken) {
        let mut state = self.turns.lock();
        state.keeping[self.index] = false;
        state.waiting.push((self.index, is_woken));
        self.await_turn(self.turns.pass_turn(state));
    }

    pub fn yielded(&self) {
        let mut state = self.turns.lock();
        let yields = state.yields + 1;
        if mem::replace(&mut state.yields, yields) >= MOST_YIELDS {
            drop(state);
            self.go_last();
        }
    }

    /// Runs again once every other worker has had the turn.
    pub fn go_last(&self) {
        let mut state = self.turns.lock();
        state.collect_woken();
        state.ready.insert(0, self.index);
        self.await_turn(self.turns.pass_turn(state));
    }

    fn await_turn(&self, state: MutexGuard<'_, State>) {
        let not_yet = |state: &mut State| state.running != Some(self.index) && !state.over;
        let state = self.turns.bells[self.index].wait_while(state, not_yet);
        // The word that it waited on may be freed once it goes on.
        let mut state = state.unwrap_or_else(PoisonError::into_inner);
        state.waiting.retain(|(worker, _)| *worker != self.index);
    }
}
