//! What every construct does: set the parent task aside, run branches as tasks of their own, and
//! bring their logs and panics back.
//!
//! While a thread is inside rayon it carries no task, so a stranger's job that it picks up while
//! waiting is not mistaken for part of this run.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::{panic, thread};

use crate::access::Site;
use crate::ambient::{
    self, Ambient, COMBINING, MUTED, NOTING, RECORDS, Restore, SCHEDULING, SERIAL, WATCHING,
};
use crate::engine::log::{Log, Meeting};
use crate::identity::fresh_id;
use crate::permit::holder;
use crate::position::{Kind, Node, Position, Unit};
use crate::report::Report;
use crate::session::Handle;
use crate::task::merges::Merges;
use crate::task::{self, Task};
use crate::unfollowed::guest::Guest;
use crate::unfollowed::runs;

/// Numbers the tasks that stand for a loop's merges, above those of its items.
const FIRST_MERGE: u64 = u64::MAX - (1 << 40);

/// Whether a construct has nothing to keep track of, and can be left to rayon.
#[inline]
pub(crate) fn is_idle() -> bool {
    ambient::flags() == 0 && !holder::holds_permits() && !runs::any()
}

/// Whether a construct started here would be watched, or might be as some run's guest.
#[inline]
pub(crate) fn may_be_watched() -> bool {
    task::records() || (ambient::flags() == 0 && runs::any())
}

/// Calls into plain rayon from a task.
pub(crate) fn in_rayon<R>(call: impl FnOnce() -> R) -> R {
    let (result, _) = task::run(None, Ambient::default(), || holder::blocked(call));
    result.unwrap_or_else(|payload| panic::resume_unwind(payload))
}

/// An open construct, shared by its branches.
pub(crate) struct Fork {
    ambient: Ambient,
    checked: Option<Checked>,
}

struct Checked {
    node: Arc<Node>,
    line: Line,
}

/// The session handle and strand that a branch inherits unless it is stolen.
#[derive(Clone)]
pub(crate) struct Line {
    session: Handle,
    strand: u64,
}

impl Line {
    fn stolen(&self) -> Self {
        Self {
            session: (self.session.localized()).unwrap_or_else(|| self.session.clone()),
            strand: fresh_id(),
        }
    }
}

/// How a branch, or several, ended.
pub(crate) struct Outcome<R> {
    pub result: thread::Result<R>,
    pub log: Log,
}

impl<R> Outcome<R> {
    /// Runs `body` as `task`.
    #[inline]
    pub fn of(task: Option<Box<Task>>, ambient: Ambient, body: impl FnOnce() -> R) -> Self {
        let (result, task) = task::run(task, ambient, body);
        Self::ended(result, task)
    }

    #[inline]
    pub fn ended(result: thread::Result<R>, task: Option<Box<Task>>) -> Self {
        let log = task.map_or_else(Log::default, |mut task| finish(&mut task, result.is_err()));
        Self { result, log }
    }
}

fn finish(task: &mut Task, unwound: bool) -> Log {
    if unwound {
        task.session.task_unwound.store(true, Relaxed);
    }
    if let Kind::Run(_) = task.position.node.kind {
        task.position.node.finish();
    }
    task.log.finish(&task.session.log, &task.position)
}

impl Fork {
    /// Opens a construct, runs its `branches`, and closes it.
    #[inline]
    pub fn run<R>(kind: Kind, site: Site, branches: impl FnOnce(&Self) -> Outcome<R>) -> R {
        let _guest = Guest::arrive(site);
        let fork = Self::open(kind, site);
        let (outcome, _) = task::run(None, Ambient::default(), || {
            holder::blocked(|| branches(&fork))
        });
        let Outcome { result, log } = outcome.unwrap_or_else(|payload| Outcome {
            result: Err(payload),
            log: Log::default(),
        });
        let proceed = fork.close(log);
        match result {
            Err(payload) => panic::resume_unwind(payload),
            Ok(_) if !proceed && !thread::panicking() => task::stop(),
            Ok(value) => value,
        }
    }

    /// A construct that follows nothing.
    pub fn unopened() -> Self {
        Self {
            ambient: Ambient::default(),
            checked: None,
        }
    }

    fn open(kind: Kind, site: Site) -> Self {
        let mut ambient = Ambient::current();
        if ambient.flags & COMBINING != 0 {
            ambient.flags = ambient.flags & !(COMBINING | WATCHING) | MUTED;
        }
        ambient.flags &= !NOTING;
        if ambient.flags & (RECORDS | MUTED) == RECORDS {
            ambient.flags |= WATCHING;
        }
        let checked = task::with(|task| {
            if task.is_root() {
                task.session.begin_construct();
            }
            Checked {
                node: task.open(kind, site),
                line: Line {
                    session: task.session.clone(),
                    strand: task.strand,
                },
            }
        });
        Self { ambient, checked }
    }

