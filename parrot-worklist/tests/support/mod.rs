//! Helpers for more than one test program.
#![allow(dead_code, reason = "each test program uses some of them")]

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{panic, thread};

use proptest::test_runner::{Config, RngSeed};

pub const TIMEOUT: Duration = Duration::from_secs(120);

/// The same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(2014),
        failure_persistence: None,
        ..Config::default()
    }
}

/// Runs `work` in a new pool, and fails if it has not ended within `TIMEOUT`.
pub fn on_threads<T: Send + 'static>(
    threads: usize,
    work: impl FnOnce() -> T + Send + 'static,
) -> T {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .unwrap();
    let (sender, receiver) = mpsc::channel();
    let worker = thread::spawn(move || drop(sender.send(pool.install(work))));
    match receiver.recv_timeout(TIMEOUT) {
        Ok(result) => result,
        Err(RecvTimeoutError::Timeout) => panic!("still running after {TIMEOUT:?}"),
        Err(RecvTimeoutError::Disconnected) => panic::resume_unwind(worker.join().unwrap_err()),
    }
}

/// Runs `work` beside two busy threads.
pub fn under_load<T>(work: impl FnOnce() -> T) -> T {
    let (done, start) = (AtomicBool::new(false), Instant::now());
    thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                while !done.load(Relaxed) && start.elapsed() < TIMEOUT {
                    std::hint::spin_loop();
                }
            });
        }
        let outcome = panic::catch_unwind(panic::AssertUnwindSafe(work));
        done.store(true, Relaxed);
        outcome.unwrap_or_else(|payload| panic::resume_unwind(payload))
    })
}

/// Whether `run` ever gives a second result. It returns as soon as it does.
pub fn varies<T: PartialEq>(run: impl Fn() -> T) -> bool {
    let (first, start) = (run(), Instant::now());
    while start.elapsed() < TIMEOUT {
        if run() != first {
            return true;
        }
    }
    false
}
