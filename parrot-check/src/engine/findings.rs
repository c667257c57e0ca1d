//! Picks, among all that is found, the one finding that does not depend on the schedule.
//!
//! That is the finding at which a run in program order would stop. Tasks before it keep running,
//! in case they hold an earlier one; tasks after it are stopped.

use std::cmp::Ordering;
use std::mem;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;

use crate::access::{Class, Object};
use crate::position::{Position, Stamp};
use crate::report::Report;

/// Two parallel operations that do not commute.
pub(crate) struct Conflict {
    pub object: Object,
    pub place: u64,
    pub earlier: (Class, Stamp),
    pub later: (Class, Stamp),
}

impl Conflict {
    /// The later operation decides. Of its partners, the one that a covering keeps comes first.
    fn rank(&self, other: &Self) -> Ordering {
        let (mine, theirs) = (&self.earlier.1, &other.earlier.1);
        (self.later.1.program_order(&other.later.1))
            .then_with(|| theirs.position.relate(&mine.position).reverse_order())
            .then(mine.sequence.cmp(&theirs.sequence))
            .then(self.place.cmp(&other.place))
    }
}

#[derive(Default)]
pub(crate) struct Found {
    conflict: Option<Conflict>,
    /// A failure that ends its task in every schedule: a future that reaches outside, or an access
    /// under a guard of the same task or of one that waits for it.
    trespass: Option<(Position, Report)>,
    /// An overlap of guards that this schedule happened to produce.
    overlap: Option<Report>,
}

impl Found {
    pub fn is_empty(&self) -> bool {
        self.conflict.is_none() && self.trespass.is_none() && self.overlap.is_none()
    }

    /// `unplaced` is a conflict whose place in program order is not known.
    pub fn into_report(
        self,
        conflict: Option<Conflict>,
        unplaced: Option<Report>,
    ) -> Option<Report> {
        let conflict = self.conflict.or(conflict);
        let trespass = self.trespass.filter(|(at, _)| {
            let later = conflict.as_ref().map(|conflict| &conflict.later.1.position);
            later.is_none_or(|later| at.relate(later).program_order.is_lt())
        });
        (trespass.map(|(_, report)| report))
            .or_else(|| conflict.as_ref().map(Report::conflict))
            .or(unplaced)
            .or(self.overlap)
    }

    pub fn into_conflict(self) -> Option<Conflict> {
        self.conflict
    }
}

#[derive(Default)]
pub(crate) struct Findings {
    found: Mutex<Found>,
    /// Spares the lock until there is a conflict.
    has_conflict: AtomicBool,
}

impl Findings {
    pub fn conflict(&self, conflict: Conflict) {
        let best = &mut self.found.lock().conflict;
        if best.as_ref().is_none_or(|best| conflict.rank(best).is_lt()) {
            *best = Some(conflict);
        }
        self.has_conflict.store(true, Relaxed);
    }

    pub fn trespass(&self, at: Position, report: Report) {
        let best = &mut self.found.lock().trespass;
        if (best.as_ref()).is_none_or(|(best, _)| at.relate(best).program_order.is_lt()) {
            *best = Some((at, report));
        }
    }

    pub fn overlap(&self, report: Report) {
        self.found.lock().overlap.get_or_insert(report);
    }

    /// Whether a run in program order would have stopped before this operation.
    #[inline]
    pub fn stops_before(&self, position: &Position, sequence: u64) -> bool {
        self.has_conflict.load(Relaxed) && self.conflict_is_before(position, sequence)
    }

    #[cold]
    fn conflict_is_before(&self, position: &Position, sequence: u64) -> bool {
        self.found.lock().conflict.as_ref().is_some_and(|conflict| {
            let stop = &conflict.later.1;
            let order = stop.position.relate(position).program_order;
            order.then(stop.sequence.cmp(&sequence)).is_lt()
        })
    }

    pub fn take(&self) -> Found {
        self.has_conflict.store(false, Relaxed);
        mem::take(&mut self.found.lock())
    }
}