    /// Returns whether the parent may go on.
    fn close(self, mut log: Log) -> bool {
        let Some(Checked { node, line }) = self.checked else {
            return true;
        };
        node.finish();
        if node.depth == 1 {
            return line.session.end_construct(log);
        }
        if !log.is_empty() {
            task::with(|task| task.log.current.follow_with(&mut log, &line.session.log));
        }
        true
    }

    pub fn ambient(&self) -> Ambient {
        self.ambient
    }

    pub fn is_serial(&self) -> bool {
        self.ambient.flags & SERIAL != 0
    }

    /// Sets the thread up to combine results between branches, where no task is installed.
    #[inline]
    pub fn between_tasks(&self) -> Restore {
        let mut ambient = self.ambient;
        let is_watched = ambient.flags & WATCHING != 0;
        ambient.flags &= SCHEDULING | MUTED | WATCHING;
        if is_watched {
            ambient.flags |= COMBINING;
        }
        ambient.enter()
    }

    /// Shows what parallel merges shared, each operation as a task of this loop.
    pub fn show_shared(&self, merges: &Merges, unit: Unit, log: &mut Log) {
        for (number, (access, origin)) in (FIRST_MERGE..).zip(merges.take_shared()) {
            let task = self.run_of(unit, number);
            let mut shown = Outcome::of(task, self.ambient, || task::show(&access, &origin));
            self.add_log_of(Kind::Loop(unit), log, &mut shown.log);
        }
    }

    pub fn flag(&self, report: Report) {
        (self.line().iter()).for_each(|line| line.session.flag(report.clone()));
    }

    pub fn line(&self) -> Option<&Line> {
        self.checked.as_ref().map(|checked| &checked.line)
    }

    /// The task for a branch of this construct.
    pub fn task(&self, line: Option<&Line>, branch: u64) -> Option<Box<Task>> {
        let (checked, line) = self.checked.as_ref().zip(line)?;
        let position = Position::start(Arc::clone(&checked.node), branch);
        Some(Task::new(line.session.clone(), position, line.strand))
    }

    /// The task for a loop's consecutive iterations from `first`.
    #[inline]
    pub fn run_of_iterations(&self, first: u64) -> Option<Box<Task>> {
        match self.checked.as_ref()?.node.kind {
            Kind::Loop(unit) => self.run_of(unit, first),
            _ => None,
        }
    }

    /// A node of its own keeps the thread from sharing a reference count with the rest of the loop.
    fn run_of(&self, unit: Unit, first: u64) -> Option<Box<Task>> {
        let Checked { node, line } = self.checked.as_ref()?;
        let Line { session, strand } = line.stolen();
        let mut task = Task::new(session, Position::start(Arc::clone(node), first), strand);
        task.position = Position::start(task.open(Kind::Run(unit), node.site), first);
        Some(task)
    }

    /// Empties into `log` that of a parallel branch.
    #[inline]
    pub fn add_log(&self, log: &mut Log, other: &mut Log) {
        if let Some(Checked { node, .. }) = &self.checked {
            self.add_log_of(node.kind, log, other);
        }
    }

    #[inline]
    fn add_log_of(&self, kind: Kind, log: &mut Log, other: &mut Log) {
        if let Some(Checked { node, line }) = &self.checked {
            let site = node.site;
            log.set_beside(other, Meeting { kind, site }, &line.session.log);
        }
    }

    /// Joins two groups of branches. If both panicked the first panic is passed on, as in rayon.
    #[inline]
    pub fn beside<A, B>(&self, mut left: Outcome<A>, mut right: Outcome<B>) -> Outcome<(A, B)> {
        self.add_log(&mut left.log, &mut right.log);
        Outcome {
            result: left.result.and_then(|a| right.result.map(|b| (a, b))),
            log: left.log,
        }
    }

    /// Runs two closures as the branches of a join.
    #[inline]
    pub fn both<A: Send, B: Send>(
        &self,
        left: impl FnOnce() -> A + Send,
        right: impl FnOnce() -> B + Send,
    ) -> Outcome<(A, B)> {
        let (left, right) = if self.is_serial() {
            (self.branch(0, false, left), self.branch(1, false, right))
        } else {
            rayon::join_context(
                |context| self.branch(0, context.migrated(), left),
                |context| self.branch(1, context.migrated(), right),
            )
        };
        self.beside(left, right)
    }

    #[inline]
    fn branch<R>(&self, branch: u64, stolen: bool, body: impl FnOnce() -> R) -> Outcome<R> {
        let own = self.line().filter(|_| stolen).map(Line::stolen);
        let task = self.task(own.as_ref().or(self.line()), branch);
        Outcome::of(task, self.ambient, body)
    }
}
