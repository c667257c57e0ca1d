//! The entry points: choose an engine, run a closure under it, get a verdict.

use std::panic::{self, Location};
use std::thread;

use crate::access::Site;
use crate::ambient::{self, Ambient, CHECKING, Flags, MUTED, SCHEDULING, SERIAL};
use crate::position::Kind;
use crate::report::{Report, Reports};
use crate::session::Session;
use crate::structure::fork::in_rayon;
use crate::task;
use crate::unfollowed::runs::{self, Listing};
use crate::unfollowed::stack;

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
    /// The run goes on past conflicts, and gathers them.
    pub(crate) all: bool,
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
        let verdict = self.start(Location::caller(), program);
        verdict.map_err(|mut reports| reports.0.remove(0))
    }

    /// Like [`run`](Self::run), but goes on past a conflict, and reports one for each pair of lines.
    ///
    /// The sets of [`Engine::Log`] are kept by line, so it stands in for [`Engine::Tree`] here, and
    /// a report names the construct rather than the two tasks. After a conflict the program works on
    /// values that may vary, and so may what it goes on to do.
    ///
    /// # Errors
    ///
    /// The [`Reports`]. An overlap or a breach of isolation still cuts the program short.
    ///
    /// # Panics
    ///
    /// As `run` does.
    #[track_caller]
    pub fn run_all<R: Send>(&self, program: impl FnOnce() -> R + Send) -> Result<R, Reports> {
        (self.clone().gathering_all()).start(Location::caller(), program)
    }

    pub(crate) fn gathering_all(self) -> Self {
        let engine = match self.engine {
            Engine::Tree => Engine::Log,
            other => other,
        };
        Self {
            engine,
            detail: false,
            all: true,
            ..self
        }
    }

    fn start<R: Send>(&self, site: Site, program: impl FnOnce() -> R + Send) -> Result<R, Reports> {
        let (mut program, mut value) = (Some(program), None);
        let ended = self.start_on_pool(site, &mut || value = program.take().map(|run| run()))?;
        ended.unwrap_or_else(|payload| panic::resume_unwind(payload));
        Ok(value.expect("the program has returned"))
    }

    fn start_on_pool(&self, site: Site, program: &mut (dyn FnMut() + Send)) -> Verdict {
        let owner = runs::owner_for_new_run();
        let mut flags = ambient::flags();
        // Without a mark, the outer run would take the operations of this one for strays.
        let is_hidden = self.engine == Engine::Off && flags & (CHECKING | MUTED) != 0;
        flags = flags & SCHEDULING | if is_hidden { MUTED } else { 0 };
        if self.threads == 0 || flags & SERIAL != 0 {
            return self.run_here(site, owner, flags, program);
        }
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads);
        let pool = pool.build().unwrap_or_else(|error| {
            let threads = self.threads;
            panic!("cannot start {threads} threads ({error}); ask `Checker::threads` for fewer")
        });
        in_rayon(|| pool.install(|| self.run_here(site, owner, flags, program)))
    }

    fn run_here(&self, site: Site, owner: u64, flags: Flags, body: &mut dyn FnMut()) -> Verdict {
        if self.engine == Engine::Off {
            let ambient = Ambient {
                flags,
                ..Ambient::default()
            };
            return Ok(task::run(None, ambient, body).0);
        }
        let session = Session::main(self.clone(), owner);
        let _listing = (session.records()).then(|| Listing::new(&session, Some(stack::address())));
        let verdict = session.run(Kind::Main, site, flags, body);
        if self.all {
            let ended = verdict.map_err(|report| session.flag(report));
            let reports = session.run.finish_all();
            return ended
                .ok()
                .filter(|_| reports.is_empty())
                .ok_or(Reports(reports));
        }
        let rest = session.run.finish();
        let verdict = verdict.and_then(|ended| rest.map(|()| ended));
        verdict.map_err(|report| Reports(vec![report]))
    }
}

type Verdict = Result<thread::Result<()>, Reports>;

/// Runs `program` under [`Engine::Tree`]. A `#[test]` can return the result or unwrap it.
///
/// # Errors
///
/// A [`Report`] if some schedule could change the program's result. See [`Checker::run`].
#[track_caller]
pub fn check<R: Send>(program: impl FnOnce() -> R + Send) -> Result<R, Report> {
    Checker::default().run(program)
}

/// Like [`check`], but reports all of the run's conflicts, one for each pair of lines.
///
/// ```
/// use parrot_check::prelude::*;
///
/// let (order, ids) = (CheckedCell::new(Vec::new()), Counter::new(0));
/// let reports = check_all(|| {
///     (0..100).into_par_iter().for_each(|_| {
///         let id = ids.fetch_add(1);
///         order.write().push(id);
///     });
/// });
/// assert_eq!(reports.unwrap_err().len(), 2);
/// ```
///
/// # Errors
///
/// The [`Reports`], if there are any. See [`Checker::run_all`].
#[track_caller]
pub fn check_all<R: Send>(program: impl FnOnce() -> R + Send) -> Result<R, Reports> {
    Checker::default().run_all(program)
}
