//! Runs a program on the real scheduler, making the requests that the library would.

use parrot_explore::{Pilot, Plan, Record, Run, Wait as Waiter};
use parrot_sched::steering::{Space, Steering};
use parrot_sched::{
    Answer, Cause, Config, Cost, Host, Key, Leasing, Op, Outcome as Reply, Patience, Request,
    Scheduler, Site, ThreadId,
};

use crate::program::{BARRIER_SIZE, Call, Memory, Outcome, Program, SEMAPHORE_START, Wait};

const RW_LOCK: Key = Key(10);
const SEMAPHORE: Key = Key(11);
const BARRIER: Key = Key(12);
const CONDITIONS: u64 = 20;
const TURN: Cost = Cost::of(3000);

struct Mail(Option<(ThreadId, Answer)>);

impl Host for Mail {
    fn answer(&mut self, thread: ThreadId, answer: Answer) {
        assert!(
            self.0.replace((thread, answer)).is_none(),
            "two threads run at once"
        );
    }
}

#[derive(Clone, Copy, Default)]
struct Thread {
    id: ThreadId,
    has_started: bool,
    is_outside: bool,
}

struct Machine<'a> {
    program: &'a Program,
    space: Space,
    scheduler: Scheduler,
    memory: Memory,
    threads: Vec<Thread>,
}

pub fn run(program: &Program, plan: Plan) -> (Run, Outcome) {
    let (space, mut mail) = (plan.rules.space, Mail(None));
    let config = Config {
        serial: true,
        ..Config::default()
    };
    let (mut scheduler, first) = Scheduler::new(config, &mut mail);
    let mut steering = Steering::new(space, &mut scheduler, first);
    if program.is_fine() {
        steering.refine();
    }
    let mut machine = Machine {
        program,
        space,
        scheduler,
        memory: Memory::new(program),
        threads: vec![Thread::default(); program.0.len()],
    };
    machine.threads[0].id = first;
    machine.resume(0, Reply::Done);

    let (mut pilot, mut run, mut offers) = (Pilot::new(plan), Run::default(), Vec::new());
    let mut has_ended = false;
    while !has_ended {
        while !has_ended && !steering.settle(&mut machine.scheduler, &mut mail) {
            let (id, answer) = mail
                .0
                .take()
                .expect("a step waits only for an answered thread");
            let thread = machine.threads.iter().position(|it| it.id == id).unwrap();
            has_ended = machine.memory.call(program, thread) == Call::EndProcess;
            if has_ended {
                steering.touch_everything();
            } else {
                machine.resume(thread, answer.outcome);
            }
        }
        if !run.steps.is_empty() {
            run.push(
                pilot
                    .end_step(steering.effect())
                    .expect("the program repeats"),
            );
        }
        if !has_ended {
            steering.offers(&machine.scheduler, &mut offers);
            match pilot.begin_step(&offers, steering.objects()) {
                Ok((choice, record)) => {
                    run.push(record);
                    steering.take(&mut machine.scheduler, choice, &mut mail);
                }
                Err(halt) => {
                    run.push(Record::Halted(halt));
                    break;
                }
            }
        }
    }
    let hindered = steering.hindered(&machine.scheduler).into_iter();
    run.push(Record::Waiting(hindered.map(Waiter::from).collect()));
    (run, machine.memory.outcome(!has_ended))
}

