//! A trace as a script for each thread, with what the simulation cannot work out for itself.

use std::collections::HashMap;
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use parrot_formats::settings::Mode;
use parrot_formats::trace::{Arrival, Record};
use parrot_sched::{Event, Key, Leasing, Op, Outcome, Patience, Request, Site, ThreadId};

use crate::memory;
use crate::recording::Recording;

/// The most requests that are simulated.
const MOST_STEPS: usize = 10_000_000;
/// About the memory that each takes, over both simulations.
const STEP_BYTES: u64 = 400;
const DAMAGED: &str = "its events contradict each other; record it again";

/// A thread's number, and the index of one of its steps.
pub type StepIndex = (usize, usize);

/// Some computing, then a request.
#[derive(Clone, Copy)]
pub struct Step {
    /// Time spent first without a core, on something outside.
    pub idle_nanos: u64,
    pub cpu_nanos: u64,
    pub request: Request,
    /// How the request ended, if it did.
    pub outcome: Option<Outcome>,
    /// How many requests had been recorded by then.
    pub ended_at: usize,
    /// How long its timeout took, if that ended it.
    pub timeout_nanos: Option<u64>,
    /// The step that ended its wait.
    pub waker: Option<StepIndex>,
    /// Its mutex was not free at once.
    pub contended: bool,
    /// Its mutex was taken under a lease, so no unlock follows.
    pub leased: bool,
}

impl Step {
    pub fn new(cpu_nanos: u64, request: Request) -> Self {
        Self {
            idle_nanos: 0,
            cpu_nanos,
            request,
            outcome: None,
            ended_at: usize::MAX,
            timeout_nanos: None,
            waker: None,
            contended: false,
            leased: false,
        }
    }

    /// The mutex that the step ends by locking.
    pub fn mutex(&self) -> Option<(Key, Leasing)> {
        match self.request.op {
            Op::Lock { key, leasing, .. } => Some((key, leasing)),
            Op::Wait { mutex, leasing, .. } => Some((mutex?, leasing)),
            _ => None,
        }
    }
}

/// Steps of one thread that any worker of its pool may take.
#[derive(Clone)]
pub struct Job {
    pub thread: usize,
    pub steps: Range<usize>,
    /// When it was handed out, as [`Step::ended_at`].
    pub order: usize,
}

/// A thread that takes a pool's jobs between its own first and last steps.
#[derive(Clone)]
pub struct Worker {
    pub pool: usize,
    pub first_steps: usize,
    pub last_job: Job,
}

#[derive(Default)]
pub struct Script {
    /// By thread number.
    pub threads: Vec<Vec<Step>>,
    /// The numbers of the ids that the requests name.
    pub numbers: HashMap<ThreadId, usize>,
    /// For each site, the first that differs from it only in distant callers.
    pub places: HashMap<Site, Site>,
    /// By thread number.
    pub workers: HashMap<usize, Worker>,
    /// Each pool's jobs, in order.
    pub pools: HashMap<usize, Vec<Job>>,
    /// The logical time of the first turn.
    pub start_time: u64,
    /// What the process took after its last request.
    pub tail_nanos: u64,
    pub schedule: Option<u64>,
}

/// What is known of a thread at some point of the trace.
#[derive(Clone, Copy, Default)]
struct Progress {
    spawned: bool,
    ended: bool,
    /// When its latest request arrived.
    asked_at: u64,
    /// When it left the rotation, or last called from outside it.
    outside_since: Option<u64>,
    /// It is locking its mutex again after a condition wait.
    relocking: bool,
}

#[derive(Default)]
struct Builder {
    script: Script,
    progress: Vec<Progress>,
    /// Woken by the request that comes next.
    woken: Vec<StepIndex>,
    /// The step that locked each mutex. It counts as leased until an unlock shows otherwise.
    lockers: HashMap<Key, StepIndex>,
    /// Lockers that were woken by the request that comes next.
    heirs: Vec<(Key, StepIndex)>,
    steps: usize,
    now: u64,
}

impl Script {
    pub fn read(mut recording: Recording) -> Result<Self> {
        ensure!(
            recording.process.mode == Mode::Parallel,
            "it is of a serial run; record one without --serial"
        );
        let mut builder = Builder::default();
        let memory = memory::available();
        let mut by_place = HashMap::new();
        while let Some(record) = recording.next_record()? {
            match record {
                Record::Site { site, .. } => {
                    let first = by_place.entry(recording.place(site).to_owned());
                    builder.script.places.insert(site, *first.or_insert(site));
                }
                Record::Event { event, at, arrival } => {
                    builder.now = at;
                    builder.follow(event, arrival).context(DAMAGED)?;
                    ensure!(
                        builder.steps <= MOST_STEPS,
                        "it has over {MOST_STEPS} requests; record a shorter run"
                    );
                    ensure!(
                        builder.steps as u64 * STEP_BYTES <= memory,
                        "it needs more than the {} MiB of memory that are available; record a shorter run",
                        memory >> 20
                    );
                }
                Record::End { at, schedule, .. } => {
                    builder.script.tail_nanos = at.saturating_sub(builder.now);
                    builder.script.schedule = Some(schedule);
                }
                _ => {}
            }
        }
        ensure!(builder.steps > 0, "it holds no requests");
        let mut threads = builder.progress.iter().zip(&builder.script.threads).skip(1);
        ensure!(
            threads.all(|(thread, steps)| thread.spawned || steps.is_empty()),
            "it has threads that pthread_create did not start"
        );
        Ok(builder.script)
    }
}

