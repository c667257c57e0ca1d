//! The rotation: whose turn it is, and what taking it does.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::delays::Delays;
use crate::objects::{BrokenWaits, Objects};
use crate::thread::{Place, Thread, Threads};
use crate::timers::Timers;
use crate::{Answer, Cost, Event, Host, Op, Outcome, Request, ThreadId};

/// How a scheduler runs.
#[derive(Clone, Copy, Debug, Default)]
pub struct Config {
    /// Let one thread run at a time.
    pub serial: bool,
    /// Fire timeouts without waiting for real time, unless something outside might come first.
    pub skip_idle: bool,
    /// The logical time to start at.
    pub time: u64,
    /// Ids start above this, so that leases left in memory by a parent process name nobody.
    pub threads_before: u32,
}

/// The run so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Summary {
    /// Threads born, the first included.
    pub threads: u32,
    /// Turns taken.
    pub turns: u64,
    /// A hash of who took each turn, for which operation, with what outcome.
    pub schedule: u64,
    /// Logical nanoseconds.
    pub time: u64,
}

impl Summary {
    pub(crate) fn answer(self, outcome: Outcome) -> Answer {
        Answer {
            outcome,
            leased: false,
            lost_lease: false,
            time: self.time,
            turns: self.turns,
            schedule: self.schedule,
        }
    }
}

/// A place in the rotation. `arrival` is unique, so `slot` never decides an order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Seat {
    clock: u64,
    arrival: u64,
    pub slot: u32,
}

/// What applying a request did to its thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Finished(Outcome),
    Leased,
    Blocked,
    /// It ended, or left the rotation.
    Gone,
}

/// The scheduler. See the crate's documentation for its policy.
#[derive(Debug)]
// The fields that every turn writes come first, so that they share cache lines.
#[repr(C)]
pub struct Scheduler {
    /// The thread that kept its turn. It comes before all of `rotation`, and is not in it.
    pub(crate) keeper: Option<u32>,
    pub(crate) rotation: BinaryHeap<Reverse<Seat>>,
    /// The clock of the latest turn.
    now: u64,
    arrivals: u64,
    /// Requests that have arrived and not been applied, and threads that await their turn.
    pub(crate) queued: usize,
    pub(crate) summary: Summary,
    pub(crate) objects: Objects,
    pub(crate) threads: Threads,
    pub(crate) timers: Timers,
    pub(crate) config: Config,
    /// Serial mode: the thread that was answered last and has not asked again.
    pub(crate) running: Option<u32>,
    /// Threads that are `Place::Outside`.
    pub(crate) outside: usize,
    /// Outside threads with requests to look at.
    pub(crate) returning: Vec<u32>,
    /// How often timing has decided something.
    pub(crate) disturbances: u64,
    /// Spares every other unlock a look at its owner's list of robust mutexes.
    pub(crate) has_robust_locks: bool,
    /// Threads whose `lease_wanted` is set.
    pub(crate) wanted_lessees: usize,
    pub(crate) broken_waits: BrokenWaits,
    /// The thread that was last let through a livelock.
    pub(crate) favourite: Option<ThreadId>,
    delays: Option<Delays>,
}

impl Scheduler {
    /// A scheduler, and its first thread, which is running.
    pub fn new(config: Config, host: &mut impl Host) -> (Self, ThreadId) {
        let mut scheduler = Self {
            keeper: None,
            rotation: BinaryHeap::new(),
            now: 0,
            arrivals: 0,
            queued: 0,
            summary: Summary {
                threads: 0,
                turns: 0,
                schedule: 0,
                time: config.time,
            },
            threads: Threads::default(),
            objects: Objects::default(),
            timers: Timers::default(),
            config,
            running: None,
            outside: 0,
            returning: Vec::new(),
            disturbances: 0,
            has_robust_locks: false,
            wanted_lessees: 0,
            broken_waits: BrokenWaits::default(),
            favourite: None,
            delays: None,
        };
        scheduler.threads.last_serial = config.threads_before;
        let first = scheduler.restart(host);
        (scheduler, first)
    }

