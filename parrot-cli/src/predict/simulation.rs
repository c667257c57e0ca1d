//! Plays a script to the scheduler on a simulated machine.

use std::collections::HashMap;

use parrot_sched::{
    Answer, Cause, Config, Cost, Host, Key, Lease, Leasing, Op, Outcome, Request, Scheduler, Site,
    ThreadId,
};

use super::machine::Machine;
use super::script::{Job, Script, Step, Worker};

/// What synchronizing costs, in nanoseconds.
pub struct Prices {
    /// Applying one request. Only one is applied at a time.
    pub turn: f64,
    /// Answering a thread that has waited for no longer than `spin`.
    pub handoff: f64,
    pub spin: f64,
    /// Answering a thread that has gone to sleep.
    pub wake_up: f64,
}

/// How a simulated run ended.
pub struct Finish {
    pub nanos: f64,
    pub schedule: u64,
}

/// What a thread, named by number, has come to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Moment {
    Resumes(usize),
    Asks(usize),
    /// The timeout of its request with this number has really passed.
    Ripens(usize, usize),
}

#[derive(Clone, Copy, Default)]
struct Player<'a> {
    id: ThreadId,
    /// What is left of its script, or of its job.
    steps: &'a [Step],
    /// Set while it may take more jobs.
    worker: Option<&'a Worker>,
    /// Its latest request, and how many it has made.
    asked: Option<&'a Step>,
    requests: usize,
    /// A core was free for it to spin on when it asked.
    spins: bool,
    /// When it began to wait for an answer, if it is waiting.
    waiting_since: Option<f64>,
}

/// The threads, and all that the scheduler may ask about them.
struct Simulator<'a> {
    script: &'a Script,
    prices: &'a Prices,
    machine: Machine<Moment>,
    players: Vec<Player<'a>>,
    /// Each pool's jobs that nobody has taken.
    pools: HashMap<usize, &'a [Job]>,
    numbers: HashMap<ThreadId, usize>,
    leases: HashMap<Key, Lease>,
    /// When the scheduler will have applied all that it has been given.
    busy_until: f64,
}

pub fn simulate(script: &Script, cores: u32, prices: &Prices) -> Finish {
    let mut simulator = Simulator {
        script,
        prices,
        machine: Machine::new(cores),
        players: vec![Player::default(); script.threads.len()],
        pools: (script.pools.iter().map(|(&pool, jobs)| (pool, &jobs[..]))).collect(),
        numbers: HashMap::new(),
        leases: HashMap::new(),
        busy_until: 0.0,
    };
    let config = Config {
        time: script.start_time,
        ..Config::default()
    };
    let (mut scheduler, first) = Scheduler::new(config, &mut simulator);
    simulator.start(0, first);
    let mut last_request = 0.0;
    loop {
        match simulator.machine.advance() {
            Some(Moment::Resumes(thread)) => simulator.compute(thread),
            Some(Moment::Asks(thread)) => {
                simulator.ask(thread, &mut scheduler);
                scheduler.advance(&mut simulator);
                let player = &mut simulator.players[thread];
                let contenders =
                    scheduler.runnable() + usize::from(scheduler.is_blocked(player.id));
                player.spins = contenders <= cores as usize;
                last_request = simulator.machine.now;
            }
            Some(Moment::Ripens(thread, request)) => {
                let player = simulator.players[thread];
                if player.requests == request && player.waiting_since.is_some() {
                    scheduler.ripen(player.id, &mut simulator);
                }
            }
            None if simulator.unstick(&mut scheduler) => {}
            None => break,
        }
        scheduler.advance(&mut simulator);
    }
    Finish {
        nanos: simulator.busy_until.max(last_request) + script.tail_nanos as f64,
        schedule: scheduler.summary().schedule,
    }
}