impl Builder {
    /// `None` for an event that the scheduler cannot have produced.
    fn follow(&mut self, event: Event, arrival: Option<Arrival>) -> Option<()> {
        match event {
            Event::Born { thread, id } => {
                let number = self.progress.len();
                let is_new = self.script.numbers.insert(id, number).is_none();
                self.script.threads.push(Vec::new());
                self.progress.push(Progress::default());
                (is_new && thread as usize == number).then_some(())
            }
            Event::Applied {
                thread,
                request,
                outcome,
                time,
            } => {
                let thread = thread as usize;
                let progress = self.progress.get(thread).filter(|thread| !thread.ended)?;
                if self.steps == 0 {
                    self.script.start_time = time;
                }
                if !progress.relocking {
                    self.add_step(thread, request, arrival)?;
                }
                self.lockers.extend(self.heirs.drain(..));
                let index = self.latest(thread)?;
                self.step(index).contended = outcome.is_none();
                if let Some(outcome) = outcome {
                    self.finish(index, outcome);
                }
                for woken in std::mem::take(&mut self.woken) {
                    self.step(woken).waker.get_or_insert(index);
                }
                Some(())
            }
            Event::Woken { thread, outcome } => self.wake(thread as usize, outcome),
            Event::Rejoined { .. } => Some(()),
        }
    }

    fn add_step(
        &mut self,
        thread: usize,
        request: Request,
        arrival: Option<Arrival>,
    ) -> Option<()> {
        let arrival = arrival.unwrap_or(Arrival {
            at: self.now,
            cpu_nanos: 0,
        });
        let mut step = Step::new(arrival.cpu_nanos, request);
        let progress = &mut self.progress[thread];
        if let Some(since) = progress.outside_since.take() {
            let away = arrival.at.saturating_sub(since);
            // A thread in a critical section is busy; any time beyond that went to finding a core.
            step.idle_nanos = if request.unordered {
                0
            } else {
                away.saturating_sub(step.cpu_nanos)
            };
        }
        progress.asked_at = arrival.at;
        match request.op {
            Op::Leave { .. } => progress.outside_since = Some(arrival.at),
            Op::Exit => progress.ended = true,
            Op::Spawn { child, .. } => {
                let child = *self
                    .script
                    .numbers
                    .get(&child)
                    .filter(|&&child| child > thread)?;
                (!std::mem::replace(&mut self.progress[child].spawned, true)).then_some(())?;
            }
            Op::Hold { key } => drop(self.lockers.remove(&key)),
            Op::Unlock { key } => {
                if let Some(locker) = self.lockers.remove(&key) {
                    self.step(locker).leased = false;
                }
            }
            op if can_block(&op) && !request.answered => return None,
            _ => {}
        }
        self.script.threads[thread].push(step);
        self.steps += 1;
        Some(())
    }

    fn wake(&mut self, thread: usize, outcome: Outcome) -> Option<()> {
        let (index, now) = (self.latest(thread)?, self.now);
        let Progress {
            asked_at,
            relocking,
            ..
        } = self.progress[thread];
        let step = self.step(index);
        let relocks = matches!(step.request.op, Op::Wait { mutex: Some(_), .. });
        if outcome == Outcome::TimedOut {
            let waited = now.saturating_sub(asked_at);
            step.timeout_nanos = Some(match patience(&mut step.request.op) {
                Some(&mut Patience::For(nanos)) => nanos.min(waited),
                _ => waited,
            });
        } else if !relocking {
            self.woken.push(index);
        }
        if relocks && !relocking && outcome != Outcome::Interrupted {
            self.progress[thread].relocking = true;
        } else {
            self.finish(index, outcome);
        }
        Some(())
    }

    fn finish(&mut self, index: StepIndex, outcome: Outcome) {
        self.progress[index.0].relocking = false;
        let ended_at = self.steps;
        let step = self.step(index);
        (step.outcome, step.ended_at) = (Some(outcome), ended_at);
        if let (Some((key, leasing)), Outcome::Done) = (step.mutex(), outcome) {
            step.leased = leasing != Leasing::Never && step.request.keeps_leases;
            // An heir is woken just before the unlock that it inherits from is recorded.
            if step.contended {
                self.heirs.push((key, index));
            } else {
                self.lockers.insert(key, index);
            }
        }
    }

    fn latest(&self, thread: usize) -> Option<StepIndex> {
        Some((
            thread,
            self.script.threads.get(thread)?.len().checked_sub(1)?,
        ))
    }

    fn step(&mut self, (thread, index): StepIndex) -> &mut Step {
        &mut self.script.threads[thread][index]
    }
}

/// How long an operation may wait, if it can choose.
pub fn patience(op: &mut Op) -> Option<&mut Patience> {
    match op {
        Op::Sleep { patience }
        | Op::Join { patience, .. }
        | Op::Lock { patience, .. }
        | Op::ReadLock { patience, .. }
        | Op::WriteLock { patience, .. }
        | Op::Wait { patience, .. }
        | Op::FutexWait { patience, .. }
        | Op::SemWait { patience, .. } => Some(patience),
        _ => None,
    }
}

fn can_block(op: &Op) -> bool {
    matches!(op, Op::Barrier { .. } | Op::SoftWait { .. }) || patience(&mut { *op }).is_some()
}