    /// Chooses another order, as repeatable as the usual one, which has seed zero. `turn` is the
    /// weight of an ordinary turn.
    pub fn set_seed(&mut self, seed: u64, turn: u64) {
        self.delays = (seed != 0).then(|| Delays::new(seed, turn));
    }

    /// An id for a thread about to be spawned. It may submit requests at once; in serial mode it
    /// must first wait for an answer.
    pub fn reserve(&mut self) -> ThreadId {
        self.threads.reserve()
    }

    /// Gives back an id whose thread could not be started.
    pub fn unreserve(&mut self, thread: ThreadId) {
        self.threads.vacate(thread.slot);
    }

    /// How many of `thread`'s requests have not been applied.
    pub fn backlog(&self, thread: ThreadId) -> usize {
        self.threads[thread.slot].requests.len()
    }

    /// Queues a request. Nothing happens before [`advance`](Self::advance).
    #[inline]
    pub fn submit(&mut self, thread: ThreadId, request: Request) {
        let state = &mut self.threads[thread.slot];
        state.requests.push_back(request);
        self.queued += 1;
        if request.answered {
            state.ripe = false;
        }
        if state.place == Place::Outside {
            self.returning.push(thread.slot);
        }
        let stops = request.answered || matches!(request.op, Op::Exit | Op::Leave { .. });
        if stops && self.running == Some(thread.slot) {
            self.running = None;
        }
    }

    /// Has a thread in the rotation answered once it has the turn, with no turn taken and nothing
    /// else changed. What it does next then has a fixed place, in the same schedule as before.
    pub fn await_turn(&mut self, thread: ThreadId) {
        self.threads[thread.slot].awaits_turn = true;
        self.queued += 1;
    }

    /// Ends the wait that [`await_turn`](Self::await_turn) began, and says whether there was one.
    pub(crate) fn show_turn(&mut self, slot: u32, outcome: Outcome, host: &mut impl Host) -> bool {
        let thread = &mut self.threads[slot];
        let awaited = std::mem::take(&mut thread.awaits_turn);
        if awaited {
            self.queued -= 1;
            host.answer(thread.id, self.summary.answer(outcome));
        }
        awaited
    }

    /// Applies everything that is ready.
    pub fn advance(&mut self, host: &mut impl Host) {
        loop {
            while let Some(slot) = self.returning.pop() {
                self.admit(slot, host);
            }
            if self.running.is_some() || !self.step(host) {
                return;
            }
        }
    }

    /// The run so far.
    pub fn summary(&self) -> Summary {
        self.summary
    }

    /// A thread's number, from its birth to its end.
    pub fn number(&self, thread: ThreadId) -> Option<u32> {
        let state = self.threads.live(thread)?;
        (state.place != Place::Unborn).then_some(state.number)
    }

    /// Threads that have not ended.
    pub fn live_threads(&self) -> usize {
        self.threads.len()
    }

    /// The highest id given out, for [`Config::threads_before`].
    pub fn threads_reserved(&self) -> u32 {
        self.threads.last_serial
    }

    /// The thread whose next request everything waits for.
    pub fn holder(&self) -> Option<ThreadId> {
        let slot = self
            .running
            .or_else(|| self.head().filter(|_| self.due_timer().is_none()))?;
        Some(self.threads[slot].id)
    }

    /// Whether anything could happen if the [`holder`](Self::holder) were out of the way.
    pub fn others_are_held_up(&self) -> bool {
        let withheld = self.config.serial && self.runnable() > 1;
        self.queued > 0 || withheld || self.wanted_lessees > 0
    }

