//! The log engine, after TARDIS (Lu, Ji and Scott, PLDI 2014): each task gathers its operations
//! privately, and the sets of parallel tasks are intersected and united where the tasks join.
//!
//! Departures from the paper: sets are kept for each source line, so that every report has both
//! lines; they hold ranges and keys; and spawned tasks are joined by [`level`].

mod analyst;
mod history;
mod level;
mod places;
mod tape;

use std::mem;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use parking_lot::Mutex;

use self::analyst::Analyst;
use self::history::History;
pub(crate) use self::level::Level;
use self::tape::Tape;
use super::findings::{Conflict, Findings, Found};
use super::tree::{ShadowCache, TreeEngine};
use crate::access::{Access, Class, Object, Site};
use crate::position::{Cursor, Kind, Node, Position, Stamp};
use crate::report::Report;

/// The construct at which two sets meet.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Meeting {
    pub kind: Kind,
    pub site: Site,
}

impl Meeting {
    pub fn at(node: &Node) -> Self {
        Self {
            kind: node.kind,
            site: node.site,
        }
    }
}

/// A conflict as an intersection shows it, without the exact tasks.
pub(crate) struct Clash {
    pub object: Object,
    pub place: u64,
    /// In order of their lines.
    pub operations: [(Site, Class); 2],
    pub meeting: Meeting,
}

impl Clash {
    /// All that a report says of it. Every schedule finds the same clashes, so the least is stable.
    fn rank(&self) -> impl Ord + use<> {
        let Object { made, spec, .. } = self.object;
        let keyed = spec.parts == crate::access::Parts::Keys;
        let place = if keyed { 0 } else { self.place };
        (
            self.operations,
            self.meeting.site,
            self.meeting.kind == Kind::Main,
            made,
            spec.type_name,
            place,
        )
    }
}

/// What the intersections of one outermost construct have found.
#[derive(Default)]
struct Clashes {
    /// The least for each pair of calls.
    least: HashMap<[(Site, Class); 2], Clash>,
    objects: HashSet<u64>,
}

impl Clashes {
    fn add(&mut self, mut clash: Clash) {
        clash.operations.sort();
        self.objects.insert(clash.object.id);
        let least = self.least.get(&clash.operations);
        if least.is_none_or(|least| clash.rank() < least.rank()) {
            self.least.insert(clash.operations, clash);
        }
    }

    fn unite(&mut self, mut other: Self) {
        if self.objects.len() < other.objects.len() {
            mem::swap(self, &mut other);
        }
        self.objects.extend(other.objects);
        other.least.into_values().for_each(|clash| self.add(clash));
    }
}

type Journal = Vec<(Access, Stamp)>;

pub(crate) struct LogEngine {
    detail: bool,
    /// Present for out-of-band analysis.
    pub analyst: Option<Analyst>,
    clashes: Mutex<Clashes>,
    /// In detail mode, every operation with its position. It is read only to explain a clash.
    journals: Mutex<Vec<Journal>>,
}

impl LogEngine {
    pub fn new(detail: bool, out_of_band: bool) -> Self {
        Self {
            detail,
            analyst: out_of_band.then(Analyst::start),
            clashes: Mutex::default(),
            journals: Mutex::default(),
        }
    }

    pub fn end_epoch(&self, log: Log) -> Epoch {
        Epoch {
            log,
            clashes: mem::take(&mut self.clashes.lock()),
            journals: mem::take(&mut self.journals.lock()),
        }
    }
}

/// All that is left to judge of one outermost construct.
pub(crate) struct Epoch {
    log: Log,
    clashes: Clashes,
    journals: Vec<Journal>,
}

impl Epoch {
    fn play(&mut self) {
        if let Some(sets) = self.log.0.take() {
            sets.tape.play(&mut self.clashes);
        }
    }

    /// A report for each pair of calls that conflict.
    pub fn all_reports(mut self) -> impl Iterator<Item = Report> {
        self.play();
        (self.clashes.least.into_values()).map(|clash| Report::clash(&clash))
    }

