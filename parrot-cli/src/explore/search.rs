//! Runs a strategy's plans on several jobs, until a failure or a limit.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Condvar, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use parrot_explore::strategy::{Coverage, Next, Ticket};
use parrot_explore::{Magnitude, Plan, Rules, Run, Strategy, Tail};

use super::failure::{Criteria, Failure};
use super::runner::{Rig, Runner, Trial};
use crate::launch::supervise::Interrupted;

const REDRAW: Duration = Duration::from_millis(100);
const BAR_LENGTH: f64 = 1000.0;

/// When to stop a search that has found nothing.
pub struct Limits {
    pub started: Instant,
    pub time: Option<Duration>,
    pub runs: Option<u64>,
}

impl Limits {
    pub fn is_out_of_time(&self) -> bool {
        self.time.is_some_and(|time| self.started.elapsed() >= time)
    }

    pub fn is_over(&self) -> bool {
        self.is_out_of_time() || Interrupted::check().is_err()
    }
}

/// A run that failed, as it was found.
pub struct Catch {
    pub failure: Failure,
    pub run: Run,
    pub rules: Rules,
}

/// What the runs showed.
#[derive(Default)]
pub struct Tally {
    pub catch: Option<Catch>,
    /// The runs that the strategy asked for and that ended.
    pub runs: u64,
    pub had_steps: bool,
    /// The highest number of a thread that took a step of its own in the calm schedule.
    pub last_thread: u32,
    pub had_unsteered: bool,
    pub missed_accesses: bool,
    pub held_back: bool,
}

impl Tally {
    fn note(&mut self, trial: &Trial) {
        self.had_steps |= !trial.run.steps.is_empty();
        self.had_unsteered |= trial.had_unsteered;
        self.missed_accesses |= trial.missed_accesses;
        self.held_back |= trial.run.held_back;
    }

    /// Runs the calm schedule twice, to see that it passes and repeats. With `same_output`, its
    /// output joins the criteria.
    pub fn rehearse(
        runner: &mut Runner,
        rules: Rules,
        criteria: &mut Criteria,
        same_output: bool,
        limits: &Limits,
    ) -> Result<Self> {
        let mut tally = Self::default();
        let Some(first) = runner.run(&Plan::new(rules, Tail::Calm), &|| limits.is_over())? else {
            return Ok(tally);
        };
        tally.note(&first);
        let actors = first.run.steps.iter().map(|step| step.choice.actor);
        tally.last_thread = actors.filter_map(|it| it.number()).max().unwrap_or(0);
        let mut failure = criteria.judge(&first, 0, runner)?;
        if failure.is_none() {
            criteria.output = same_output.then(|| runner.output()).transpose()?;
            let steps = &first.run.steps;
            let again = Plan::following(rules, steps.iter().map(|step| step.expected()));
            if let Some(second) = runner.run(&again, &|| limits.is_over())? {
                failure = match criteria.judge(&second, steps.len(), runner)? {
                    parted @ Some(Failure::Unrepeatable(_)) => parted,
                    Some(_) => Some(Failure::Unrepeatable(None)),
                    None => (second.run.steps.len() > steps.len())
                        .then_some(Failure::Unrepeatable(Some(steps.len()))),
                };
            }
        }
        tally.runs = failure.is_some().into();
        tally.catch = failure.map(|failure| Catch {
            failure,
            run: first.run,
            rules,
        });
        Ok(tally)
    }
}

struct Shared {
    strategy: Box<dyn Strategy>,
    tally: Tally,
    started_runs: u64,
    waiting_jobs: usize,
}

pub struct Search<'a> {
    rig: &'a Rig,
    criteria: &'a Criteria,
    limits: &'a Limits,
    shared: Mutex<Shared>,
    /// A run has come back, or the search has stopped.
    news: Condvar,
    stopped: AtomicBool,
}

impl<'a> Search<'a> {
    pub fn new(
        rig: &'a Rig,
        criteria: &'a Criteria,
        limits: &'a Limits,
        strategy: Box<dyn Strategy>,
        tally: Tally,
    ) -> Self {
        Self {
            rig,
            criteria,
            limits,
            stopped: AtomicBool::new(tally.catch.is_some()),
            shared: Mutex::new(Shared {
                strategy,
                tally,
                started_runs: 0,
                waiting_jobs: 0,
            }),
            news: Condvar::new(),
        }
    }

