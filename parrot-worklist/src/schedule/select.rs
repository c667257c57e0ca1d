//! Choosing a deterministic round's winners.

use std::mem;
use std::sync::{Mutex, PoisonError};

use crossbeam_utils::CachePadded;

use super::lanes::Lane;
use super::owners::{Bid, Clash, Owners, Position};
use crate::data::Place;
use crate::task::{Suspended, Workspace};

/// This many reads are held against the span for each branch.
const SPAN_GROUP: usize = 8;

/// The lowest and the highest address of a set of places. Tasks that are close in the order often
/// write close together, and then most reads are cleared by their address alone.
#[derive(Clone, Copy)]
struct Span {
    low: i64,
    high: i64,
}

impl Span {
    const EMPTY: Self = Self {
        low: i64::MAX,
        high: 0,
    };

    #[inline]
    fn union(self, other: Self) -> Self {
        Self {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
        }
    }

    #[inline]
    fn of(place: Place) -> Self {
        Self {
            low: place.address() as i64,
            high: place.address() as i64,
        }
    }

    #[inline]
    fn misses(self, places: &[Place; SPAN_GROUP]) -> bool {
        // One of the two differences is negative for a place outside.
        let outside = |at: i64| at.wrapping_sub(self.low) | self.high.wrapping_sub(at);
        let signs = places.iter().map(|place| outside(place.address() as i64));
        signs.fold(-1, |all, one| all & one) < 0
    }
}

/// A lane's buffers for selection.
pub(super) struct Ballot {
    bids: Vec<Bid>,
    /// Covers the bids.
    span: Span,
    /// The positions in the log of reads that an earlier task may have acquired.
    suspects: Vec<usize>,
    clashes: Vec<Clash>,
}

impl Ballot {
    pub fn new() -> Self {
        Self {
            bids: Vec::new(),
            span: Span::EMPTY,
            suspects: Vec::new(),
            clashes: Vec::new(),
        }
    }
}

/// What every lane needs to know of a round in order to select.
pub(super) struct Contest {
    round: u64,
    /// Of each lane.
    bids: Vec<Vec<Bid>>,
    /// Covers them all.
    span: Span,
    /// A table for each thread of the pool, so no lock is ever contended.
    owners: Vec<CachePadded<Mutex<Owners>>>,
}

impl Contest {
    pub fn new() -> Self {
        Self {
            round: 0,
            bids: Vec::new(),
            span: Span::EMPTY,
            owners: Vec::new(),
        }
    }

    /// Takes the bids of a new round from its lanes.
    pub fn open<Task>(&mut self, lanes: &mut [Lane<Task>]) {
        if self.round == 0 {
            self.owners
                .resize_with(rayon::current_num_threads(), Default::default);
        }
        (self.round, self.span) = (self.round + 1, Span::EMPTY);
        self.bids.resize_with(lanes.len(), Vec::new);
        for (bids, lane) in self.bids.iter_mut().zip(lanes) {
            mem::swap(bids, &mut lane.ballot.bids);
            self.span = self.span.union(lane.ballot.span);
        }
    }
}

impl<Task> Lane<Task> {
    /// Lists what each of the lane's tasks acquired.
    pub(super) fn list_bids(&mut self) {
        let Workspace { log, suspended, .. } = &self.workspace;
        let Ballot { bids, span, .. } = &mut self.ballot;
        // A loop for each task would mispredict its end. So each notes only where it starts, the
        // last to start at a place is the one with entries there, and a maximum fills the gaps.
        let starts = &mut self.ids;
        starts.clear();
        starts.resize(log.writes.len() + 1, 0);
        let mut start = 0;
        for task in suspended {
            starts[start] = task.ticket.mark;
            start = task.end.writes;
        }
        let (mut position, mut covered) = (0, Span::EMPTY);
        bids.clear();
        bids.extend(log.writes.iter().zip(starts).map(|(&place, start)| {
            position = position.max(*start);
            covered = covered.union(Span::of(place));
            Bid::new(place, position as Position)
        }));
        *span = covered;
    }

    /// Drops the continuation and the growth of each task that an earlier one interferes with. A
    /// loss to a task at most `near` ahead counts as near.
    pub(super) fn drop_losers(&mut self, contest: &Contest, near: u32) {
        self.find_clashes(contest);
        let Workspace { log, suspended, .. } = &mut self.workspace;
        let clashes = &mut self.ballot.clashes;
        // This keeps, for each task, the earliest that it clashes with.
        clashes.sort_unstable();
        clashes.dedup_by_key(|&mut (task, _)| task);
        self.near_losses = 0;
        for &(task, winner) in &*clashes {
            let index = suspended.partition_point(|other| other.ticket.mark < task.into());
            let (start, loser) = (Suspended::start(suspended, index), &mut suspended[index]);
            let end = loser.end;
            if end.writes > start.writes || end.requests > start.requests {
                loser.continuation = None;
                for request in &mut log.requests[start.requests..end.requests] {
                    request.count = 0;
                }
                self.losers.push(loser.ticket.id);
                self.near_losses += usize::from(u32::from(task - winner) <= near);
            }
        }
    }

    fn find_clashes(&mut self, contest: &Contest) {
        let Workspace { log, suspended, .. } = &self.workspace;
        let Ballot {
            suspects, clashes, ..
        } = &mut self.ballot;
        let thread = rayon::current_thread_index().unwrap_or(0) % contest.owners.len();
        let mut owners = contest.owners[thread]
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        owners.enter(contest.round, &contest.bids, self.number as usize);
        let (owners, span) = (&*owners, contest.span);
        clashes.clear();
        clashes.extend_from_slice(owners.outbid(self.share.start, self.share.end));

        if suspects.len() < log.reads.len() {
            suspects.resize(log.reads.len(), 0);
        }
        let (suspects, mut count) = (&mut suspects[..], 0);
        for (group, start) in log.reads.chunks(SPAN_GROUP).zip((0..).step_by(SPAN_GROUP)) {
            if <&[Place; SPAN_GROUP]>::try_from(group).is_ok_and(|group| span.misses(group)) {
                continue;
            }
            for (&place, read) in group.iter().zip(start..) {
                suspects[count] = read;
                count += usize::from(owners.may_have(place));
            }
        }
        let mut reader = 0;
        for &read in &suspects[..count] {
            if let Some(first) = owners.first(log.reads[read]) {
                while suspended[reader].end.reads <= read {
                    reader += 1;
                }
                let task = suspended[reader].ticket.mark as Position;
                clashes.extend((first < task).then_some((task, first)));
            }
        }
    }
}