    pub fn judge(mut self, found: Found) -> Option<Report> {
        self.play();
        let least = self.clashes.least.values().min_by_key(|clash| clash.rank());
        let unplaced = least.map(Report::clash);
        let conflict = unplaced.is_some().then(|| {
            let mut journal: Journal = self.journals.into_iter().flatten().collect();
            journal.retain(|(access, _)| self.clashes.objects.contains(&access.object.id));
            first_conflict(journal)
        });
        found.into_report(conflict.flatten(), unplaced)
    }
}

/// Replays operations in program order until one conflicts.
fn first_conflict(mut journal: Journal) -> Option<Conflict> {
    journal.sort_by(|(_, a), (_, b)| a.program_order(b));
    let (tree, found) = (TreeEngine::default(), Findings::default());
    let mut cache = ShadowCache::new();
    for (access, stamp) in &journal {
        let cursor = Cursor {
            strand: 0,
            ..stamp.cursor()
        };
        if !tree.check(access, cursor, &mut cache, &found) {
            break;
        }
    }
    found.take().into_conflict()
}

/// The operations of a task and of the constructs that it has finished.
#[derive(Default)]
pub(crate) struct Log(Option<Box<Sets>>);

/// In band only the history is used, and out of band only the tape.
#[derive(Default)]
struct Sets {
    history: History,
    tape: Tape,
}

impl Log {
    #[inline]
    pub fn is_empty(&self) -> bool {
        (self.0.as_ref()).is_none_or(|sets| sets.history.is_empty() && sets.tape.is_empty())
    }

    /// Empties into this a log that is ordered with it.
    #[inline]
    pub fn follow_with(&mut self, other: &mut Self, engine: &LogEngine) {
        self.merge(other, None, engine);
    }

    /// Empties into this a log that is parallel to it, noting their conflicts.
    #[inline]
    pub fn set_beside(&mut self, other: &mut Self, meeting: Meeting, engine: &LogEngine) {
        self.merge(other, Some(meeting), engine);
    }

    fn merge(&mut self, other: &mut Self, meeting: Option<Meeting>, engine: &LogEngine) {
        if other.is_empty() {
            return;
        }
        let (Some(own), Some(theirs)) = (&mut self.0, &mut other.0) else {
            return mem::swap(self, other);
        };
        if let Some(analyst) = &engine.analyst {
            own.tape.merge(&mut theirs.tape, meeting, analyst);
        } else {
            let sink = &mut |clash| engine.clashes.lock().add(clash);
            own.history.merge(&mut theirs.history, meeting, sink);
        }
    }
}

/// The log engine's part of a task, or of a run of iterations.
#[derive(Default)]
pub(crate) struct TaskLog {
    pub current: Log,
    /// The earlier iterations of the run.
    siblings: Log,
    /// Where `current` goes when the task ends, if the task is part of a scope.
    pub level: Option<Arc<Level>>,
    journal: Journal,
}

impl TaskLog {
    #[inline(never)]
    pub fn record(&mut self, access: &Access, cursor: Cursor<'_>, engine: &LogEngine) {
        let sets = self.current.0.get_or_insert_default();
        match &engine.analyst {
            Some(analyst) => sets.tape.record(access, analyst),
            None => sets.history.record(access),
        }
        if engine.detail {
            self.journal.push((*access, cursor.stamp()));
        }
    }

    #[inline]
    pub fn end_iteration(&mut self, engine: &LogEngine, position: &Position) {
        if !self.current.is_empty() {
            let meeting = Meeting::at(&position.node);
            self.siblings.set_beside(&mut self.current, meeting, engine);
        }
    }

    /// Ends the task, and returns what its parent has to merge.
    pub fn finish(&mut self, engine: &LogEngine, position: &Position) -> Log {
        if !self.journal.is_empty() {
            self.journal.shrink_to_fit();
            engine.journals.lock().push(mem::take(&mut self.journal));
        }
        if let Some(level) = self.level.take() {
            level.leave(mem::take(&mut self.current), engine);
        }
        self.end_iteration(engine, position);
        mem::take(&mut self.siblings)
    }
}
