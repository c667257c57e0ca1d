//! What all the tasks of one loop share.

use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;

use super::{Grain, Request, Stop};
use crate::access::{Access, Site};
use crate::ambient::{ALONE, Ambient, CHECKING, SERIAL, WATCHING};
use crate::engine::log::Log;
use crate::position::Unit;
use crate::report::{Cause, Report};
use crate::structure::fork::Fork;
use crate::task::merges::Merges;

/// A fixed tree has at most this many leaves: plenty for the threads, and few enough that
/// merging them costs microseconds.
const BLOCKS: usize = 1024;
/// Under a checker, the items that a search visits must not depend on the schedule. A search of up
/// to this many visits them all. A longer one may have no end, so it runs in order and stops.
const LONGEST_FULL_SEARCH: usize = 1 << 24;

pub(super) struct Plan<'a> {
    pub fork: &'a Fork,
    pub ambient: Ambient,
    pub request: Request,
    pub len: Option<usize>,
    /// The most items in a leaf of the fixed tree.
    pub block: usize,
    pub is_serial: bool,
    /// The tracker is inside the tasks of another, and must leave them alone.
    pub is_aside: bool,
    /// The loop is a search under a checker.
    pub is_search: bool,
    pub merges: &'a Merges,
    /// Numbers the items when rayon does not.
    pub numbered: AtomicUsize,
    pub sightings: Mutex<Sightings>,
}

/// What a search under a checker has come across, by the number of the item.
#[derive(Default)]
pub(super) struct Sightings {
    pub first_match: Option<usize>,
    /// The first and the last operation with an effect that outlives its item.
    pub effects: Option<[(usize, Access); 2]>,
}

impl Sightings {
    pub fn unite(&mut self, other: Self) {
        self.first_match = self.first_match.into_iter().chain(other.first_match).min();
        let Some([first, last]) = other.effects else {
            return;
        };
        let own = self.effects.get_or_insert([first, last]);
        if first.0 < own[0].0 {
            own[0] = first;
        }
        if last.0 > own[1].0 {
            own[1] = last;
        }
    }
}

impl<'a> Plan<'a> {
    pub fn new(fork: &'a Fork, request: Request, len: Option<usize>, merges: &'a Merges) -> Self {
        let mut ambient = fork.ambient();
        let is_search =
            ambient.flags & WATCHING != 0 && matches!(request.stop, Stop::AtFirst | Stop::AtAny);
        let is_long = len.is_none_or(|len| len > LONGEST_FULL_SEARCH);
        if ambient.flags & SERIAL != 0 {
            // The tasks may move to another thread, while this one keeps the isolated section.
            ambient.flags |= ALONE;
        }
        Self {
            fork,
            ambient,
            request,
            len,
            block: match (request.grain, len) {
                (Grain::Fixed | Grain::Chained, Some(len)) => len.div_ceil(BLOCKS).max(1),
                _ => usize::MAX,
            },
            is_serial: fork.is_serial() || (is_search && is_long),
            is_aside: false,
            is_search,
            merges,
            numbered: AtomicUsize::new(0),
            sightings: Mutex::default(),
        }
    }

    pub fn aside(fork: &'a Fork, site: Site, merges: &'a Merges) -> Self {
        Self {
            is_aside: true,
            ..Self::new(fork, Request::new(site), Some(0), merges)
        }
    }

    /// Runs a merge of `items` that rayon makes between tasks.
    #[inline]
    pub fn merge<R>(&self, items: &Range<usize>, merge: impl FnOnce() -> R) -> R {
        if self.is_aside {
            return merge();
        }
        let _between = self.fork.between_tasks();
        self.merges.of(items, merge)
    }

    #[inline]
    pub fn is_checked(&self) -> bool {
        self.ambient.flags & CHECKING != 0
    }

    #[inline]
    pub fn is_watched(&self) -> bool {
        self.ambient.flags & WATCHING != 0
    }

    /// Whether the loop ends when its consumer has had enough.
    #[inline]
    pub fn stops_early(&self) -> bool {
        !self.is_search || self.len.is_none_or(|len| len > LONGEST_FULL_SEARCH)
    }

    /// The number of the first item of a share that rayon says starts at `first`.
    pub fn number(&self, first: usize) -> usize {
        match self.len {
            Some(_) => first,
            None => self.numbered.fetch_add(1, Relaxed),
        }
    }

    /// Judges what could only be judged once all items had run.
    pub fn finish(&self, log: &mut Log) {
        if self.is_watched() {
            self.fork.show_shared(self.merges, Unit::Merge, log);
            self.judge_search();
        }
    }

    /// Outside a checker a search skips items, so an effect of theirs may or may not happen.
    fn judge_search(&self) {
        let sightings = self.sightings.lock();
        let (Some(found), Some([first, last])) = (sightings.first_match, sightings.effects) else {
            return;
        };
        let is_skippable = match self.request.stop {
            Stop::AtFirst => last.0 > found,
            _ => first.0 != last.0,
        };
        if is_skippable {
            let cause = Cause::Skippable(self.request.site);
            self.fork.flag(Report::unordered(&last.1, cause));
        }
    }
}
