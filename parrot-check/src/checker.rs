//! The entry points: choose an engine, run a closure under it, get a verdict.

use std::panic::{self, Location};
use std::sync::Arc;

use crate::access::Site;
use crate::ambient::{self, Ambient, SCHEDULING, SERIAL};
use crate::position::Kind;
use crate::report::Report;
use crate::session::Session;
use crate::structure::fork::in_rayon;
use crate::task;

/// How a [`Checker`] looks for conflicts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Engine {
    /// Records nothing, like code that runs outside any checker.
    Off,
    /// Reports an access that meets another task's conflicting guard.
    ///
    /// It is cheap enough for production, but **it sees only the overlaps that happen**: a pass
    /// says nothing of other schedules. It does not check commutative methods.
    Permits,
    /// Compares each operation with earlier ones as it is called, and fails at the call.
    ///
    /// It finds a conflict whenever any schedule has one, and reports the first in program order.
    #[default]
    Tree,
    /// Gathers each task's operations in a private set, and intersects the sets at joins.
    ///
    /// It finds the same conflicts as [`Tree`](Self::Tree), with far less memory for each element,
    /// and fails when the outermost parallel construct ends.
    Log,
}

/// Runs closures under an [`Engine`].
///
/// ```
/// use parrot_check::{CheckedCell, Checker, Engine, join};
///
/// let report = Checker::new(Engine::Log)
///     .threads(2)
///     .run(|| {
///         let cell = CheckedCell::new(0);
///         join(|| cell.set(1), || cell.set(2));
///     })
///     .unwrap_err();
/// assert_eq!(report.type_name(), "CheckedCell");
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Checker {
    pub(crate) engine: Engine,
    pub(crate) detail: bool,
    pub(crate) out_of_band: bool,
    threads: usize,
}

impl Checker {
    /// A checker that uses `engine` on the current rayon pool.
    pub fn new(engine: Engine) -> Self {
        Self {
            engine,
            ..Self::default()
        }
    }

    /// Runs on a new pool of this many threads. 0, the default, means the current pool.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Has [`Engine::Log`] report the first conflict in program order and name its two tasks
    /// exactly, as [`Engine::Tree`] does. It costs about 100 bytes for each access until the
    /// outermost construct ends. Other engines ignore it.
    pub fn detail(self, detail: bool) -> Self {
        Self { detail, ..self }
    }

    /// Has [`Engine::Log`] intersect its sets on a thread of its own while the program goes on.
    /// The report is the same, but the program may run past the conflict. Other engines ignore it.
    pub fn out_of_band(self, out_of_band: bool) -> Self {
        Self {
            out_of_band,
            ..self
        }
    }

    /// Runs `program` and returns its result.
    ///
    /// Unless the engine is off, this also waits for every future that the program started. A run
    /// inside another is separate: neither sees the other's operations.
    ///
    /// # Errors
    ///
    /// The [`Report`] of what the engine found. The program is then cut short by unwinding.
    ///
    /// # Panics
    ///
    /// A panic of `program` is passed on, unless there is a report to return instead. This also
    /// panics if the threads asked for cannot be started.
    #[track_caller]
    pub fn run<R: Send>(&self, program: impl FnOnce() -> R + Send) -> Result<R, Report> {
        let site = Location::caller();
        let flags = ambient::flags() & SCHEDULING;
        if self.threads == 0 || flags & SERIAL != 0 {
            return self.run_here(site, flags, program);
        }
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads);
        let pool = pool.build().unwrap_or_else(|error| {
            let threads = self.threads;
            panic!("cannot start {threads} threads ({error}); ask `Checker::threads` for fewer")
        });
        in_rayon(|| pool.install(|| self.run_here(site, 0, program)))
    }

    fn run_here<R>(&self, site: Site, flags: u8, body: impl FnOnce() -> R) -> Result<R, Report> {
        let result = if self.engine == Engine::Off {
            let ambient = Ambient {
                flags,
                ..Ambient::default()
            };
            task::run(None, ambient, body).0
        } else {
            let session = Session::new(self.clone(), Arc::default(), 0);
            let verdict = session.run(Kind::Main, site, flags, body);
            let futures = session.futures.finish();
            verdict.and_then(|result| futures.map(|()| result))?
        };
        Ok(result.unwrap_or_else(|payload| panic::resume_unwind(payload)))
    }
}

/// Runs `program` under [`Engine::Tree`]. A `#[test]` can return the result or unwrap it.
///
/// # Errors
///
/// A [`Report`] if some schedule could change the program's result. See [`Checker::run`].
#[track_caller]
pub fn check<R: Send>(program: impl FnOnce() -> R + Send) -> Result<R, Report> {
    Checker::default().run(program)
}
