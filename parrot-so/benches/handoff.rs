//! What a lock and a turn cost, beside glibc alone and a bare cache-line ping-pong.
//!
//! A library can only be preloaded at start-up, so each sample is taken in a new copy of this
//! program. `cargo bench -p parrot-so -- --ratios` interleaves the cases and prints their medians.

use std::cell::UnsafeCell;
use std::env;
use std::ffi::c_void;
use std::process::Command;
use std::ptr::{from_mut, null, null_mut};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use criterion::Criterion;

const WORKER: &str = "--worker";

#[derive(Clone, Copy)]
struct Case {
    work: &'static str,
    threads: u64,
    preloaded: bool,
}

#[repr(align(128))]
struct Mutex(UnsafeCell<libc::pthread_mutex_t>);

// SAFETY: it is only used through pthreads.
unsafe impl Sync for Mutex {}

impl Mutex {
    fn new() -> Self {
        Self(UnsafeCell::new(libc::PTHREAD_MUTEX_INITIALIZER))
    }

    fn lock_and_unlock(&self) {
        // SAFETY: the mutex is initialized, and does not move while it is borrowed.
        unsafe {
            libc::pthread_mutex_lock(self.0.get());
            libc::pthread_mutex_unlock(self.0.get());
        }
    }
}

/// Runs `work` on plain pthreads. std's threads use futexes, beside which a yield takes no turn.
fn on_threads(count: u64, work: &(dyn Fn(u64) + Sync)) {
    type Job<'a> = (&'a (dyn Fn(u64) + Sync), u64);
    extern "C" fn start(job: *mut c_void) -> *mut c_void {
        // SAFETY: the job outlives the thread.
        let (work, index) = unsafe { *job.cast::<Job>() };
        work(index);
        null_mut()
    }
    let mut jobs: Vec<Job> = (0..count).map(|index| (work, index)).collect();
    let mut handles = vec![0; jobs.len()];
    // SAFETY: every thread is joined before its job is dropped.
    unsafe {
        for (job, handle) in jobs.iter_mut().zip(&mut handles) {
            assert_eq!(
                libc::pthread_create(handle, null(), start, from_mut(job).cast()),
                0
            );
        }
        for handle in handles {
            libc::pthread_join(handle, null_mut());
        }
    }
}

/// Does `operations` in all, shared among the threads.
fn work(kind: &str, threads: u64, operations: u64) -> Duration {
    let (shared, ball) = (Mutex::new(), AtomicU64::new(0));
    let started = Instant::now();
    on_threads(threads, &|index| {
        let (private, mine) = (Mutex::new(), (index..operations).step_by(threads as usize));
        match kind {
            "shared mutex" => mine.for_each(|_| shared.lock_and_unlock()),
            "private mutex" => mine.for_each(|_| private.lock_and_unlock()),
            // Under Parrot every yield is a turn that changes hands.
            "turn" => mine.for_each(|_| std::thread::yield_now()),
            _ => mine.for_each(|stroke| {
                while ball.load(Ordering::Acquire) != stroke {
                    std::hint::spin_loop();
                }
                ball.store(stroke + 1, Ordering::Release);
            }),
        }
    });
    started.elapsed()
}

impl Case {
    fn all() -> Vec<Self> {
        let case = |work, threads, preloaded| Self {
            work,
            threads,
            preloaded,
        };
        let mut cases = vec![case("ping-pong", 2, false), case("turn", 2, true)];
        for work in ["shared mutex", "private mutex"] {
            for threads in [1, 2, 8] {
                cases.extend([false, true].map(|preloaded| case(work, threads, preloaded)));
            }
        }
        cases
    }

    fn name(self) -> String {
        let runtime = if self.preloaded { "parrot" } else { "native" };
        format!("{}/{} threads/{runtime}", self.work, self.threads)
    }

    fn time(self, operations: u64) -> Duration {
        let program = env::current_exe().expect("the benchmark's own path");
        let mut command = Command::new(&program);
        command.args([
            WORKER,
            self.work,
            &self.threads.to_string(),
            &operations.to_string(),
        ]);
        if self.preloaded {
            let library = program.with_file_name("../libparrot.so");
            assert!(library.exists(), "run `cargo build --release` first");
            command.env("LD_PRELOAD", library);
        }
        let output = command.output().expect("the benchmark starts");
        let nanos = String::from_utf8_lossy(&output.stdout).trim().parse();
        Duration::from_nanos(nanos.expect("the worker prints its time"))
    }
}

fn print_ratios() {
    const ROUNDS: usize = 9;
    const SAMPLE: Duration = Duration::from_millis(60);
    const TRIAL: u64 = 20_000;
    let cases = Case::all();
    let sized = |case: &Case| (TRIAL as f64 * SAMPLE.div_duration_f64(case.time(TRIAL))) as u64;
    let sizes: Vec<_> = cases.iter().map(sized).collect();
    let nanos = |(case, &size): (&Case, &u64)| case.time(size).as_nanos() as f64 / size as f64;
    let rounds: Vec<Vec<_>> = (0..ROUNDS)
        .map(|_| cases.iter().zip(&sizes).map(nanos).collect())
        .collect();
    let median = |figure: &dyn Fn(&Vec<f64>) -> f64| {
        let mut figures: Vec<_> = rounds.iter().map(figure).collect();
        figures.sort_by(f64::total_cmp);
        figures[ROUNDS / 2]
    };
    for (index, case) in cases.iter().enumerate() {
        print!(
            "{:<32}{:>9.1} ns",
            case.name(),
            median(&|round| round[index])
        );
        // Each case under Parrot comes just after its baseline.
        if case.preloaded {
            print!("{:>8.2}x", median(&|round| round[index] / round[index - 1]));
        }
        println!();
    }
}

fn main() {
    let arguments: Vec<_> = env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [WORKER, kind, threads, operations] => {
            let [threads, operations] =
                [threads, operations].map(|number| number.parse().expect("a number"));
            println!("{}", work(kind, threads, operations).as_nanos());
        }
        ["--ratios", ..] => print_ratios(),
        _ => {
            let mut criterion = Criterion::default().sample_size(10).configure_from_args();
            for case in Case::all() {
                criterion.bench_function(&case.name(), |bencher| {
                    bencher.iter_custom(|operations| case.time(operations))
                });
            }
            criterion.final_summary();
        }
    }
}
