//! The check that needs no porting: run a program under many schedules, and compare the results.

mod difference;
mod schedule;
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod trap;
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod turns;

use std::fmt::Debug;
use std::panic::{self, AssertUnwindSafe};
use std::thread;

pub use self::difference::Difference;
use self::difference::Run;
use self::schedule::Schedule;

/// Eight pool sizes for each of the three orders.
const DEFAULT_RUNS: usize = 24;

/// The options of [`compare`].
///
/// ```
/// use parrot_check::Comparer;
/// use rayon::prelude::*;
///
/// let squares = || (1..=100).into_par_iter().map(|n| n * n).sum::<u32>();
/// assert_eq!(Comparer::new().runs(6).first_seed(1000).run(squares), Ok(338_350));
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Comparer {
    runs: usize,
    first_seed: u64,
    min_threads: usize,
}

impl Default for Comparer {
    fn default() -> Self {
        Self {
            runs: DEFAULT_RUNS,
            first_seed: 0,
            min_threads: 1,
        }
    }
}

impl Comparer {
    /// 24 runs from seed 0, on pools of any size.
    pub fn new() -> Self {
        Self::default()
    }

    /// Tries this many schedules.
    ///
    /// # Panics
    ///
    /// If `runs` is less than 2.
    #[track_caller]
    pub fn runs(self, runs: usize) -> Self {
        assert!(runs >= 2, "a comparison needs at least 2 runs, not {runs}");
        Self { runs, ..self }
    }

    /// Takes seeds upwards from this one.
    pub fn first_seed(self, first_seed: u64) -> Self {
        Self { first_seed, ..self }
    }

    /// Skips the seeds of smaller pools, on which tasks that wait for each other would deadlock.
    ///
    /// # Panics
    ///
    /// If `min_threads` is more than 16.
    #[track_caller]
    pub fn min_threads(self, min_threads: usize) -> Self {
        let most = schedule::MOST_THREADS;
        assert!(
            min_threads <= most,
            "no schedule has {min_threads} threads; ask for at most {most}"
        );
        Self {
            min_threads,
            ..self
        }
    }

    /// Runs `program` under each schedule, and returns the result that they all give.
    ///
    /// Two results are the same if they are equal, or if `Debug` prints them alike, as it does NaN.
    ///
    /// # Errors
    ///
    /// The first [`Difference`]. A panic under some schedules but not others is one.
    ///
    /// # Panics
    ///
    /// If `program` panics under every schedule, or if threads cannot be started.
    pub fn run<R>(&self, program: impl Fn() -> R + Sync) -> Result<R, Difference>
    where
        R: PartialEq + Debug + Send,
    {
        let attempt = |schedule| outcome(schedule, &program);
        let schedules = self.schedules();
        let (reference, expected) = (schedules[0], attempt(schedules[0]));
        for &schedule in &schedules[1..] {
            let found = attempt(schedule);
            if same(&expected.0, &found.0) {
                continue;
            }
            let again = attempt(reference);
            let (other, repeats) = if same(&expected.0, &again.0) {
                let repeats = found.1 && same(&found.0, &attempt(schedule).0);
                (Run::new(schedule, &found.0, found.1), repeats)
            } else {
                (Run::new(reference, &again.0, again.1), false)
            };
            let first = Run::new(reference, &expected.0, expected.1);
            return Err(Difference::new([first, other], repeats));
        }
        Ok((expected.0).unwrap_or_else(|payload| panic::resume_unwind(payload)))
    }

    /// Those that repeat come first, so that a difference has such a seed whenever it can.
    fn schedules(&self) -> Vec<Schedule> {
        let seeds = (0..).map(|offset| self.first_seed.wrapping_add(offset));
        let large_enough = |schedule: &Schedule| schedule.threads >= self.min_threads;
        let all = seeds.map(Schedule::from_seed).filter(large_enough);
        let mut schedules: Vec<_> = all.take(self.runs).collect();
        schedules.sort_by_key(Schedule::is_free);
        schedules
    }
}

/// How `program` ended, and whether the order of its tasks was forced.
fn outcome<R: Send>(
    schedule: Schedule,
    program: impl FnOnce() -> R + Send,
) -> (thread::Result<R>, bool) {
    let (mut program, mut result) = (Some(program), None);
    let forced = schedule.run(&mut || {
        result = (program.take()).map(|program| panic::catch_unwind(AssertUnwindSafe(program)));
    });
    (result.expect("a schedule runs its program once"), forced)
}

fn same<R: PartialEq + Debug>(a: &thread::Result<R>, b: &thread::Result<R>) -> bool {
    match (a, b) {
        (Ok(a), Ok(b)) => a == b || format!("{a:?}") == format!("{b:?}"),
        _ => a.is_err() && b.is_err(),
    }
}

/// Runs `program` under 24 schedules, which differ in the order of tasks, the splits of loops and
/// the size of the pool, and compares the results. The program may use plain rayon and any types.
///
/// ```
/// use rayon::prelude::*;
///
/// let harmonic = || (1..200).into_par_iter().map(|n| 1.0 / f64::from(n)).sum::<f64>();
/// assert!(parrot_check::compare(harmonic).is_err());
/// ```
///
/// A pass says only that these schedules agree. See the [guide](crate::guide) for the limits.
///
/// # Errors
///
/// A [`Difference`] between two results. See [`Comparer::run`].
pub fn compare<R>(program: impl Fn() -> R + Sync) -> Result<R, Difference>
where
    R: PartialEq + Debug + Send,
{
    Comparer::new().run(program)
}

/// Runs `program` once, under the schedule that a [`Difference`] names by `seed`.
///
/// # Panics
///
/// If `program` does, or if threads cannot be started.
pub fn replay<R: Send>(seed: u64, program: impl FnOnce() -> R + Send) -> R {
    let (result, _) = outcome(Schedule::from_seed(seed), program);
    result.unwrap_or_else(|payload| panic::resume_unwind(payload))
}
