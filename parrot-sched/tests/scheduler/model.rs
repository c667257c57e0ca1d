//! Threads that follow scripts, with a seed that decides which of them gets to run when.

use std::collections::VecDeque;

use parrot_sched::{
    Answer, Cause, Config, Cost, Event, Host, Key, Lease, Leasing, Link, Op, Outcome, Patience,
    Request, Scheduler, Site, Summary, ThreadId,
};

pub const MUTEXES: usize = 3;
/// Locks that a thread may take under its leases between two answers.
const CREDIT: u32 = 5;

#[derive(Clone, Debug)]
pub enum Step {
    Post(Op),
    Ask(Op),
    /// Locks a mutex, runs the steps if that worked, and unlocks it.
    Locked(usize, Patience, Leasing, Vec<(Step, u64)>),
    Unlock(usize),
}

/// Steps, each with the cost of the code after it.
pub type Script = Vec<(Step, u64)>;

#[derive(Default)]
struct Actor {
    id: ThreadId,
    script: VecDeque<(Step, u64)>,
    waiting: bool,
    timed: bool,
    answer: Option<Answer>,
    /// The lock that it waits for, and what it will do with it.
    locking: Option<(usize, Script)>,
    leased: Vec<usize>,
    credit: u32,
    ended: bool,
}

#[derive(Default)]
pub struct TestHost {
    actors: Vec<Actor>,
    leases: [Lease; MUTEXES],
    holders: [Option<usize>; MUTEXES],
    serial: bool,
    pub events: Vec<Event>,
    pub causes: Vec<Cause>,
    pub deadlocks: Vec<Vec<Link>>,
    /// Who took each mutex, with a turn or without.
    pub lockers: [Vec<usize>; MUTEXES],
}

impl TestHost {
    fn actor(&mut self, id: ThreadId) -> &mut Actor {
        self.actors.iter_mut().find(|actor| actor.id == id).unwrap()
    }

    fn lease_of(&mut self, id: ThreadId) -> &mut Lease {
        let mutex = self.actor(id).locking.as_ref().unwrap().0;
        &mut self.leases[mutex]
    }

    /// The numbers of the threads that took each turn.
    pub fn turns(&self) -> Vec<u32> {
        let thread = |event: &Event| match event {
            Event::Applied {
                thread, request, ..
            } if request.op == Op::Pause => Some(*thread),
            _ => None,
        };
        self.events.iter().filter_map(thread).collect()
    }
}

impl Host for TestHost {
    fn answer(&mut self, thread: ThreadId, answer: Answer) {
        let running = self
            .actors
            .iter()
            .filter(|actor| !actor.waiting && !actor.ended);
        assert!(
            !self.serial || running.count() == 0,
            "two threads run at once"
        );
        let actor = self.actor(thread);
        assert!(
            std::mem::take(&mut actor.waiting),
            "an answer that nobody asked for"
        );
        actor.answer = Some(answer);
    }

    fn lease(&mut self, thread: ThreadId) -> Lease {
        *self.lease_of(thread)
    }

    fn set_lease(&mut self, thread: ThreadId, lease: Lease) {
        *self.lease_of(thread) = lease;
    }

    fn event(&mut self, event: &Event) {
        self.events.push(*event);
    }

    fn cause(&mut self, cause: Cause, _: u32, _: Site) {
        self.causes.push(cause);
    }

    fn deadlock(&mut self, cycle: Vec<Link>) {
        self.deadlocks.push(cycle);
    }
}

fn is_timed(op: Op) -> bool {
    match op {
        Op::Sleep { patience }
        | Op::Lock { patience, .. }
        | Op::Wait { patience, .. }
        | Op::SemWait { patience, .. }
        | Op::ReadLock { patience, .. }
        | Op::WriteLock { patience, .. } => matches!(patience, Patience::For(_)),
        _ => false,
    }
}

struct Run {
    scheduler: Scheduler,
    host: TestHost,
}

impl Run {
    fn submit(&mut self, index: usize, op: Op, cost: u64, answered: bool) {
        let actor = &mut self.host.actors[index];
        let request = |op, cost| Request {
            keeps_leases: true,
            ..Request::posted(op, Cost::of(cost), Site(0))
        };
        for mutex in actor.leased.drain(..) {
            self.scheduler.submit(
                actor.id,
                request(
                    Op::Hold {
                        key: Key(mutex as u64),
                    },
                    0,
                ),
            );
        }
        let keeps_leases = !matches!(op, Op::Exit | Op::Leave { .. });
        if answered || !keeps_leases {
            actor.credit = 0;
        }
        (actor.waiting, actor.timed, actor.ended) = (answered, is_timed(op), op == Op::Exit);
        self.scheduler.submit(
            actor.id,
            Request {
                answered,
                keeps_leases,
                ..request(op, cost)
            },
        );
    }