impl Machine<'_> {
    /// Runs a thread until it stops. Every request is answered, to keep this simple.
    fn resume(&mut self, thread: usize, reply: Reply) {
        if std::mem::replace(&mut self.threads[thread].has_started, true) {
            let succeeded = match self.memory.call(self.program, thread) {
                Call::Barrier => reply == Reply::Value(1),
                Call::Await(..) if reply == Reply::Busy => return self.relock(thread),
                _ => reply == Reply::Done,
            };
            self.memory.resume(self.program, thread, succeeded);
        }
        let call = self.memory.call(self.program, thread);
        let (op, site) = (self.op(call), Site(self.memory.place(thread) as u32));
        // Under Parrot, the first mutex and its condition are in a performance critical section.
        let unordered = self.space == Space::Parrot
            && matches!(
                call,
                Call::Lock(0, _)
                    | Call::Unlock(0)
                    | Call::Await(0, _)
                    | Call::Signal(0)
                    | Call::Broadcast(0)
            );
        let Thread { id, is_outside, .. } = self.threads[thread];
        self.threads[thread].is_outside = unordered;
        let mut submit = |request| self.scheduler.submit(id, request);
        let first = |op| Request::posted(op, Cost::KEEP_TURN, site);
        if unordered && !is_outside {
            submit(first(Op::Leave {
                cause: Cause::Pcs,
                certain: true,
            }));
        }
        if let Op::Wait {
            mutex: Some(key), ..
        } = op
        {
            submit(Request {
                unordered,
                ..first(Op::Unlock { key })
            });
        }
        submit(Request {
            unordered,
            answered: op != Op::Exit,
            ..Request::answered(op, TURN, site)
        });
    }

    /// After a spurious wake-up, a waiter takes its mutex again by itself.
    fn relock(&mut self, thread: usize) {
        let Call::Await(mutex, _) = self.memory.call(self.program, thread) else {
            unreachable!("only a wait on a condition ends so");
        };
        let (op, site) = (
            self.op(Call::Lock(mutex, Wait::Forever)),
            Site(self.memory.place(thread) as u32),
        );
        self.scheduler
            .submit(self.threads[thread].id, Request::answered(op, TURN, site));
    }

    fn op(&mut self, call: Call) -> Op {
        let patience = |wait| match wait {
            Wait::Forever => Patience::Forever,
            Wait::Never => Patience::None,
            Wait::Timed => Patience::For(2 * TURN.nanos),
        };
        let (leasing, robust, initial) = (Leasing::Never, false, SEMAPHORE_START);
        let lock = |mutex: usize, wait| Op::Lock {
            key: Key(mutex as u64),
            patience: patience(wait),
            leasing,
            robust,
        };
        let condition = |mutex| Key(CONDITIONS + mutex as u64);
        match call {
            Call::Lock(mutex, wait) => lock(mutex, wait),
            Call::Peek => lock(Call::PEEKED, Wait::Forever),
            Call::Unlock(mutex) => Op::Unlock {
                key: Key(mutex as u64),
            },
            Call::ReadLock(wait) => Op::ReadLock {
                key: RW_LOCK,
                patience: patience(wait),
                writers_first: false,
            },
            Call::WriteLock(wait) => Op::WriteLock {
                key: RW_LOCK,
                patience: patience(wait),
            },
            Call::RwUnlock => Op::RwUnlock { key: RW_LOCK },
            Call::Await(mutex, wait) => Op::Wait {
                key: condition(mutex),
                patience: patience(wait),
                mutex: Some(Key(mutex as u64)),
                leasing,
                robust,
            },
            Call::Signal(mutex) => Op::Signal {
                key: condition(mutex),
            },
            Call::Broadcast(mutex) => Op::Broadcast {
                key: condition(mutex),
            },
            Call::SemWait(wait) => Op::SemWait {
                key: SEMAPHORE,
                initial,
                patience: patience(wait),
            },
            Call::SemPost => Op::SemPost {
                key: SEMAPHORE,
                initial,
            },
            Call::Barrier => Op::Barrier {
                key: BARRIER,
                count: BARRIER_SIZE,
            },
            Call::Retry => Op::Yield,
            Call::Update(atomic) => Op::Access {
                key: Key::of_address(atomic as u64),
            },
            Call::Spawn(child) => {
                self.threads[child].id = self.scheduler.reserve();
                Op::Spawn {
                    child: self.threads[child].id,
                    cost: TURN,
                }
            }
            Call::Join(child, wait) => Op::Join {
                thread: self.threads[child].id,
                patience: patience(wait),
            },
            Call::EndThread => Op::Exit,
            Call::EndProcess => Op::Pause,
        }
    }
}
