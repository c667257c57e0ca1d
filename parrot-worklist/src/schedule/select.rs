//! Choosing a deterministic round's winners from the marks.

use std::sync::atomic::Ordering::Relaxed;

use super::lanes::Lane;
use crate::data::Mark;
use crate::task::{Cursor, Workspace};

/// The lowest and the highest address of a set of marks. Tasks that are close in the order often
/// write close together, and then most reads are cleared without fetching their marks.
#[derive(Clone, Copy)]
pub(super) struct Span {
    low: usize,
    high: usize,
}

impl Span {
    pub const EMPTY: Self = Self {
        low: usize::MAX,
        high: 0,
    };

    #[inline]
    pub fn union(self, other: Self) -> Self {
        Self {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
        }
    }

    #[inline]
    fn of(mark: Mark) -> Self {
        Self {
            low: mark.address(),
            high: mark.address(),
        }
    }

    #[inline]
    fn contains(self, mark: Mark) -> bool {
        mark.address().wrapping_sub(self.low) <= self.high.wrapping_sub(self.low)
    }
}

/// What every lane needs to know of a round in order to select.
#[derive(Clone, Copy)]
pub(super) struct Contest {
    /// Marks up to this are left over from earlier rounds.
    pub floor: u32,
    /// Covers every mark that the round raised.
    pub raised: Span,
    /// A loss to a task at most this far ahead counts as near.
    pub near: u32,
}

impl<Task> Lane<Task> {
    /// Raises the mark of each acquired element to that of its task.
    ///
    /// # Safety
    ///
    /// The views behind the log must still be valid.
    pub(super) unsafe fn raise_marks(&mut self) {
        let Workspace { log, suspended, .. } = &self.workspace;
        // An atomic update waits for its cache miss, so first fetch all the lines side by side.
        self.raised = log.writes.iter().fold(Span::EMPTY, |span, &mark| {
            mark.prefetch();
            span.union(Span::of(mark))
        });
        let mut start = 0;
        for task in suspended {
            for mark in &log.writes[start..task.end.writes] {
                // SAFETY: the caller's promise.
                unsafe { mark.get() }.fetch_max(task.ticket.mark, Relaxed);
            }
            start = task.end.writes;
        }
    }

    /// Drops the continuation and the growth of each task that an earlier one interferes with.
    ///
    /// # Safety
    ///
    /// The views behind the log must still be valid.
    pub(super) unsafe fn drop_losers(
        &mut self,
        Contest {
            floor,
            raised,
            near,
        }: Contest,
    ) {
        let Workspace { log, suspended, .. } = &mut self.workspace;
        // SAFETY: the caller's promise.
        let value = |mark: &Mark| unsafe { mark.get() }.load(Relaxed);

        // No branch depends on a mark's value here, so the cache misses overlap.
        if self.contested.len() <= log.reads.len() {
            self.contested.resize(log.reads.len() + 1, (0, 0));
        }
        let contested = &mut self.contested[..];
        let mut count = 0;
        for (position, mark) in log.reads.iter().enumerate() {
            if raised.contains(*mark) {
                let value = value(mark);
                contested[count] = (position, value);
                count += usize::from(value > floor);
            }
        }
        contested[count] = (usize::MAX, 0);

        self.near_losses = 0;
        let (mut start, mut next) = (Cursor::default(), 0);
        for task in suspended {
            let (end, own) = (task.end, task.ticket.mark);
            let mut highest = own;
            while contested[next].0 < end.reads {
                highest = highest.max(contested[next].1);
                next += 1;
            }
            for mark in &log.writes[start.writes..end.writes] {
                highest = highest.max(value(mark));
            }
            if highest > own && (end.writes > start.writes || end.requests > start.requests) {
                task.continuation = None;
                for request in &mut log.requests[start.requests..end.requests] {
                    request.count = 0;
                }
                self.losers.push(task.ticket.id);
                self.near_losses += usize::from(highest - own <= near);
            }
            start = end;
        }
    }
}
