//! The task that is running on this thread.

pub(crate) mod effects;
pub(crate) mod merges;
mod operation;
mod unordered;

use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::{mem, thread};

pub(crate) use self::operation::{record, record_release, show};
pub(crate) use self::unordered::{depends_on_schedule, records, reject};
use crate::access::{self, Access, Class, Parts, Site, Span};
use crate::ambient::{self, Ambient, CHECKING};
use crate::checker::Engine;
use crate::engine::log::TaskLog;
use crate::engine::tree::ShadowCache;
use crate::identity::fresh_id;
use crate::position::{Cursor, Kind, Node, Position};
use crate::report::Report;
use crate::session::{Handle, Session};
use crate::unfollowed::stack;

/// The payload with which a task unwinds once its session holds a finding.
pub(crate) struct Stopped;

pub(crate) fn stop() -> ! {
    panic::resume_unwind(Box::new(Stopped))
}

pub(crate) struct Task {
    pub session: Handle,
    pub position: Position,
    pub strand: u64,
    pub spawns: u64,
    pub log: TaskLog,
    sequence: u64,
}

impl Task {
    pub fn new(session: Handle, position: Position, strand: u64) -> Box<Self> {
        Box::new(Self {
            session,
            position,
            strand,
            spawns: 0,
            log: TaskLog::default(),
            sequence: 0,
        })
    }

    pub fn root(session: &Arc<Session>, kind: Kind, site: Site) -> Box<Self> {
        let strand = fresh_id();
        let root = session
            .root
            .get_or_init(|| Node::new(None, kind, site, strand));
        let position = Position::start(Arc::clone(root), 0);
        Self::new(Handle::new(session), position, strand)
    }

    /// Whether no construct is open, so that nothing is parallel to this task.
    pub fn is_root(&self) -> bool {
        self.position.node.depth == 0
    }

    /// Adds a construct to the tree, and moves this task to the stretch after it.
    pub fn open(&mut self, kind: Kind, site: Site) -> Arc<Node> {
        let mut parent = self.position.clone();
        parent.step += 1;
        self.position.step += 2;
        Node::new(Some(parent), kind, site, self.strand)
    }

    #[cold]
    fn trespass(&self, access: &Access) {
        let report = Report::isolation(access, self.position.root().site);
        self.session.found.trespass(self.position.clone(), report);
    }

    /// Returns whether the task may go on.
    #[inline]
    fn show(&mut self, access: &Access, shadows: &mut ShadowCache) -> bool {
        self.sequence += 1;
        let cursor = Cursor {
            position: &self.position,
            sequence: self.sequence,
            strand: self.strand,
            site: access.site,
        };
        let session = &*self.session;
        match session.settings.engine {
            Engine::Tree => session.tree.check(access, cursor, shadows, &session.found),
            Engine::Log => {
                self.log.record(access, cursor, &session.log);
                true
            }
            Engine::Off | Engine::Permits => true,
        }
    }
}

const RECENT_BITS: u32 = 6;

#[derive(Clone, Copy, PartialEq)]
struct Recent {
    stretch: u64,
    object: u64,
    span: Span,
    class: Class,
    site: *const (),
}

struct Worker {
    task: Option<Box<Task>>,
    /// Changes whenever the running position does.
    stretch: u64,
    /// An access that repeats within a stretch tells the engine nothing new.
    recent: [Option<Recent>; 1 << RECENT_BITS],
    shadows: ShadowCache,
    /// Collects operations for [`crate::testing`].
    probe: Option<Vec<Access>>,
}

thread_local! {
    static WORKER: RefCell<Worker> = const {
        RefCell::new(Worker {
            task: None,
            stretch: 0,
            recent: [None; 1 << RECENT_BITS],
            shadows: ShadowCache::new(),
            probe: None,
        })
    };
}

impl Worker {
    /// Moves the task to the iteration that its loop has reached.
    #[inline]
    fn catch_up(&mut self) {
        if let Some(task) = &mut self.task
            && task.position.branch != ambient::branch()
        {
            task.log.end_iteration(&task.session.log, &task.position);
            task.position.branch = ambient::branch();
            task.spawns = 0;
            self.stretch += 1;
        }
    }

