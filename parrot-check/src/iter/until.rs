//! Ends a loop at its first failure in order. Rayon's fallible consumers end at whichever failure
//! comes first in time.

use std::cell::Cell;
use std::iter;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rayon::iter::ParallelIterator;
use rayon::iter::plumbing::{Consumer, Folder, UnindexedConsumer};

/// Yields the first item that `fails`, and perhaps some later ones. With `ALL`, it also yields the
/// items that do not fail, up to that one at least.
pub(super) struct Until<I, F, const ALL: bool> {
    pub base: I,
    pub fails: F,
}

impl<I, F, const ALL: bool> ParallelIterator for Until<I, F, ALL>
where
    I: ParallelIterator,
    F: Fn(&I::Item) -> bool + Send + Sync,
{
    type Item = I::Item;

    fn drive_unindexed<C: UnindexedConsumer<I::Item>>(self, rest: C) -> C::Result {
        self.base.drive_unindexed(Share::<_, _, ALL> {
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
struct Share<'a, C, F, const ALL: bool> {
    rest: C,
    fails: &'a F,
    /// The least `start` of a share with a failure.
    first_failed: &'a AtomicU64,
    start: Cell<u64>,
    end: u64,
}

impl<'a, C, F, const ALL: bool> Share<'a, C, F, ALL> {
    fn split_interval(&self) -> Share<'a, (), F, ALL> {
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

    fn replace<D>(self, rest: D) -> (Share<'a, D, F, ALL>, C) {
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

impl<'a, T, C: Consumer<T>, F: Fn(&T) -> bool + Sync, const ALL: bool> Consumer<T>
    for Share<'a, C, F, ALL>
{
    type Folder = Feeder<'a, C::Folder, F, ALL>;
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

impl<T, C: UnindexedConsumer<T>, F: Fn(&T) -> bool + Sync, const ALL: bool> UnindexedConsumer<T>
    for Share<'_, C, F, ALL>
{
    fn split_off_left(&self) -> Self {
        self.split_interval().replace(self.rest.split_off_left()).0
    }

    fn to_reducer(&self) -> C::Reducer {
        self.rest.to_reducer()
    }
}

struct Feeder<'a, R, F, const ALL: bool> {
    share: Share<'a, (), F, ALL>,
    rest: R,
    failed: bool,
}

impl<T, R: Folder<T>, F: Fn(&T) -> bool, const ALL: bool> Folder<T> for Feeder<'_, R, F, ALL> {
    type Result = R::Result;

    /// Tests even the items after a failure, which a checker goes on to feed it.
    #[inline]
    fn consume(mut self, item: T) -> Self {
        let fails = (self.share.fails)(&item);
        if ALL || fails {
            self.rest = self.rest.consume(item);
        }
        if fails {
            self.failed = true;
            (self.share.first_failed).fetch_min(self.share.start.get(), Relaxed);
        }
        self
    }

    #[inline]
    fn consume_iter<I: IntoIterator<Item = T>>(mut self, items: I) -> Self {
        let Share {
            fails,
            first_failed,
            ..
        } = self.share;
        let (start, mut items) = (self.share.start.get(), items.into_iter());
        let mut failure = None;
        let found = &mut failure;
        // Owning its state lets the loop keep it in registers.
        let passing = iter::from_fn(move || {
            let item = items.next()?;
            if fails(&item) {
                *found = Some(item);
                return None;
            }
            (first_failed.load(Relaxed) >= start).then_some(item)
        });
        match ALL {
            true => self.rest = self.rest.consume_iter(passing),
            false => passing.for_each(drop),
        }
        if let Some(item) = failure {
            first_failed.fetch_min(start, Relaxed);
            (self.rest, self.failed) = (self.rest.consume(item), true);
        }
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
