//! Signal handlers and cancellations, at every point of a wait, lose no wake-up and eat none.

use std::collections::VecDeque;

use parrot_sched::{
    Answer, Cause, Config, Cost, Host, Key, Leasing, Op, Outcome, Patience, Request, Scheduler,
    Site, ThreadId,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const MUTEX: Key = Key(1);
const OBJECT: Key = Key(2);
const LOCK: Op = Op::Lock {
    key: MUTEX,
    patience: Patience::Forever,
    leasing: Leasing::Never,
    robust: false,
};
const UNLOCK: Op = Op::Unlock { key: MUTEX };
const WAIT: Op = Op::Wait {
    key: OBJECT,
    patience: Patience::Forever,
    mutex: Some(MUTEX),
    leasing: Leasing::Never,
    robust: false,
};
const SEM_WAIT: Op = Op::SemWait {
    key: OBJECT,
    initial: 0,
    patience: Patience::Forever,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Condition,
    Semaphore,
    Barrier,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Break {
    /// A signal from outside, which takes back the request.
    Withdraw,
    /// `pthread_kill`, which is a request of another thread's.
    Kill,
    Cancel,
}

/// What a thread does next, as the wrappers would.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    Locking,
    Waiting,
    /// It takes the mutex back after its wait was broken into, or found to be over.
    Relocking {
        was_woken: bool,
    },
    Ended,
}

struct Waiter {
    id: ThreadId,
    stage: Stage,
    answer: Option<Outcome>,
    is_cancelled: bool,
    got_through: bool,
}

#[derive(Default)]
struct TestHost {
    waiters: Vec<Waiter>,
    producer_is_answered: bool,
}

impl Host for TestHost {
    fn answer(&mut self, thread: ThreadId, answer: Answer) {
        match self.waiters.iter_mut().find(|waiter| waiter.id == thread) {
            Some(waiter) => assert_eq!(waiter.answer.replace(answer.outcome), None),
            None => self.producer_is_answered = true,
        }
    }

    fn is_cancelled(&mut self, thread: ThreadId) -> bool {
        self.waiters
            .iter()
            .any(|it| it.id == thread && it.is_cancelled)
    }
}

/// Waiters each take one item, which a producer puts out one at a time.
struct Run {
    kind: Kind,
    scheduler: Scheduler,
    host: TestHost,
    producer: ThreadId,
    script: VecDeque<Op>,
    items: usize,
}

impl Run {
    fn new(kind: Kind, waiters: usize, items: usize) -> Self {
        let mut host = TestHost {
            producer_is_answered: true,
            ..TestHost::default()
        };
        let (mut scheduler, producer) = Scheduler::new(Config::default(), &mut host);
        let ids: Vec<_> = (0..waiters).map(|_| scheduler.reserve()).collect();
        let mut script: VecDeque<_> = ids
            .iter()
            .map(|&child| Op::Spawn {
                child,
                cost: Cost::of(1),
            })
            .collect();
        script.extend([Op::Yield; 8]);
        for _ in 0..items {
            script.extend(match kind {
                Kind::Condition => vec![LOCK, Op::Signal { key: OBJECT }, Op::Yield, UNLOCK],
                Kind::Semaphore => vec![
                    Op::SemPost {
                        key: OBJECT,
                        initial: 0,
                    },
                    Op::Yield,
                ],
                Kind::Barrier => vec![Op::Yield],
            });
        }
        script.push_back(Op::Exit);
        let stage = if kind == Kind::Condition {
            Stage::Locking
        } else {
            Stage::Waiting
        };
        let waiter = |id| Waiter {
            id,
            stage,
            answer: Some(Outcome::Interrupted),
            is_cancelled: false,
            got_through: false,
        };
        host.waiters = ids.into_iter().map(waiter).collect();
        Self {
            kind,
            scheduler,
            host,
            producer,
            script,
            items: 0,
        }
    }

    fn submit(&mut self, thread: ThreadId, op: Op) {
        let request = match op {
            Op::Lock { .. }
            | Op::Wait { .. }
            | Op::SemWait { .. }
            | Op::Barrier { .. }
            | Op::Yield => Request::answered,
            _ => Request::posted,
        };
        self.scheduler
            .submit(thread, request(op, Cost::of(1), Site(0)));
    }

    fn produce(&mut self) {
        let op = self.script.pop_front().unwrap();
        self.items += usize::from(matches!(op, Op::Signal { .. } | Op::SemPost { .. }));
        self.host.producer_is_answered = !matches!(op, Op::Lock { .. } | Op::Yield);
        self.submit(self.producer, op);
    }

    fn step(&mut self, index: usize) {
        let count = self.host.waiters.len() as u32;
        let waiter = &mut self.host.waiters[index];
        let (id, outcome) = (waiter.id, waiter.answer.take().unwrap());
        let is_broken = outcome == Outcome::Interrupted;
        let (stage, ops) = match (self.kind, waiter.stage) {
            (Kind::Condition, Stage::Locking | Stage::Relocking { .. }) if is_broken => {
                (waiter.stage, vec![LOCK])
            }
            (Kind::Condition, Stage::Waiting) if outcome != Outcome::Done => (
                Stage::Relocking {
                    was_woken: !is_broken,
                },
                vec![LOCK],
            ),
            (Kind::Condition, Stage::Relocking { was_woken: false }) if waiter.is_cancelled => {
                (Stage::Ended, vec![UNLOCK])
            }
            (Kind::Condition, Stage::Relocking { was_woken: false }) => {
                (Stage::Waiting, vec![UNLOCK, WAIT])
            }
            (Kind::Condition, _) if self.items == 0 && waiter.is_cancelled => {
                (Stage::Ended, vec![UNLOCK])
            }
            (Kind::Condition, _) if self.items == 0 => (Stage::Waiting, vec![UNLOCK, WAIT]),
            (Kind::Semaphore, _) if is_broken && waiter.is_cancelled => (Stage::Ended, vec![]),
            (Kind::Semaphore, _) if is_broken => (Stage::Waiting, vec![SEM_WAIT]),
            (Kind::Barrier, _) if is_broken => {
                (Stage::Waiting, vec![Op::Barrier { key: OBJECT, count }])
            }
            (kind, _) => {
                waiter.got_through = true;
                if kind != Kind::Barrier {
                    self.items = self.items.checked_sub(1).expect("a unit from nowhere");
                }
                (
                    Stage::Ended,
                    Vec::from_iter((kind == Kind::Condition).then_some(UNLOCK)),
                )
            }
        };
        waiter.stage = stage;
        for op in ops {
            if op == UNLOCK && stage == Stage::Waiting {
                self.scheduler
                    .submit(id, Request::posted(op, Cost::KEEP_TURN, Site(0)));
            } else {
                self.submit(id, op);
            }
        }
        if stage == Stage::Ended {
            self.submit(id, Op::Exit);
        }
    }

    fn break_in(&mut self, how: Break, index: usize) {
        let waiter = &mut self.host.waiters[index];
        if how == Break::Withdraw {
            if waiter.answer.is_none() && waiter.stage != Stage::Ended {
                self.scheduler
                    .withdraw(waiter.id, Cause::Signal, &mut self.host);
            }
        } else if !self.script.is_empty() && self.scheduler.number(waiter.id).is_some() {
            waiter.is_cancelled |= how == Break::Cancel;
            self.script.push_front(Op::Interrupt { thread: waiter.id });
        }
    }

    /// Runs until nothing can move, breaking in before the steps given. Says how many there were.
    fn finish(&mut self, mut seed: u64, breaks: &[(usize, Break, usize)]) -> usize {
        for step in 0.. {
            for &(_, how, target) in breaks.iter().filter(|it| it.0 == step) {
                self.break_in(how, target % self.host.waiters.len());
                self.scheduler.advance(&mut self.host);
            }
            let waiters = self.host.waiters.iter().enumerate();
            let mut movers: Vec<_> = waiters
                .filter(|(_, it)| it.answer.is_some())
                .map(|(index, _)| Some(index))
                .collect();
            movers.extend(
                (self.host.producer_is_answered && !self.script.is_empty()).then_some(None),
            );
            seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            match movers.get((seed >> 33) as usize % movers.len().max(1)) {
                None => return step,
                Some(None) => self.produce(),
                Some(&Some(index)) => self.step(index),
            }
            self.scheduler.advance(&mut self.host);
        }
        unreachable!()
    }

    /// Every item has been taken, unless no waiter is left to take it.
    fn is_accounted_for(&self) -> bool {
        let mut waiters = self.host.waiters.iter();
        self.script.is_empty()
            && match self.kind {
                Kind::Barrier => waiters.all(|it| it.got_through),
                _ => self.items == 0 || waiters.all(|it| it.stage == Stage::Ended),
            }
    }
}

fn kinds() -> impl Strategy<Value = Kind> {
    prop_oneof![4 => Just(Kind::Condition), 1 => Just(Kind::Semaphore), 1 => Just(Kind::Barrier)]
}

fn breaks() -> impl Strategy<Value = Break> {
    prop::sample::select(vec![Break::Withdraw, Break::Kill, Break::Cancel])
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_wake_up_is_accounted_for(
        kind in kinds(),
        (waiters, items) in (1..4usize, 1..4usize),
        (how, target, seed) in (breaks(), 0..3usize, any::<u64>()),
        others in prop::collection::vec((0..60usize, breaks(), 0..3usize), 0..4),
    ) {
        let steps = Run::new(kind, waiters, items).finish(seed, &[]);
        for step in 0..steps {
            let mut run = Run::new(kind, waiters, items);
            run.finish(seed, &[&others[..], &[(step, how, target)]].concat());
            prop_assert!(run.is_accounted_for(), "broken into at step {}", step);
        }
    }
}
