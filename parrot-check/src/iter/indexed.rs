use rayon::iter::{IndexedParallelIterator as _, ParallelIterator as _};

use super::stride::Stride;
use super::{IntoParallelIterator, ParallelIterator, Source};

/// The counterpart of [`rayon::iter::IndexedParallelIterator`]: an iterator of known length.
#[expect(clippy::len_without_is_empty, reason = "rayon's has none")]
pub trait IndexedParallelIterator: ParallelIterator {
    /// The number of items.
    fn len(&self) -> usize;

    #[doc(hidden)]
    fn into_rayon(self) -> impl rayon::iter::IndexedParallelIterator<Item = Self::Item>;

    /// Pairs each item with its index.
    fn enumerate(self) -> impl IndexedParallelIterator<Item = (usize, Self::Item)> {
        Source(self.into_rayon().enumerate())
    }

    /// Pairs each item with that of `other`, to the end of the shorter.
    fn zip<Z>(self, other: Z) -> impl IndexedParallelIterator<Item = (Self::Item, Z::Item)>
    where
        Z: IntoParallelIterator<Iter: IndexedParallelIterator>,
    {
        // Cut to length first, or the longer side could produce items that are then left out.
        let other = other.into_par_iter().into_rayon();
        let len = self.len().min(other.len());
        Source(self.into_rayon().take(len).zip(other.take(len)))
    }

    /// Follows the items with those of `other`.
    fn chain<C>(self, other: C) -> impl IndexedParallelIterator<Item = Self::Item>
    where
        C: IntoParallelIterator<Item = Self::Item, Iter: IndexedParallelIterator>,
    {
        Source(self.into_rayon().chain(other.into_par_iter().into_rayon()))
    }

    /// Reverses the items.
    fn rev(self) -> impl IndexedParallelIterator<Item = Self::Item> {
        Source(self.into_rayon().rev())
    }

    /// Keeps every `step`th item, from the first, and never produces the others. Panics if `step`
    /// is 0.
    #[track_caller]
    fn step_by(self, step: usize) -> impl IndexedParallelIterator<Item = Self::Item> {
        assert!(step != 0, "`step_by` needs a step of at least 1");
        Source(Stride {
            span: self.len(),
            base: self.into_rayon(),
            step,
        })
    }

    /// Keeps the first `count` items. The others are never produced.
    fn take(self, count: usize) -> impl IndexedParallelIterator<Item = Self::Item> {
        Source(self.into_rayon().take(count))
    }

    /// Leaves out the first `count` items, which are never produced.
    fn skip(self, count: usize) -> impl IndexedParallelIterator<Item = Self::Item> {
        // Rayon's `skip` would produce them, in tasks of its own that no engine sees.
        let kept = self.len().saturating_sub(count);
        Source(self.into_rayon().rev().take(kept).rev())
    }

    /// Hands a thread at least `min` items at a time. Each is still checked as a task.
    fn with_min_len(self, min: usize) -> impl IndexedParallelIterator<Item = Self::Item> {
        Source(self.into_rayon().with_min_len(min))
    }

    /// Tries to hand a thread at most `max` items at a time.
    fn with_max_len(self, max: usize) -> impl IndexedParallelIterator<Item = Self::Item> {
        Source(self.into_rayon().with_max_len(max))
    }

    /// Replaces the contents of `target` with the items, in order.
    #[track_caller]
    fn collect_into_vec(self, target: &mut Vec<Self::Item>) {
        *target = self.collect();
    }
}
