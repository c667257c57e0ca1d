use std::cmp::Ordering;

use rayon::iter::plumbing::{Consumer, ProducerCallback};
use rayon::iter::{
    Chunks, Enumerate, ExponentialBlocks, FoldChunks, FoldChunksWith,
    IndexedParallelIterator as Rayon, Interleave, InterleaveShortest, MaxLen, MinLen, Rev, Take,
    UniformBlocks,
};

use super::chain::Chain;
use super::convert::{Base, IntoRayon, base};
use super::ends::{self, free};
use super::source::{Indexed, Source};
use super::stride::Stride;
use super::{IntoParallelIterator, Par, ParallelIterator};
use crate::task::depends_on_schedule;

/// Each side is cut to length first, or the longer could produce items that are then left out.
pub type Zip<A, B> = Indexed<rayon::iter::Zip<Take<A>, Take<B>>>;
/// Rayon's `skip` would produce the skipped items, in tasks of its own that no engine sees.
pub type Skip<I> = Rev<Take<Rev<I>>>;

/// The counterpart of [`rayon::iter::IndexedParallelIterator`]: an iterator of known length.
#[expect(clippy::len_without_is_empty, reason = "rayon's has none")]
pub trait IndexedParallelIterator: ParallelIterator + IntoRayon<Rayon: Rayon> {
    /// The number of items.
    fn len(&self) -> usize;

    /// Feeds one of rayon's consumers.
    fn drive<C: Consumer<Self::Item>>(self, consumer: C) -> C::Result {
        Rayon::drive(self.into_rayon(), consumer)
    }

    /// Hands rayon's producer of the items to `callback`.
    fn with_producer<C: ProducerCallback<Self::Item>>(self, callback: C) -> C::Output {
        Rayon::with_producer(self.into_rayon(), callback)
    }

    /// Pairs each item with its index.
    #[track_caller]
    fn enumerate(self) -> Par<Indexed<Enumerate<Self::Rayon>>> {
        Par(Indexed::new(Rayon::enumerate(self.into_rayon())))
    }

    /// Pairs each item with that of `other`, to the end of the shorter.
    #[track_caller]
    fn zip<Z>(self, other: Z) -> Par<Zip<Self::Rayon, Base<Z>>>
    where
        Z: IntoParallelIterator<Iter: IndexedParallelIterator>,
    {
        Par(zip(self.into_rayon(), base(other)))
    }

    /// Like `zip`, and panics unless the two are of one length.
    #[track_caller]
    fn zip_eq<Z>(self, other: Z) -> Par<Zip<Self::Rayon, Base<Z>>>
    where
        Z: IntoParallelIterator<Iter: IndexedParallelIterator>,
    {
        let other = base(other);
        let (left, right) = (self.len(), Rayon::len(&other));
        assert!(
            left == right,
            "`zip_eq` needs one length, not {left} and {right}"
        );
        Par(zip(self.into_rayon(), other))
    }

    /// The same as [`Par::chain`].
    #[track_caller]
    fn chain<C>(self, other: C) -> Par<Chain<Self::Rayon, Base<C>>>
    where
        C: IntoParallelIterator<Item = Self::Item>,
    {
        Par(self.into_rayon()).chain(other)
    }

    /// Takes items from this and `other` in turn, and then the rest of the longer.
    #[track_caller]
    fn interleave<I>(self, other: I) -> Par<Indexed<Interleave<Self::Rayon, Base<I>>>>
    where
        I: IntoParallelIterator<Item = Self::Item, Iter: IndexedParallelIterator>,
    {
        Par(Indexed::new(Rayon::interleave(
            self.into_rayon(),
            base(other),
        )))
    }

    /// Takes items from this and `other` in turn, until one runs out.
    #[track_caller]
    fn interleave_shortest<I>(
        self,
        other: I,
    ) -> Par<Indexed<InterleaveShortest<Self::Rayon, Base<I>>>>
    where
        I: IntoParallelIterator<Item = Self::Item, Iter: IndexedParallelIterator>,
    {
        Par(Indexed::new(Rayon::interleave_shortest(
            self.into_rayon(),
            base(other),
        )))
    }

    /// Groups the items in vectors of `size`, each of which is one task.
    #[track_caller]
    fn chunks(self, size: usize) -> Par<Indexed<Chunks<Self::Rayon>>> {
        Par(Indexed::new(Rayon::chunks(self.into_rayon(), size)))
    }