    #[inline]
    fn is_repeat(&mut self, access: &Access) -> bool {
        let recent = Some(Recent {
            stretch: self.stretch,
            object: access.object.id,
            span: access.span,
            class: access.class,
            site: std::ptr::from_ref(access.site).cast(),
        });
        let slot = access::slot(access.object.id, access.class, access.span, RECENT_BITS);
        mem::replace(&mut self.recent[slot], recent) == recent
    }

    /// Returns whether the task may go on.
    #[inline]
    fn record(&mut self, access: &Access, realm: u64) -> bool {
        self.catch_up();
        // Keys seldom repeat within a task, and both engines cope with those that do.
        if access.object.spec.parts != Parts::Keys && self.is_repeat(access) {
            return true;
        }
        let Some(task) = &mut self.task else {
            self.probe.iter_mut().for_each(|probe| probe.push(*access));
            return true;
        };
        if !task.session.may_touch(realm) {
            task.trespass(access);
            self.stretch += 1;
            return false;
        }
        let proceed = task.is_root() || task.show(access, &mut self.shadows);
        self.stretch += u64::from(!proceed);
        proceed
    }
}

/// Drops what the engine keeps about an object that no longer exists.
pub(crate) fn forget(object: u64) {
    with(|task| {
        if task.session.settings.engine == Engine::Tree {
            task.session.tree.forget(object);
        }
    });
}

/// Applies `f` to the running task, if checking is on. `f` must run none of the user's code.
#[inline]
pub(crate) fn with<R>(f: impl FnOnce(&mut Task) -> R) -> Option<R> {
    if ambient::flags() & CHECKING == 0 {
        return None;
    }
    WORKER.with_borrow_mut(|worker| {
        worker.catch_up();
        // `f` may move the task.
        worker.stretch += 1;
        worker.task.as_deref_mut().map(f)
    })
}

/// Installs a task and returns the one that was running.
pub(crate) fn swap(task: Option<Box<Task>>) -> Option<Box<Task>> {
    WORKER.with_borrow_mut(|worker| {
        worker.catch_up();
        worker.stretch += 1;
        ambient::set_branch(task.as_ref().map_or(0, |task| task.position.branch));
        mem::replace(&mut worker.task, task)
    })
}

/// A task that has been installed on this thread. Nothing may unwind past it.
pub(crate) struct Running {
    /// The task that was running, and the base of its stack, if either is a task at all.
    outer: Option<(Option<Box<Task>>, usize)>,
    ambient: ambient::Restore,
}

impl Running {
    /// Inlined, since the task's stack starts in the caller's frame.
    #[inline(always)]
    pub fn begin(task: Option<Box<Task>>, ambient: Ambient) -> Self {
        let base = if task.is_some() { stack::address() } else { 0 };
        let involves_tasks = task.is_some() || ambient::flags() & CHECKING != 0;
        Self {
            outer: involves_tasks.then(|| (swap(task), stack::replace_base(base))),
            ambient: ambient.enter(),
        }
    }

    #[inline]
    pub fn end(self) -> Option<Box<Task>> {
        drop(self.ambient);
        let (outer, base) = self.outer?;
        stack::replace_base(base);
        swap(outer)
    }
}

/// Runs `body` as `task`, and hands the task back however `body` ends.
#[inline]
pub(crate) fn run<R>(
    task: Option<Box<Task>>,
    ambient: Ambient,
    body: impl FnOnce() -> R,
) -> (thread::Result<R>, Option<Box<Task>>) {
    let running = Running::begin(task, ambient);
    let result = panic::catch_unwind(AssertUnwindSafe(body));
    (result, running.end())
}

/// The operations that `body` makes on checked objects outside any parallel construct.
pub(crate) fn probe(body: impl FnOnce()) -> Vec<Access> {
    let watching = Ambient {
        flags: ambient::WATCHING,
        ..Ambient::default()
    };
    WORKER.with_borrow_mut(|worker| {
        worker.stretch += 1;
        worker.probe = Some(Vec::new());
    });
    let (result, _) = run(None, watching, body);
    let accesses = WORKER.with_borrow_mut(|worker| worker.probe.take());
    result.unwrap_or_else(|payload| panic::resume_unwind(payload));
    accesses.unwrap_or_default()
}
