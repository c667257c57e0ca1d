use std::cell::RefCell;
use std::collections::VecDeque;
use std::fmt;
use std::panic::{self, Location};
use std::ptr::NonNull;

use super::fork::{Fork, Outcome};
use crate::access::Site;
use crate::ambient::{self, Ambient, Flags};
use crate::checker::Engine;
use crate::engine::log::{Level, Log, Meeting};
use crate::identity::fresh_id;
use crate::position::{Kind, Node, Position};
use crate::task::{self, Task};

type Job<'scope> = Box<dyn FnOnce(&Scope<'scope>) -> Outcome<()> + 'scope>;

/// Spawns tasks that a [`scope`] waits for.
///
/// Unlike rayon's, it cannot be shared: each task spawns through the handle that it was given.
/// That keeps the program structured, since no task can outlive a `join` or loop that started it.
pub struct Scope<'scope> {
    /// Valid for as long as this handle exists: handles are made in `over`, only lent to the
    /// user, and dropped before the borrow that `over` took ends. `None` in a serial scope.
    pool: Option<NonNull<rayon::Scope<'scope>>>,
    /// The tasks that a serial scope has yet to run.
    pending: RefCell<VecDeque<Job<'scope>>>,
    flags: Flags,
}

/// Runs `body`, and waits for every task that it or those tasks spawn: the papers' finish.
///
/// As with [`rayon::scope`], all tasks run even if one panics, and a panic is then passed on.
///
/// ```
/// use parrot_check::{Counter, check, scope};
///
/// let factors = check(|| {
///     let count = &Counter::new(0);
///     scope(|s| {
///         for candidate in 2..12 {
///             s.spawn(move |_| {
///                 if 12 % candidate == 0 {
///                     count.increment();
///                 }
///             });
///         }
///     });
///     count.get()
/// });
/// assert_eq!(factors, Ok(4));
/// ```
#[track_caller]
pub fn scope<'scope, F, R>(body: F) -> R
where
    F: FnOnce(&Scope<'scope>) -> R + Send,
    R: Send,
{
    Fork::run(Kind::Scope, Location::caller(), |fork| {
        let ambient = fork.ambient();
        let mut task = fork.task(fork.line(), 0);
        let level = task.as_mut().and_then(|task| {
            task.strand = fresh_id();
            let logs = task.session.settings.engine == Engine::Log;
            task.log.level = logs.then(|| Level::of_scope(Meeting::at(&task.position.node)));
            task.log.level.clone()
        });
        let run_body = |scope: &Scope<'scope>| Outcome::of(task, ambient, || body(scope)).result;
        let result = if fork.is_serial() {
            Scope::new(None, ambient.flags).run_serially(run_body)
        } else {
            let in_pool = || rayon::scope(|pool| Scope::over(pool, ambient.flags, run_body));
            task::run(None, Ambient::default(), in_pool).0.flatten()
        };
        let log = level.map_or_else(Log::default, |level| level.take());
        Outcome { result, log }
    })
}

impl<'scope> Scope<'scope> {
    /// Starts a task that is parallel to the rest of this one: the papers' async.
    #[track_caller]
    pub fn spawn<F>(&self, body: F)
    where
        F: FnOnce(&Scope<'scope>) + Send + 'scope,
    {
        // SAFETY: see the field.
        let pool = self.pool.map(|pool| unsafe { pool.as_ref() });
        let flags = self.flags;
        if let Some(pool) = pool
            && flags == 0
        {
            return pool.spawn(|pool| Scope::over(pool, 0, body));
        }
        let ambient = Ambient {
            flags,
            ..Ambient::current()
        };
        let site = Location::caller();
        let checking = flags & ambient::CHECKING != 0;
        let task = checking.then(|| task::with(|parent| child(parent, site)));
        let job = move |scope: &Self| {
            let task = task.flatten().map(|mut task| {
                task.session = task.session.localized().unwrap_or(task.session);
                task
            });
            Outcome::of(task, ambient, || body(scope))
        };
        match pool {
            Some(pool) => pool.spawn(move |pool| {
                let result = Scope::over(pool, flags, job).result;
                result.unwrap_or_else(|payload| panic::resume_unwind(payload));
            }),
            None => self.pending.borrow_mut().push_back(Box::new(job)),
        }
    }

    fn new(pool: Option<NonNull<rayon::Scope<'scope>>>, flags: Flags) -> Self {
        Self {
            pool,
            pending: RefCell::default(),
            flags,
        }
    }

    #[inline]
    fn over<R>(pool: &rayon::Scope<'scope>, flags: Flags, body: impl FnOnce(&Self) -> R) -> R {
        body(&Self::new(Some(NonNull::from(pool)), flags))
    }

    fn run_serially<R>(
        &self,
        body: impl FnOnce(&Self) -> std::thread::Result<R>,
    ) -> std::thread::Result<R> {
        let mut result = body(self);
        let next = || self.pending.borrow_mut().pop_front();
        while let Some(job) = next() {
            let ended = job(self).result;
            result = result.and_then(|value| ended.map(|()| value));
        }
        result
    }
}

fn child(parent: &mut Task, site: Site) -> Box<Task> {
    let Node { kind, depth, .. } = *parent.position.node;
    let kind = Kind::Spawn {
        ordinal: parent.spawns,
        scope_depth: match kind {
            Kind::Spawn { scope_depth, .. } => scope_depth,
            _ => depth,
        },
    };
    let position = Position::start(parent.open(kind, site), 0);
    let mut child = Task::new(parent.session.clone(), position, fresh_id());
    child.log.level = parent.log.level_for_spawn();
    parent.spawns += 1;
    // The child may run later, so the parent's strand cannot continue across it.
    parent.strand = fresh_id();
    child
}

impl fmt::Debug for Scope<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scope").finish_non_exhaustive()
    }
}
