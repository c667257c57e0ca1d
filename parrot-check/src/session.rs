//! The state of one checked run: the main closure of a checker, or one isolated future.

use std::ops::Deref;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::thread;

use crossbeam_utils::CachePadded;
use foldhash::HashSet;
use parking_lot::Mutex;

use crate::access::Site;
use crate::ambient::{Ambient, CHECKING, WATCHING};
use crate::checker::{Checker, Engine};
use crate::engine::findings::Findings;
use crate::engine::log::{Log, LogEngine};
use crate::engine::tree::TreeEngine;
use crate::position::Kind;
use crate::report::Report;
use crate::structure::future::Futures;
use crate::task::{self, Task};

pub(crate) struct Session {
    pub settings: Checker,
    pub tree: TreeEngine,
    pub log: LogEngine,
    /// What has been found since the outermost open construct began.
    pub found: Findings,
    /// Shared by a checker's session and all of its futures' sessions.
    pub futures: Arc<Futures>,
    /// The future that this session runs, or 0.
    pub realm: u64,
    /// Futures whose results this one has received, and whose objects it therefore owns.
    pub adopted: Mutex<HashSet<u64>>,
    /// Set when a task of the outermost open construct unwinds, for calls that wait on a sibling.
    pub task_unwound: AtomicBool,
    report: Arc<OnceLock<Report>>,
}

impl Session {
    pub fn new(settings: Checker, futures: Arc<Futures>, realm: u64) -> Arc<Self> {
        // A future's verdict is needed as soon as it ends, so a thread of its own would only wait.
        let out_of_band = settings.engine == Engine::Log && settings.out_of_band && realm == 0;
        Arc::new(Self {
            tree: TreeEngine::default(),
            log: LogEngine::new(settings.detail, out_of_band),
            found: Findings::default(),
            settings,
            futures,
            realm,
            adopted: Mutex::default(),
            task_unwound: AtomicBool::new(false),
            report: Arc::default(),
        })
    }

    /// Whether the engine wants to see the operations of parallel tasks.
    pub fn records(&self) -> bool {
        matches!(self.settings.engine, Engine::Log | Engine::Tree)
    }

    #[inline]
    pub fn may_touch(&self, realm: u64) -> bool {
        self.realm == 0 || self.realm == realm || self.has_adopted(realm)
    }

    #[cold]
    fn has_adopted(&self, realm: u64) -> bool {
        self.adopted.lock().contains(&realm)
    }

    /// Runs the session's closure. A report outranks a panic, which it may well explain.
    pub fn run<R>(
        self: &Arc<Self>,
        kind: Kind,
        site: Site,
        flags: u8,
        body: impl FnOnce() -> R,
    ) -> Result<thread::Result<R>, Report> {
        let ambient = Ambient {
            flags: flags | CHECKING | if self.realm == 0 { 0 } else { WATCHING },
            within: 0,
            realm: self.realm,
        };
        let (result, _) = task::run(Some(Task::root(self, kind, site)), ambient, body);
        self.settle(Log::default());
        if let Some(analyst) = &self.log.analyst {
            analyst.finish();
        }
        self.report.get().cloned().map_or(Ok(result), Err)
    }

    /// Ends an outermost construct: all that it did is now ordered before all that is to come, so
    /// its history is judged and dropped. Returns whether the run is still free of findings.
    pub fn settle(&self, log: Log) -> bool {
        self.task_unwound.store(false, Relaxed);
        if self.settings.engine == Engine::Tree {
            self.tree.clear();
        }
        let (found, epoch) = (self.found.take(), self.log.end_epoch(log));
        let stopped = !found.is_empty();
        let first_report = Arc::clone(&self.report);
        let judge = move || {
            if first_report.get().is_none()
                && let Some(report) = epoch.judge(found)
            {
                first_report.get_or_init(|| report);
            }
        };
        match &self.log.analyst {
            Some(analyst) => analyst.submit(Box::new(judge)),
            None => judge(),
        }
        !stopped && self.report.get().is_none()
    }
}

/// A reference to a session whose count is not shared with other threads: a stolen task takes a
/// new handle, and those below it clone that one.
#[derive(Clone)]
pub(crate) struct Handle(Arc<CachePadded<(Arc<Session>, Option<usize>)>>);

impl Handle {
    pub fn new(session: &Arc<Session>) -> Self {
        let home = rayon::current_thread_index();
        Self(Arc::new(CachePadded::new((Arc::clone(session), home))))
    }

    /// A handle for this thread, unless this one already is.
    #[inline]
    pub fn localized(&self) -> Option<Self> {
        let (session, home) = &**self.0;
        (*home != rayon::current_thread_index()).then(|| Self::new(session))
    }
}

impl Deref for Handle {
    type Target = Session;

    #[inline]
    fn deref(&self) -> &Session {
        &self.0.0
    }
}
