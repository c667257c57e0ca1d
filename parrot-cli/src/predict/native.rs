//! Rewrites a script so that nothing waits for a turn, as in a native run.
//!
//! Locks, semaphores, barriers and joins work as ever, first come first served. Whether a
//! condition wait is needed depends on data that no trace holds, so each recorded wait is kept,
//! and lasts until the very step that ended it. A wait that only a native run would have had is
//! missing, which errs towards a native time that is too short.

use std::collections::HashMap;

use parrot_sched::{Cause, Cost, Key, Leasing, Op, Outcome, Patience, Request, Site};

use super::pools;
use super::script::{Job, Script, Step, StepIndex, Worker, patience};

pub fn unscheduled(script: &Script) -> Script {
    let mut wakes: HashMap<StepIndex, Vec<Key>> = HashMap::new();
    for (thread, steps) in script.threads.iter().enumerate() {
        for (index, step) in steps.iter().enumerate() {
            if let Some(waker) = waker(step) {
                wakes
                    .entry(waker)
                    .or_default()
                    .push(wake_key((thread, index)));
            }
        }
    }
    let mut native = Script {
        numbers: script.numbers.clone(),
        tail_nanos: script.tail_nanos,
        ..Script::default()
    };
    let memberships = pools::find(script);
    for (thread, (steps, membership)) in script.threads.iter().zip(memberships).enumerate() {
        let mut lane = Lane::new();
        let mut jobs = Vec::new();
        for (index, &(mut step)) in steps.iter().enumerate() {
            lane.idle_nanos = lane.idle_nanos.saturating_add(step.idle_nanos);
            lane.cpu_nanos = lane.cpu_nanos.saturating_add(step.cpu_nanos);
            if membership.is_some_and(|member| pools::queue_of(&step) == Some(member.queue)) {
                // The time so far belongs to the job before, and waiting in vain to none.
                lane.ask(Op::Pause);
                step.timeout_nanos = None;
                jobs.push(Job {
                    thread,
                    steps: lane.steps.len()..lane.steps.len(),
                    order: step.ended_at,
                });
            }
            for &key in wakes.get(&(thread, index)).into_iter().flatten() {
                lane.ask(Op::SemPost { key, initial: 0 });
            }
            lane.translate(&step, (thread, index));
        }
        if steps.last().is_none_or(|last| last.request.op != Op::Exit) {
            lane.ask(Op::Pause);
        }
        if let Some(membership) = membership {
            share_out(&mut native, membership.pool, jobs, lane.steps.len());
        }
        native.threads.push(lane.steps);
    }
    for jobs in native.pools.values_mut() {
        jobs.sort_by_key(|job| job.order);
    }
    native
}

/// Ends each of a thread's jobs where the next starts, and gives all but the last to its pool.
fn share_out(native: &mut Script, pool: usize, mut jobs: Vec<Job>, mut end: usize) {
    for job in jobs.iter_mut().rev() {
        job.steps.end = std::mem::replace(&mut end, job.steps.start);
    }
    if let Some(last_job) = jobs.pop() {
        let (thread, first_steps) = (last_job.thread, end);
        let worker = Worker {
            pool,
            first_steps,
            last_job,
        };
        native.workers.insert(thread, worker);
        native.pools.entry(pool).or_default().extend(jobs);
    }
}

/// The step that a wait on a condition or a futex, or an interrupted one, has to wait for.
fn waker(step: &Step) -> Option<StepIndex> {
    let by_name = matches!(step.request.op, Op::Wait { .. } | Op::FutexWait { .. });
    step.waker
        .filter(|_| by_name || step.outcome == Some(Outcome::Interrupted))
}

/// A semaphore of the step's own, in a range of keys that no object has.
fn wake_key((thread, index): StepIndex) -> Key {
    Key(0xf0 << 56 | (thread as u64) << 28 | index as u64)
}

/// One thread's new steps, and the time that its next one will start with.
struct Lane {
    steps: Vec<Step>,
    idle_nanos: u64,
    cpu_nanos: u64,
}

impl Lane {
    fn new() -> Self {
        let leave = Op::Leave {
            cause: Cause::Pcs,
            certain: true,
        };
        let request = Request::posted(leave, Cost::KEEP_TURN, Site::default());
        Self {
            steps: vec![Step::new(0, request)],
            idle_nanos: 0,
            cpu_nanos: 0,
        }
    }

    fn ask(&mut self, op: Op) {
        let request = Request {
            answered: op != Op::Exit,
            unordered: true,
            ..Request::posted(op, Cost::KEEP_TURN, Site::default())
        };
        self.steps.push(Step {
            idle_nanos: std::mem::take(&mut self.idle_nanos),
            ..Step::new(std::mem::take(&mut self.cpu_nanos), request)
        });
    }

    fn lock(&mut self, key: Key, robust: bool) {
        self.ask(Op::Lock {
            key,
            patience: Patience::Forever,
            leasing: Leasing::Never,
            robust,
        });
    }

    fn translate(&mut self, step: &Step, index: StepIndex) {
        let mut op = step.request.op;
        if waker(step).is_some() {
            self.ask(Op::SemWait {
                key: wake_key(index),
                initial: 0,
                patience: Patience::Forever,
            });
        } else if let Some(nanos) = step.timeout_nanos
            && !matches!(op, Op::SoftWait { .. })
        {
            self.ask(Op::Pause);
            self.idle_nanos = nanos;
        }
        if !matches!(step.outcome, Some(Outcome::Done | Outcome::Value(_))) {
            return;
        }
        if let Some(patience) = patience(&mut op) {
            *patience = Patience::Forever;
        }
        match op {
            Op::Lock { .. } | Op::Wait { .. } if step.leased => {}
            Op::Lock { key, robust, .. }
            | Op::Wait {
                mutex: Some(key),
                robust,
                ..
            } => self.lock(key, robust),
            Op::Hold { key } => self.lock(key, false),
            Op::Spawn { .. }
            | Op::Exit
            | Op::Join { .. }
            | Op::Unlock { .. }
            | Op::ReadLock { .. }
            | Op::WriteLock { .. }
            | Op::RwUnlock { .. }
            | Op::SemWait { .. }
            | Op::SemPost { .. }
            | Op::Barrier { .. } => self.ask(op),
            _ => {}
        }
    }
}