    fn enter(&mut self, index: usize, mutex: usize, body: Script, leased: bool) {
        assert_eq!(
            self.host.holders[mutex].replace(index),
            None,
            "two threads hold a mutex"
        );
        self.host.lockers[mutex].push(index);
        let actor = &mut self.host.actors[index];
        actor.leased.extend(leased.then_some(mutex));
        actor.script.push_front((Step::Unlock(mutex), 1));
        body.into_iter()
            .rev()
            .for_each(|step| actor.script.push_front(step));
    }

    /// Lets a thread take its next step.
    fn step(&mut self, index: usize) {
        let actor = &mut self.host.actors[index];
        if let Some(answer) = actor.answer.take() {
            actor.credit = if answer.turns > 0 && actor.locking.is_some() {
                CREDIT
            } else {
                0
            };
            if let Some((mutex, body)) = actor
                .locking
                .take()
                .filter(|_| answer.outcome == Outcome::Done)
            {
                self.enter(index, mutex, body, answer.leased);
            }
            return;
        }
        match actor.script.pop_front() {
            None => self.submit(index, Op::Exit, 0, false),
            Some((Step::Post(op), cost)) => self.submit(index, op, cost, false),
            Some((Step::Ask(op), cost)) => self.submit(index, op, cost, true),
            Some((Step::Locked(mutex, patience, leasing, body), cost)) => {
                let is_mine = actor.credit > 0 && self.host.leases[mutex].is_granted_to(actor.id);
                if is_mine && self.host.holders[mutex].is_none() {
                    actor.credit -= 1;
                    return self.enter(index, mutex, body, true);
                }
                actor.locking = Some((mutex, body));
                self.submit(
                    index,
                    Op::Lock {
                        key: Key(mutex as u64),
                        patience,
                        leasing,
                        robust: false,
                    },
                    cost,
                    true,
                );
            }
            Some((Step::Unlock(mutex), cost)) => {
                self.host.holders[mutex] = None;
                match actor.leased.iter().position(|&held| held == mutex) {
                    Some(position) => drop(actor.leased.remove(position)),
                    None => self.submit(
                        index,
                        Op::Unlock {
                            key: Key(mutex as u64),
                        },
                        cost,
                        false,
                    ),
                }
            }
        }
    }
}

/// Runs the scripts until nothing can move. The first thread starts the others.
pub fn run(scripts: &[Script], serial: bool, mut seed: u64) -> (TestHost, Summary) {
    let mut host = TestHost {
        serial,
        ..TestHost::default()
    };
    let (mut scheduler, first) = Scheduler::new(
        Config {
            serial,
            ..Config::default()
        },
        &mut host,
    );
    for (index, script) in scripts.iter().enumerate() {
        let id = if index == 0 {
            first
        } else {
            scheduler.reserve()
        };
        host.actors.push(Actor {
            id,
            script: script.clone().into(),
            waiting: serial && index > 0,
            ..Actor::default()
        });
        if index > 0 {
            let spawn = Op::Spawn {
                child: id,
                cost: Cost::of(1),
            };
            host.actors[0]
                .script
                .insert(index - 1, (Step::Post(spawn), 0));
        }
    }
    let mut run = Run { scheduler, host };
    loop {
        let can_move = |&index: &usize| {
            let actor = &run.host.actors[index];
            if actor.waiting {
                actor.timed
            } else {
                !actor.ended
            }
        };
        let movers: Vec<_> = (0..scripts.len()).filter(can_move).collect();
        if movers.is_empty() {
            return (run.host, run.scheduler.summary());
        }
        seed = seed
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        let index = movers[(seed >> 33) as usize % movers.len()];
        let actor = &mut run.host.actors[index];
        if actor.waiting {
            // Real time reaches its timeout.
            actor.timed = false;
            run.scheduler.ripen(actor.id, &mut run.host);
        } else {
            run.step(index);
        }
        run.scheduler.advance(&mut run.host);
    }
}