impl Simulator<'_> {
    fn start(&mut self, thread: usize, id: ThreadId) {
        let (steps, worker) = (
            &self.script.threads[thread],
            self.script.workers.get(&thread),
        );
        self.players[thread] = Player {
            id,
            steps: &steps[..worker.map_or(steps.len(), |worker| worker.first_steps)],
            worker,
            ..Player::default()
        };
        self.numbers.insert(id, thread);
        self.resume(thread, 0.0);
    }

    fn next_step(&self, thread: usize) -> Option<&Step> {
        self.players[thread].steps.first()
    }

    /// Gives an idle worker its pool's next job, unless it had left the pool by then.
    fn take_job(&mut self, thread: usize) {
        let player = &mut self.players[thread];
        while let ([], Some(worker)) = (player.steps, player.worker) {
            let jobs = self.pools.entry(worker.pool).or_default();
            let job = match jobs.split_first() {
                Some((job, rest)) if job.order <= worker.last_job.order => {
                    *jobs = rest;
                    job
                }
                _ => {
                    player.worker = None;
                    &worker.last_job
                }
            };
            player.steps = &self.script.threads[job.thread][job.steps.clone()];
        }
    }

    /// The step whose answer a thread waits for.
    fn asked_step(&self, id: ThreadId) -> &Step {
        let asked = self.players[self.numbers[&id]].asked;
        asked.expect("the scheduler asks only about requests")
    }

    fn resume(&mut self, thread: usize, after: f64) {
        self.take_job(thread);
        if let Some(step) = self.next_step(thread) {
            let delay = after + step.idle_nanos as f64;
            self.machine.delay(delay, Moment::Resumes(thread));
        }
    }

    fn compute(&mut self, thread: usize) {
        let nanos = self.next_step(thread).map_or(0, |step| step.cpu_nanos);
        self.machine.compute(nanos as f64, Moment::Asks(thread));
    }

    fn ask(&mut self, thread: usize, scheduler: &mut Scheduler) {
        let Some(step) = self.players[thread].steps.split_off_first() else {
            return;
        };
        let mut request = step.request;
        match &mut request.op {
            Op::Spawn { child, .. } => {
                let number = self.script.numbers[child];
                *child = scheduler.reserve();
                self.start(number, *child);
            }
            Op::Join { thread, .. } | Op::Interrupt { thread } => {
                let number = self.script.numbers.get(thread);
                *thread = number.map_or_else(ThreadId::default, |&n| self.players[n].id);
            }
            // A trace does not show a mutex being initialized again, which ends its lease. So
            // leases are granted where they were, instead of being earned.
            Op::Lock { leasing, .. } | Op::Wait { leasing, .. } if *leasing != Leasing::Never => {
                *leasing = if step.leased {
                    Leasing::Eager
                } else {
                    Leasing::Earned
                };
            }
            _ => {}
        }
        let player = &mut self.players[thread];
        (player.asked, player.requests) = (Some(step), player.requests + 1);
        scheduler.submit(player.id, request);
        if let Some(nanos) = step.timeout_nanos {
            self.machine
                .delay(nanos as f64, Moment::Ripens(thread, player.requests));
        }
        if request.answered {
            player.waiting_since = Some(self.machine.now);
        } else {
            self.resume(thread, 0.0);
        }
    }

    /// Gets threads with steps left going again when nothing else will, as happens once timing
    /// has given the script another order than it was recorded in. Says whether there were any.
    fn unstick(&mut self, scheduler: &mut Scheduler) -> bool {
        let has_work = |player: &Player| !player.steps.is_empty() || player.worker.is_some();
        let stuck = (0..self.players.len()).filter(|&thread| has_work(&self.players[thread]));
        let since = |&thread: &usize| self.players[thread].waiting_since.map(f64::to_bits);
        let Some(longest) = stuck.filter(|t| since(t).is_some()).min_by_key(since) else {
            return false;
        };
        match scheduler.holder() {
            // It has run out of steps: the process ended while it computed.
            Some(holder) => {
                let leave = Op::Leave {
                    cause: Cause::Stall,
                    certain: true,
                };
                scheduler.submit(
                    holder,
                    Request::posted(leave, Cost::KEEP_TURN, Site::default()),
                );
                true
            }
            None => {
                scheduler.withdraw(self.players[longest].id, Cause::Stall, self);
                self.players[longest].waiting_since.is_none()
            }
        }
    }
}

impl Host for Simulator<'_> {
    fn answer(&mut self, id: ThreadId, _: Answer) {
        let (thread, now) = (self.numbers[&id], self.machine.now);
        let Some(since) = self.players[thread].waiting_since.take() else {
            return;
        };
        let latency = match now - since {
            0.0 => 0.0,
            waited if self.players[thread].spins && waited <= self.prices.spin => {
                self.prices.handoff
            }
            _ => self.prices.wake_up,
        };
        self.resume(thread, (self.busy_until - now).max(0.0) + latency);
    }

    fn dequeued(&mut self, _: ThreadId) {
        self.busy_until = self.busy_until.max(self.machine.now) + self.prices.turn;
    }

    fn lease(&mut self, id: ThreadId) -> Lease {
        let step = self.asked_step(id);
        let mutex = step.mutex().filter(|_| step.contended);
        let stored = mutex.and_then(|(key, _)| self.leases.get(&key));
        stored.copied().unwrap_or_default()
    }

    fn set_lease(&mut self, id: ThreadId, lease: Lease) {
        if let Some((key, _)) = self.asked_step(id).mutex() {
            self.leases.insert(key, lease);
        }
    }

    fn futex_changed(&mut self, id: ThreadId) -> bool {
        self.asked_step(id).outcome == Some(Outcome::Busy)
    }
}