    /// The threads that could go on if the [`holder`](Self::holder) were out of the way. One that
    /// has only its exit left counts if another waits for that.
    pub fn held_up_threads(&self) -> impl Iterator<Item = ThreadId> {
        let holder = self.holder().map(|id| &self.threads[id.slot]);
        let held_up = self.threads.iter().filter(move |thread| {
            let is_ready = match thread.requests.front() {
                Some(next) if next.op == Op::Exit => self.waiter_count(thread.id.exit_key()) > 0,
                Some(_) => true,
                None if thread.place == Place::Unborn => self.config.serial,
                None => thread.awaits_turn || thread.withheld.is_some(),
            };
            // In serial mode, what the holder has posted waits too.
            let queue = thread.blocked.and_then(|blocked| blocked.queue);
            let awaits = |holder: &Thread, queue| {
                queue == holder.id.lease_key()
                    || holder.requests.iter().any(|it| it.op.key() == Some(queue))
            };
            holder.is_some_and(|holder| {
                holder.id != thread.id && (is_ready || queue.is_some_and(|it| awaits(holder, it)))
            })
        });
        held_up.map(|thread| thread.id)
    }

    pub(crate) fn head(&self) -> Option<u32> {
        self.keeper
            .or_else(|| self.rotation.peek().map(|seat| seat.0.slot))
    }

    pub(crate) fn turn_is_kept(&self) -> bool {
        self.keeper.is_some()
    }

    /// How many threads are in the rotation.
    pub fn runnable(&self) -> usize {
        self.rotation.len() + usize::from(self.keeper.is_some())
    }

    /// Takes the next turn, if it is ready.
    pub(crate) fn step(&mut self, host: &mut impl Host) -> bool {
        if let Some(slot) = self.due_timer() {
            return self.try_timer(slot, host);
        }
        let Some(slot) = self.head() else {
            return false;
        };
        let thread = &mut self.threads[slot];
        let Some(request) = thread.requests.pop_front() else {
            // Taking nothing would still write to a cache line that the other cores only read.
            if let Some(answer) = thread.withheld {
                thread.withheld = None;
                self.running = Some(slot);
                host.answer(thread.id, answer);
            }
            self.show_turn(slot, Outcome::Done, host);
            return false;
        };
        if thread.requests.is_empty() {
            // Back to the start of its buffer, which is in the cache.
            thread.requests.clear();
        }
        self.summary.time = self.summary.time.max(thread.time);
        if self.keeper.take().is_none()
            && let Some(Reverse(seat)) = self.rotation.pop()
        {
            self.now = seat.clock;
        }
        self.apply(slot, request, host);
        true
    }

    /// Applies a request just taken from the queue of a thread that has no seat.
    pub(crate) fn apply(&mut self, slot: u32, request: Request, host: &mut impl Host) {
        self.queued -= 1;
        let thread = &mut self.threads[slot];
        let (id, number) = (thread.id, thread.number);
        host.dequeued(id);
        let turned_down = request.answered && std::mem::take(&mut thread.interrupted);
        if request.answered || !request.keeps_leases {
            self.stop_leasing(slot, host);
        }
        let step = if turned_down {
            self.break_wait(slot, &request);
            Step::Finished(Outcome::Interrupted)
        } else {
            self.perform(slot, &request, host)
        };
        let outcome = match step {
            Step::Finished(outcome) => Some(outcome),
            Step::Leased | Step::Gone => Some(Outcome::Done),
            Step::Blocked => None,
        };
        if let Some(outcome) = outcome.filter(|_| !matches!(step, Step::Gone)) {
            self.count_attempt(slot, &request.op, outcome);
        }
        if request.op.is_turn() {
            self.count_turn(number, request.op.code(), outcome);
        }
        host.event(&Event::Applied {
            thread: number,
            request,
            outcome,
            time: self.summary.time,
        });
        let keeps_turn = turned_down || request.cost.weight == 0;
        match step {
            Step::Finished(outcome) => {
                self.resume(slot, &request, outcome, false, keeps_turn, host)
            }
            Step::Leased => self.resume(slot, &request, Outcome::Done, true, keeps_turn, host),
            Step::Blocked => self.look_for_deadlock(slot, host),
            Step::Gone => {}
        }
    }

