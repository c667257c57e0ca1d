//! Ends a loop at its first failure in order. Rayon's fallible consumers end at whichever failure
//! comes first in time.

use std::cell::Cell;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rayon::iter::ParallelIterator;
use rayon::iter::plumbing::{Consumer, Folder, UnindexedConsumer};

/// Yields every item up to the first that `fails`, that one, and perhaps some later ones.
pub(super) struct Until<I, F> {
    pub base: I,
    pub fails: F,
}

impl<I, F> ParallelIterator for Until<I, F>
where
    I: ParallelIterator,
    F: Fn(&I::Item) -> bool + Send + Sync,
{
    type Item = I::Item;

    fn drive_unindexed<C: UnindexedConsumer<I::Item>>(self, rest: C) -> C::Result {
        self.base.drive_unindexed(Share {
            rest,
            fails: &self.fails,
            first_failed: &AtomicU64::new(u64::MAX),
            start: Cell::new(0),
            end: u64::MAX,
        })
    }
}

/// A consumer, and later its folder. Each split halves its interval, which keeps the shares in
/// order without indices. After 64 splits, neighbours tie and no longer stop each other.
struct Share<'a, C, F> {
    rest: C,
    fails: &'a F,
    /// The least `start` of a share with a failure.
    first_failed: &'a AtomicU64,
    start: Cell<u64>,
    end: u64,
}

impl<'a, C, F> Share<'a, C, F> {
    fn split_interval(&self) -> Share<'a, (), F> {
        let start = self.start.get();
        self.start.set(start.midpoint(self.end));
        Share {
            rest: (),
            fails: self.fails,
            first_failed: self.first_failed,
            start: Cell::new(start),
            end: self.start.get(),
        }
    }

    fn replace<D>(self, rest: D) -> (Share<'a, D, F>, C) {
        let share = Share {
            rest,
            fails: self.fails,
            first_failed: self.first_failed,
            start: self.start,
            end: self.end,
        };
        (share, self.rest)
    }

    #[inline]
    fn is_too_late(&self) -> bool {
        self.first_failed.load(Relaxed) < self.start.get()
    }
}

impl<'a, T, C: Consumer<T>, F: Fn(&T) -> bool + Sync> Consumer<T> for Share<'a, C, F> {
    type Folder = Feeder<'a, C::Folder, F>;
    type Reducer = C::Reducer;
    type Result = C::Result;

    fn split_at(self, index: usize) -> (Self, Self, C::Reducer) {
        let (right, rest) = self.replace(());
        let left = right.split_interval();
        let (first, second, reducer) = rest.split_at(index);
        (left.replace(first).0, right.replace(second).0, reducer)
    }

    fn into_folder(self) -> Self::Folder {
        let (share, rest) = self.replace(());
        Feeder {
            share,
            rest: rest.into_folder(),
            failed: false,
        }
    }

    fn full(&self) -> bool {
        self.is_too_late()
    }
}

impl<T, C: UnindexedConsumer<T>, F: Fn(&T) -> bool + Sync> UnindexedConsumer<T>
    for Share<'_, C, F>
{
    fn split_off_left(&self) -> Self {
        self.split_interval().replace(self.rest.split_off_left()).0
    }

    fn to_reducer(&self) -> C::Reducer {
        self.rest.to_reducer()
    }
}

struct Feeder<'a, R, F> {
    share: Share<'a, (), F>,
    rest: R,
    failed: bool,
}

impl<T, R: Folder<T>, F: Fn(&T) -> bool> Folder<T> for Feeder<'_, R, F> {
    type Result = R::Result;

    #[inline]
    fn consume(mut self, item: T) -> Self {
        if (self.share.fails)(&item) {
            self.failed = true;
            (self.share.first_failed).fetch_min(self.share.start.get(), Relaxed);
        }
        self.rest = self.rest.consume(item);
        self
    }

    fn complete(self) -> R::Result {
        self.rest.complete()
    }

    #[inline]
    fn full(&self) -> bool {
        self.failed || self.share.is_too_late()
    }
}