    /// The calling thread is the first job, with `runner`.
    pub fn run(self, runner: &mut Runner, jobs: usize) -> Result<(Tally, Coverage)> {
        let style = ProgressStyle::with_template("{wide_bar} {elapsed} {msg}")?;
        let bar = ProgressBar::new(BAR_LENGTH as u64).with_style(style);
        let bar = bar.with_finish(ProgressFinish::AndClear);
        thread::scope(|scope| {
            let search = &self;
            let helper = |job| move || search.work(&mut Runner::new(search.rig, job)?);
            let helpers: Vec<_> = (1..jobs).map(|job| scope.spawn(helper(job))).collect();
            let painter = (!bar.is_hidden()).then(|| scope.spawn(|| self.paint(&bar)));
            let mut result = self.work(runner);
            for helper in helpers {
                result = result.and(helper.join().expect("a job does not panic"));
            }
            self.stopped.store(true, Relaxed);
            painter.inspect(|painter| painter.thread().unpark());
            result
        })?;
        let shared = self.shared.into_inner().expect("a job does not panic");
        Ok((shared.tally, shared.strategy.coverage()))
    }

    fn lock(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().expect("a job does not panic")
    }

    fn is_over(&self) -> bool {
        self.stopped.load(Relaxed) || self.limits.is_over()
    }

    fn work(&self, runner: &mut Runner) -> Result<()> {
        let mut work = || {
            while let Some((plan, ticket)) = self.next_plan() {
                let Some(trial) = runner.run(&plan, &|| self.is_over())? else {
                    break;
                };
                let failure = self.criteria.judge(&trial, plan.prefix.len(), runner)?;
                self.bring_back(trial, failure, &plan, ticket);
            }
            anyhow::Ok(())
        };
        let result = work();
        self.stopped.fetch_or(result.is_err(), Relaxed);
        result
    }

    fn next_plan(&self) -> Option<(Plan, Ticket)> {
        let mut shared = self.lock();
        while !self.is_over()
            && self
                .limits
                .runs
                .is_none_or(|most| shared.started_runs < most)
        {
            match shared.strategy.next() {
                Next::Run(plan, ticket) => {
                    shared.started_runs += 1;
                    return Some((plan, ticket));
                }
                Next::Done => break,
                Next::Wait => {
                    shared.waiting_jobs += 1;
                    // The job that it waits for may stop without a word.
                    (shared, _) = self.news.wait_timeout(shared, REDRAW).ok()?;
                    shared.waiting_jobs -= 1;
                }
            }
        }
        None
    }

    fn bring_back(&self, trial: Trial, failure: Option<Failure>, plan: &Plan, ticket: Ticket) {
        let mut shared = self.lock();
        shared.tally.note(&trial);
        shared.tally.runs += 1;
        if let Some(failure) = failure {
            self.stopped.store(true, Relaxed);
            shared.tally.catch.get_or_insert(Catch {
                failure,
                run: trial.run,
                rules: plan.rules,
            });
        } else {
            shared.strategy.learn(ticket, &trial.run);
        }
        if shared.waiting_jobs > 0 {
            self.news.notify_all();
        }
    }

    /// The bar shows whichever end is nearest: the time limit, the run limit or the estimate.
    fn paint(&self, bar: &ProgressBar) {
        while !self.stopped.load(Relaxed) {
            let shared = self.lock();
            let (runs, coverage) = (shared.tally.runs, shared.strategy.coverage());
            drop(shared);
            let (limits, schedules) = (self.limits, coverage.schedules);
            let parts = [
                (limits.time).map(|time| limits.started.elapsed().div_duration_f64(time)),
                limits.runs.map(|most| runs as f64 / most as f64),
                (coverage.size).map(|size| Magnitude::of(schedules as f64).over(size).value()),
            ];
            let part = parts.into_iter().flatten().fold(0.0, f64::max);
            bar.set_position((part * BAR_LENGTH) as u64);
            if let Some(size) = coverage.size {
                bar.set_message(format!("{schedules} schedules of about {size}"));
            }
            thread::park_timeout(REDRAW);
        }
    }
}