    /// Folds each `size` items in one task.
    #[track_caller]
    fn fold_chunks<A, I, F>(
        self,
        size: usize,
        identity: I,
        function: F,
    ) -> Par<Indexed<FoldChunks<Self::Rayon, I, F>>>
    where
        I: Fn() -> A + Send + Sync,
        F: Fn(A, Self::Item) -> A + Send + Sync,
        A: Send,
    {
        Par(Indexed::new(Rayon::fold_chunks(
            self.into_rayon(),
            size,
            identity,
            function,
        )))
    }

    /// Like `fold_chunks`, with each fold starting from a clone of `start`.
    #[track_caller]
    fn fold_chunks_with<A, F>(
        self,
        size: usize,
        start: A,
        function: F,
    ) -> Par<Indexed<FoldChunksWith<Self::Rayon, A, F>>>
    where
        A: Send + Clone,
        F: Fn(A, Self::Item) -> A + Send + Sync,
    {
        Par(Indexed::new(Rayon::fold_chunks_with(
            self.into_rayon(),
            size,
            start,
            function,
        )))
    }

    /// Reverses the items.
    #[track_caller]
    fn rev(self) -> Par<Indexed<Rev<Self::Rayon>>> {
        Par(Indexed::new(Rayon::rev(self.into_rayon())))
    }

    /// Keeps every `step`th item, from the first, and never produces the others. Panics if `step`
    /// is 0.
    #[track_caller]
    fn step_by(self, step: usize) -> Par<Indexed<Stride<Self::Rayon>>> {
        assert!(step != 0, "`step_by` needs a step of at least 1");
        Par(Indexed::new(Stride {
            span: self.len(),
            base: self.into_rayon(),
            step,
        }))
    }

    /// Keeps the first `count` items. The others are never produced.
    #[track_caller]
    fn take(self, count: usize) -> Par<Indexed<Take<Self::Rayon>>> {
        Par(Indexed::new(Rayon::take(self.into_rayon(), count)))
    }

    /// Leaves out the first `count` items, which are never produced.
    #[track_caller]
    fn skip(self, count: usize) -> Par<Indexed<Skip<Self::Rayon>>> {
        let kept = self.len().saturating_sub(count);
        Par(Indexed::new(Rayon::rev(Rayon::take(
            Rayon::rev(self.into_rayon()),
            kept,
        ))))
    }

    /// Hands a thread at least `min` items at a time. Each is still checked as a task.
    #[track_caller]
    fn with_min_len(self, min: usize) -> Par<Indexed<MinLen<Self::Rayon>>> {
        Par(Indexed::new(Rayon::with_min_len(self.into_rayon(), min)))
    }

    /// Tries to hand a thread at most `max` items at a time.
    #[track_caller]
    fn with_max_len(self, max: usize) -> Par<Indexed<MaxLen<Self::Rayon>>> {
        Par(Indexed::new(Rayon::with_max_len(self.into_rayon(), max)))
    }

    /// Runs blocks of growing size in turn, which suits a search. All items are checked as parallel.
    #[track_caller]
    fn by_exponential_blocks(self) -> Par<Source<ExponentialBlocks<Self::Rayon>>> {
        Par(Source::taking_over(Rayon::by_exponential_blocks(
            self.into_rayon(),
        )))
    }

    /// Runs blocks of `size` in turn. All items are checked as parallel.
    #[track_caller]
    fn by_uniform_blocks(self, size: usize) -> Par<Source<UniformBlocks<Self::Rayon>>> {
        Par(Source::taking_over(Rayon::by_uniform_blocks(
            self.into_rayon(),
            size,
        )))
    }

    /// The indices of the items that satisfy `predicate`.
    #[track_caller]
    fn positions<P>(self, predicate: P) -> Par<impl rayon::iter::ParallelIterator<Item = usize>>
    where
        P: Fn(Self::Item) -> bool + Send + Sync,
    {
        Par(positions(self, predicate))
    }

    /// The index of the first item that satisfies `predicate`.
    #[track_caller]
    fn position_first<P: Fn(Self::Item) -> bool + Send + Sync>(
        self,
        predicate: P,
    ) -> Option<usize> {
        ends::find_first(positions(self, predicate), |_| true)
    }

    /// The index of the last item that satisfies `predicate`.
    #[track_caller]
    fn position_last<P: Fn(Self::Item) -> bool + Send + Sync>(self, predicate: P) -> Option<usize> {
        ends::find_last(positions(self, predicate), |_| true)
    }

