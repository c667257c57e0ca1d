//! The state of one checked run: the main closure of a checker, or one isolated future.

use std::ops::Deref;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, OnceLock};
use std::thread;

use crossbeam_utils::CachePadded;
use foldhash::HashSet;
use parking_lot::Mutex;

use crate::access::Site;
use crate::ambient::{Ambient, CHECKING, Flags, RECORDS, WATCHING};
use crate::checker::{Checker, Engine};
use crate::engine::findings::Findings;
use crate::engine::log::{Log, LogEngine};
use crate::engine::tree::TreeEngine;
use crate::identity::fresh_id;
use crate::position::{Kind, Node};
use crate::report::Report;
use crate::run::Run;
use crate::task::{self, Task};
use crate::unfollowed::strays::{self, Strays};

pub(crate) struct Session {
    pub settings: Checker,
    pub tree: TreeEngine,
    pub log: LogEngine,
    /// What has been found since the outermost open construct began.
    pub found: Findings,
    pub strays: Strays,
    pub run: Arc<Run>,
    /// The future that this session runs, or 0.
    pub realm: u64,
    /// Futures whose results this one has received, and whose objects it therefore owns.
    pub adopted: Mutex<HashSet<u64>>,
    /// Set when a task of the outermost open construct unwinds, for calls that wait on a sibling.
    pub task_unwound: AtomicBool,
    /// The root of the structure tree, once the session has a task.
    pub root: OnceLock<Arc<Node>>,
    /// Rises when an outermost construct begins or ends, and with the run's end. Odd while one is open.
    progress: AtomicU64,
    report: Arc<OnceLock<Report>>,
}

impl Session {
    pub fn main(settings: Checker, owner: u64) -> Arc<Self> {
        Self::new(settings, Arc::new(Run::new(owner, false)), 0)
    }

    pub fn guest() -> Arc<Self> {
        let run = Run::new(fresh_id(), true);
        Self::new(Checker::default().gathering_all(), Arc::new(run), 0)
    }

    pub fn for_future(&self) -> Arc<Self> {
        Self::new(self.settings.clone(), Arc::clone(&self.run), fresh_id())
    }

    fn new(settings: Checker, run: Arc<Run>, realm: u64) -> Arc<Self> {
        // A future's verdict is needed as soon as it ends, so a thread of its own would only wait.
        let out_of_band = settings.engine == Engine::Log && settings.out_of_band && realm == 0;
        Arc::new(Self {
            tree: TreeEngine::default(),
            log: LogEngine::new(settings.detail, out_of_band),
            found: Findings::default(),
            settings,
            strays: Strays::default(),
            run,
            root: OnceLock::new(),
            progress: AtomicU64::new(0),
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

    /// The flags of the session's first task.
    pub fn flags(&self) -> Flags {
        CHECKING
            | if self.records() { RECORDS } else { 0 }
            | if self.realm == 0 { 0 } else { WATCHING }
    }

    /// Notes a report that need not stop any task.
    pub fn flag(&self, report: Report) {
        self.run.flag(report);
    }

    pub fn progress(&self) -> u64 {
        self.progress.load(Relaxed)
    }

    pub fn has_open_construct(&self) -> bool {
        self.progress() % 2 == 1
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
        flags: Flags,
        body: impl FnOnce() -> R,
    ) -> Result<thread::Result<R>, Report> {
        let ambient = Ambient {
            flags: flags | self.flags(),
            within: 0,
            realm: self.realm,
        };
        let (result, _) = task::run(Some(Task::root(self, kind, site)), ambient, body);
        self.begin_construct();
        self.settle(Log::default());
        if let Some(analyst) = &self.log.analyst {
            analyst.finish();
        }
        self.report.get().cloned().map_or(Ok(result), Err)
    }

    /// An outermost construct begins. Earlier strays are over, and so not parallel to it.
    pub fn begin_construct(&self) {
        self.settle_strays();
        self.progress.fetch_add(1, Relaxed);
    }

    /// Returns whether the run is still free of findings that stop it.
    pub fn end_construct(&self, log: Log) -> bool {
        let proceed = self.settle(log);
        self.progress.fetch_add(1, Relaxed);
        proceed
    }

    /// Judges the strays since the last construct, while none is open.
    #[inline]
    pub fn settle_strays(&self) {
        if self.strays.any() {
            self.settle(Log::default());
        }
    }

    /// All that has happened is now ordered before all that is to come, so its history is judged
    /// and dropped.
    fn settle(&self, mut log: Log) -> bool {
        if self.strays.any() {
            strays::show(self, &mut log);
        }
        self.task_unwound.store(false, Relaxed);
        if self.settings.engine == Engine::Tree {
            self.tree.clear();
        }
        let (found, epoch) = (self.found.take(), self.log.end_epoch(log));
        let stopped = !found.is_empty();
        let first_report = Arc::clone(&self.report);
        let all = self.settings.all.then(|| Arc::clone(&self.run));
        let judge = move || {
            let report = match all {
                Some(run) => {
                    (epoch.all_reports()).for_each(|report| run.flag(report));
                    found.into_report(None, None)
                }
                None if first_report.get().is_none() => epoch.judge(found),
                None => None,
            };
            if let Some(report) = report {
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