    pub(crate) fn count_turn(&mut self, number: u32, code: u8, outcome: Option<Outcome>) {
        // An odd constant with well-mixed bits: 2^64 divided by the golden ratio.
        const MIX: u64 = 0x9e37_79b9_7f4a_7c15;
        let outcome = match outcome {
            None => 0,
            Some(Outcome::Done) => 1,
            Some(Outcome::Busy) => 2,
            Some(Outcome::TimedOut) => 3,
            Some(Outcome::Interrupted) => 4,
            Some(Outcome::Value(value)) => 5 + u64::from(value as u16),
        };
        let turn = u64::from(number) << 32 | outcome << 8 | u64::from(code);
        let mixed = (self.summary.schedule ^ turn).wrapping_mul(MIX);
        self.summary.schedule = mixed ^ mixed >> 29;
        self.summary.turns += 1;
    }

    /// Lets a thread with no seat go on after `request`.
    pub(crate) fn resume(
        &mut self,
        slot: u32,
        request: &Request,
        outcome: Outcome,
        leased: bool,
        keeps_turn: bool,
        host: &mut impl Host,
    ) {
        if request.unordered {
            self.let_run_outside(slot, host);
        } else if keeps_turn {
            self.threads[slot].time = self.summary.time;
            self.keeper = Some(slot);
        } else {
            self.seat(slot, request.cost);
        }
        if request.answered {
            self.threads[slot].leasing = request.keeps_leases && outcome != Outcome::Interrupted;
            self.answer(slot, outcome, leased, host);
        }
    }

    pub(crate) fn answer(
        &mut self,
        slot: u32,
        outcome: Outcome,
        leased: bool,
        host: &mut impl Host,
    ) {
        let thread = &mut self.threads[slot];
        let outcome = match (outcome, thread.wait_end.take()) {
            (Outcome::Done, Some(end)) => end.outcome,
            (_, Some(end)) if end.outcome == Outcome::Done => {
                self.broken_waits.add_ended(slot, end);
                outcome
            }
            _ => outcome,
        };
        let answer = Answer {
            leased,
            lost_lease: std::mem::take(&mut thread.lost_lease),
            ..self.summary.answer(outcome)
        };
        if self.config.serial && thread.place != Place::Outside {
            thread.withheld = Some(answer);
        } else {
            host.answer(thread.id, answer);
        }
    }

    /// Gives a thread its place in the rotation, `cost` from now.
    pub(crate) fn seat(&mut self, slot: u32, cost: Cost) {
        let thread = &mut self.threads[slot];
        thread.place = Place::Rotation;
        thread.time = self.summary.time.saturating_add(cost.nanos);
        self.arrivals += 1;
        // The count lies in a cache line that an ordinary turn does not write.
        let delay = self.delays.map_or(0, |delays| {
            let before = thread.seatings;
            thread.seatings = before.wrapping_add(1);
            delays.of(thread.number, before)
        });
        let clock = self.now.saturating_add(cost.weight).saturating_add(delay);
        self.rotation.push(Reverse(Seat {
            clock,
            arrival: self.arrivals,
            slot,
        }));
    }

    /// Takes a thread's place in the rotation away. The caller gives it another.
    pub(crate) fn unseat(&mut self, slot: u32) {
        self.keeper.take_if(|keeper| *keeper == slot);
        self.rotation.retain(|seat| seat.0.slot != slot);
    }

    pub(crate) fn give_number(&mut self, slot: u32, host: &mut impl Host) {
        let thread = &mut self.threads[slot];
        thread.number = self.summary.threads;
        self.summary.threads = self.summary.threads.wrapping_add(1);
        host.event(&Event::Born {
            thread: thread.number,
            id: thread.id,
        });
    }
}
