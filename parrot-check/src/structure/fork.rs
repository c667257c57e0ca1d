//! What every construct does: set the parent task aside, run branches as tasks of their own, and
//! bring their logs and panics back.
//!
//! While a thread is inside rayon it carries no task, so a stranger's job that it picks up while
//! waiting is not mistaken for part of this run.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::{panic, thread};

use crate::access::Site;
use crate::ambient::{Ambient, MUTED, SCHEDULING, SERIAL, WATCHING};
use crate::engine::log::{Log, Meeting};
use crate::identity::fresh_id;
use crate::permit::holder;
use crate::position::{Kind, Node, Position};
use crate::session::Handle;
use crate::task::{self, Task};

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

    fn open(kind: Kind, site: Site) -> Self {
        let mut ambient = Ambient::current();
        let checked = task::with(|task| {
            if task.session.records() && ambient.flags & MUTED == 0 {
                ambient.flags |= WATCHING;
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
            return line.session.settle(log);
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

    /// Runs a closure that combines results between branches, where no task is installed.
    pub fn unchecked<R>(&self, combine: impl FnOnce() -> R) -> R {
        let ambient = Ambient {
            flags: self.ambient.flags & SCHEDULING,
            ..self.ambient
        };
        let _restore = ambient.enter();
        combine()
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

    /// The task for a loop's consecutive iterations from `first`. A node of its own keeps the
    /// thread from sharing a reference count with the rest of the loop.
    pub fn run_of_iterations(&self, line: Option<&Line>, first: u64) -> Option<Box<Task>> {
        let mut task = self.task(line, first)?;
        if let Node {
            kind: Kind::Loop(unit),
            site,
            ..
        } = *task.position.node
        {
            task.position = Position::start(task.open(Kind::Run(unit), site), first);
        }
        Some(task)
    }

    /// Runs two groups of branches side by side. Each is given its line, and is told whether it
    /// was stolen. If both panic the first panic is passed on, as in rayon.
    #[inline]
    pub fn both<A: Send, B: Send>(
        &self,
        line: Option<&Line>,
        left: impl FnOnce(Option<&Line>, bool) -> Outcome<A> + Send,
        right: impl FnOnce(Option<&Line>, bool) -> Outcome<B> + Send,
    ) -> Outcome<(A, B)> {
        let (mut left, mut right) = if self.is_serial() {
            (left(line, false), right(line, false))
        } else {
            rayon::join_context(
                |context| follow(line, context.migrated(), left),
                |context| follow(line, context.migrated(), right),
            )
        };
        if let Some(Checked { node, line }) = &self.checked {
            (left.log).set_beside(&mut right.log, Meeting::at(node), &line.session.log);
        }
        Outcome {
            result: left.result.and_then(|a| right.result.map(|b| (a, b))),
            log: left.log,
        }
    }
}

#[inline]
fn follow<R>(line: Option<&Line>, stolen: bool, half: impl FnOnce(Option<&Line>, bool) -> R) -> R {
    let own = line.filter(|_| stolen).map(Line::stolen);
    half(own.as_ref().or(line), stolen)
}
