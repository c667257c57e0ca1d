//! Ways to run a program under every engine and on several pools, none of which can hang a test.

use std::any::Any;
use std::io::{self, Write};
use std::panic::{self, AssertUnwindSafe};
use std::sync::LazyLock;
use std::sync::mpsc::{self, RecvTimeoutError, TryRecvError};
use std::time::Duration;
use std::{process, thread};

use nix::sched::{CpuSet, sched_getcpu, sched_setaffinity};
use nix::unistd::Pid;
use parrot_check::{Checker, Engine, Report};
use rayon::{ThreadPool, ThreadPoolBuilder};

const TIMEOUT: Duration = Duration::from_secs(120);

pub const THREADS: [usize; 3] = [1, 2, 8];

/// Tests share these pools, so their runs also have to keep out of each other's way.
static POOLS: LazyLock<[ThreadPool; 3]> = LazyLock::new(|| THREADS.map(pool));

pub fn pool(threads: usize) -> ThreadPool {
    let builder = ThreadPoolBuilder::new().num_threads(threads);
    builder.stack_size(16 << 20).build().unwrap()
}

/// Ends the whole run if `body` hangs, since a stuck thread cannot be stopped.
pub fn with_timeout<R>(body: impl FnOnce() -> R) -> R {
    let test = thread::current().name().unwrap_or("a test").to_owned();
    let (_running, ended) = mpsc::channel::<()>();
    thread::spawn(move || {
        if ended.recv_timeout(TIMEOUT) == Err(RecvTimeoutError::Timeout) {
            // `eprintln!` would be captured, and lost in the exit.
            _ = writeln!(io::stderr(), "{test} ran for more than {TIMEOUT:?}");
            process::exit(1);
        }
    });
    body()
}

pub fn tree() -> Checker {
    Checker::new(Engine::Tree)
}

pub fn log() -> Checker {
    Checker::new(Engine::Log)
}

/// Every configuration that finds all conflicts.
pub fn precise() -> [Checker; 5] {
    let detail = log().detail(true);
    let out_of_band = [log().out_of_band(true), detail.clone().out_of_band(true)];
    let [plain_later, detail_later] = out_of_band;
    [tree(), detail, detail_later, log(), plain_later]
}

pub fn every_checker() -> impl Iterator<Item = Checker> {
    let others = [Engine::Permits, Engine::Off].map(Checker::new);
    precise().into_iter().chain(others)
}

pub fn on_each_pool<R: Send>(body: impl Fn() -> R + Sync) -> [R; 3] {
    POOLS.each_ref().map(|pool| {
        let mut result = None;
        install(pool, &mut || result = Some(body()));
        result.unwrap()
    })
}

/// Not generic, which keeps the tests quick to compile.
fn install(pool: &ThreadPool, body: &mut (dyn FnMut() + Send)) {
    with_timeout(|| pool.install(body));
}

fn verdict(checker: &Checker, program: &mut (dyn FnMut() + Send)) -> Result<(), Report> {
    checker.run(program)
}

/// Runs `body` on each pool, again beside a busy thread, and then on 8 threads that share one core.
pub fn in_each_setting<R: Send>(body: impl Fn() -> R + Sync) -> Vec<R> {
    let mut results = Vec::from(on_each_pool(&body));
    thread::scope(|threads| {
        let (_running, ended) = mpsc::channel::<()>();
        threads.spawn(move || while ended.try_recv() == Err(TryRecvError::Empty) {});
        results.extend(on_each_pool(&body));
    });
    let on_one_core = || {
        let mut core = CpuSet::new();
        core.set(sched_getcpu().unwrap()).unwrap();
        sched_setaffinity(Pid::from_raw(0), &core).unwrap();
        pool(8).install(&body)
    };
    results.push(with_timeout(|| {
        thread::scope(|threads| threads.spawn(on_one_core).join().unwrap())
    }));
    results
}

/// Asserts that `program` passes and returns `expected` everywhere.
#[track_caller]
pub fn passes<R: Send + PartialEq + std::fmt::Debug>(expected: R, program: impl Fn() -> R + Sync) {
    for checker in every_checker() {
        for pool in &*POOLS {
            let mut result = None;
            install(pool, &mut || {
                verdict(&checker, &mut || result = Some(program())).unwrap();
            });
            assert_eq!(result.as_ref(), Some(&expected), "{checker:?}");
        }
    }
}

/// Asserts that `checker` gives one report on every pool, and returns it.
#[track_caller]
pub fn one_report<R>(checker: &Checker, program: impl Fn() -> R + Sync) -> Report {
    let [first, rest @ ..] = on_each_pool(|| verdict(checker, &mut || drop(program())));
    assert!(first.is_err(), "{checker:?} found nothing");
    for other in rest {
        assert_eq!(first, other, "{checker:?}");
    }
    first.unwrap_err()
}

/// Asserts that the precise engines all report these operations, and returns the tree's report.
#[track_caller]
pub fn fails<R>(operations: &[&str], program: impl Fn() -> R + Sync) -> Report {
    let mut expected = operations.to_vec();
    expected.sort_unstable();
    let reports = precise().map(|checker| one_report(&checker, &program));
    for report in &reports {
        let mut names: Vec<_> = report.operations().iter().map(|o| o.name()).collect();
        names.sort_unstable();
        assert_eq!(names, expected, "{report}");
    }
    let [report, ..] = reports;
    report
}

/// Panics without printing, from whichever thread.
pub fn raise(message: &'static str) {
    panic::resume_unwind(Box::new(message))
}

pub fn panic_message<R>(body: impl FnOnce() -> R) -> String {
    let payload: Box<dyn Any> = match panic::catch_unwind(AssertUnwindSafe(body)) {
        Ok(_) => panic!("expected a panic"),
        Err(payload) => payload,
    };
    let literal = payload.downcast_ref::<&str>().map(ToString::to_string);
    literal.unwrap_or_else(|| *payload.downcast().unwrap())
}
