//! The checked runs that are under way, for threads that have no task to ask.

use std::cell::Cell;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use parking_lot::RwLock;

use super::lineage::{self, Mark};
use crate::identity::fresh_id;
use crate::session::Session;

/// How far below a run's first frame its main task is looked for. It is well under the size of a
/// thread's stack, so it reaches no other's.
const STACK_REACH: usize = 256 << 10;

static RUNS: RwLock<Vec<Run>> = RwLock::new(Vec::new());
static COUNT: AtomicUsize = AtomicUsize::new(0);
static STARTED: AtomicU64 = AtomicU64::new(0);

#[derive(Clone)]
pub(super) struct Run {
    pub session: Arc<Session>,
    /// Where the frames of its main task lie.
    pub stack: Range<usize>,
    /// What the threads that its main task starts inherit.
    mark: Option<u64>,
}

#[inline]
pub(crate) fn any() -> bool {
    COUNT.load(Relaxed) != 0
}

/// Changes whenever a run starts.
pub(super) fn generation() -> u64 {
    STARTED.load(Relaxed)
}

/// The owner of the objects that this thread makes outside any run.
#[inline]
pub(super) fn thread_owner() -> u64 {
    thread_local!(static OWNER: Cell<u64> = const { Cell::new(0) });
    if OWNER.get() == 0 {
        OWNER.set(fresh_id());
    }
    OWNER.get()
}

/// The owner for a run that this thread starts. The run takes on what the thread made before it,
/// unless the thread is a worker, which makes objects for all comers.
pub(crate) fn owner_for_new_run() -> u64 {
    match rayon::current_thread_index() {
        Some(_) => fresh_id(),
        None => thread_owner(),
    }
}

/// The innermost run that `owner`'s objects belong to.
pub(super) fn of(owner: u64) -> Option<Arc<Session>> {
    let runs = RUNS.read();
    let run = runs.iter().rfind(|run| run.session.run.owner == owner);
    run.map(|run| Arc::clone(&run.session))
}

/// The runs whose main task is outside every construct, and so may be waiting for plain rayon.
pub(super) fn between_constructs() -> Vec<Run> {
    let runs = RUNS.read();
    let between = runs.iter().filter(|run| !run.session.has_open_construct());
    between.cloned().collect()
}

/// The run whose main task started this thread.
pub(super) fn of_this_thread() -> Option<Arc<Session>> {
    let mark = lineage::slack()?;
    let runs = RUNS.read();
    let run = runs.iter().rfind(|run| run.mark == Some(mark));
    run.map(|run| Arc::clone(&run.session))
}

/// Lists a run until it is dropped.
pub(crate) struct Listing {
    session: Arc<Session>,
    _mark: Option<Mark>,
}

impl Listing {
    /// `first_frame` is above every frame of the run's main task. A guest has no such task.
    pub fn new(session: &Arc<Session>, first_frame: Option<usize>) -> Self {
        let number = STARTED.fetch_add(1, Relaxed);
        let mark = first_frame.and_then(|_| Mark::new(number));
        RUNS.write().push(Run {
            session: Arc::clone(session),
            stack: first_frame.map_or(0..0, |top| top.saturating_sub(STACK_REACH)..top),
            mark: mark.as_ref().map(|mark| mark.value),
        });
        COUNT.fetch_add(1, Relaxed);
        Self {
            session: Arc::clone(session),
            _mark: mark,
        }
    }
}

impl Drop for Listing {
    fn drop(&mut self) {
        COUNT.fetch_sub(1, Relaxed);
        (RUNS.write()).retain(|run| !Arc::ptr_eq(&run.session, &self.session));
    }
}