    /// The index of some item that satisfies `predicate`. *Varies.*
    #[track_caller]
    fn position_any<P: Fn(Self::Item) -> bool + Send + Sync>(self, predicate: P) -> Option<usize> {
        depends_on_schedule("position_any");
        ends::find_any(positions(self, predicate), |_| true)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `position_first`, `position_last` or `position_any`")]
    #[track_caller]
    fn position<P: Fn(Self::Item) -> bool + Send + Sync>(self, predicate: P) -> Option<usize> {
        self.position_any(predicate)
    }

    /// Replaces the contents of `target` with the items, in order.
    #[track_caller]
    fn collect_into_vec(self, target: &mut Vec<Self::Item>) {
        free(|| Rayon::collect_into_vec(self.into_rayon(), target));
    }

    /// Replaces the contents of two vectors with the halves of the pairs, in order.
    #[track_caller]
    fn unzip_into_vecs<A: Send, B: Send>(self, left: &mut Vec<A>, right: &mut Vec<B>)
    where
        Self::Rayon: Rayon<Item = (A, B)>,
    {
        free(|| Rayon::unzip_into_vecs(self.into_rayon(), left, right));
    }

    /// Compares the items with those of `other`, as words are compared.
    #[track_caller]
    fn cmp<I>(self, other: I) -> Ordering
    where
        I: IntoParallelIterator<Item = Self::Item, Iter: IndexedParallelIterator>,
        Self::Item: Ord,
    {
        let order = compare(self.into_rayon(), base(other), |a, b| Some(a.cmp(b)));
        order.unwrap_or(Ordering::Equal)
    }

    /// Like `cmp`, with `None` if the first pair that is not equal has no order.
    #[track_caller]
    fn partial_cmp<I>(self, other: I) -> Option<Ordering>
    where
        I: IntoParallelIterator<Iter: IndexedParallelIterator>,
        Self::Item: PartialOrd<I::Item>,
    {
        compare(self.into_rayon(), base(other), PartialOrd::partial_cmp)
    }

    /// Whether the items equal those of `other`.
    #[track_caller]
    fn eq<I>(self, other: I) -> bool
    where
        I: IntoParallelIterator<Iter: IndexedParallelIterator>,
        Self::Item: PartialEq<I::Item>,
    {
        let other = base(other);
        self.len() == Rayon::len(&other) && Par(zip(self.into_rayon(), other)).all(|(a, b)| a == b)
    }

    /// The opposite of `eq`.
    #[track_caller]
    fn ne<I>(self, other: I) -> bool
    where
        I: IntoParallelIterator<Iter: IndexedParallelIterator>,
        Self::Item: PartialEq<I::Item>,
    {
        !self.eq(other)
    }

    orderings! {
        lt is_lt "less than";
        le is_le "at most";
        gt is_gt "greater than";
        ge is_ge "at least";
    }
}

macro_rules! orderings {
    ($($method:ident $holds:ident $words:literal;)*) => {$(
        #[doc = concat!("Whether this is ", $words, " `other`, by `partial_cmp`.")]
        #[track_caller]
        fn $method<I>(self, other: I) -> bool
        where
            I: IntoParallelIterator<Iter: IndexedParallelIterator>,
            Self::Item: PartialOrd<I::Item>,
        {
            self.partial_cmp(other).is_some_and(Ordering::$holds)
        }
    )*};
}

use orderings;

impl<I: Rayon> IndexedParallelIterator for Par<I> {
    fn len(&self) -> usize {
        self.0.len()
    }
}

#[track_caller]
pub(super) fn zip<A: Rayon, B: Rayon>(a: A, b: B) -> Zip<A, B> {
    let len = Rayon::len(&a).min(Rayon::len(&b));
    Indexed::new(Rayon::zip(Rayon::take(a, len), Rayon::take(b, len)))
}

#[track_caller]
fn positions<I: IndexedParallelIterator>(
    items: I,
    predicate: impl Fn(I::Item) -> bool + Send + Sync,
) -> impl rayon::iter::ParallelIterator<Item = usize> {
    (items.enumerate())
        .filter_map(move |(index, item)| predicate(item).then_some(index))
        .0
}

#[track_caller]
fn compare<A: Rayon, B: Rayon>(
    a: A,
    b: B,
    order: impl Fn(&A::Item, &B::Item) -> Option<Ordering> + Send + Sync,
) -> Option<Ordering> {
    let by_length = Rayon::len(&a).cmp(&Rayon::len(&b));
    let orders = Par(zip(a, b)).map(|(a, b)| order(&a, &b));
    (orders.find_first(|order| *order != Some(Ordering::Equal))).unwrap_or(Some(by_length))
}
