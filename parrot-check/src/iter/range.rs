//! Ranges with indices. Rayon has none for 64-bit ranges and most inclusive ones.

use std::ops::{Range, RangeInclusive};

use rayon::iter::plumbing::{Consumer, ProducerCallback, UnindexedConsumer, bridge};
use rayon::iter::{IndexedParallelIterator, IntoParallelIterator, ParallelIterator};

use super::Par;
use super::convert::Start;
use super::source::Source;

/// A parallel iterator over a range of integers or characters. A method that needs indices panics
/// if there are more than `usize::MAX` items.
pub type Integers<T> = Par<Source<Counted<T>>>;

/// What a parallel range can count in. Rayon's bound for this is private.
pub trait Index: Copy + Send + Sync {
    fn open(range: Range<Self>) -> impl ParallelIterator<Item = Self>;
    fn closed(range: RangeInclusive<Self>) -> impl ParallelIterator<Item = Self>;
    fn advance(self, steps: usize) -> Self;
}

macro_rules! index {
    ($($index:ty)* => $advance:expr) => {$(
        impl Index for $index {
            #[inline]
            fn open(range: Range<Self>) -> impl ParallelIterator<Item = Self> {
                range.into_par_iter()
            }

            #[inline]
            fn closed(range: RangeInclusive<Self>) -> impl ParallelIterator<Item = Self> {
                range.into_par_iter()
            }

            #[inline]
            fn advance(self, steps: usize) -> Self {
                $advance(self, steps)
            }
        }
    )*};
}

index!(u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize =>
    |first: Self, steps| first.wrapping_add(steps as Self));
index!(char => |first, steps| (first..=char::MAX).nth(steps).expect("the step is in the range"));

/// Either kind of range. Rayon's own iterator runs it unless indices are needed.
#[derive(Clone, Debug)]
pub struct Counted<T> {
    start: T,
    end: T,
    includes_end: bool,
}

impl<T: Index> Counted<T> {
    #[inline]
    #[track_caller]
    fn followed(start: T, end: T, includes_end: bool) -> Integers<T> {
        Par(Source::new(Self {
            start,
            end,
            includes_end,
        }))
    }
}

// One impl for all integers, so that the type of `0..9` can be inferred later.
impl<T: Index> Start for Range<T> {
    type Yield = T;
    type Followed = Integers<T>;

    #[inline]
    fn start_chain(self) -> Integers<T> {
        Counted::followed(self.start, self.end, false)
    }
}

impl<T: Index + PartialOrd> Start for RangeInclusive<T> {
    type Yield = T;
    type Followed = Integers<T>;

    #[inline]
    fn start_chain(self) -> Integers<T> {
        // A range that has been iterated to its end is empty, though its bounds are equal.
        Counted::followed(*self.start(), *self.end(), !self.is_empty())
    }
}

impl<T: Index> ParallelIterator for Counted<T> {
    type Item = T;

    #[inline]
    fn drive_unindexed<C: UnindexedConsumer<T>>(self, consumer: C) -> C::Result {
        if self.includes_end {
            T::closed(self.start..=self.end).drive_unindexed(consumer)
        } else {
            T::open(self.start..self.end).drive_unindexed(consumer)
        }
    }

    fn opt_len(&self) -> Option<usize> {
        if self.includes_end {
            T::closed(self.start..=self.end).opt_len()
        } else {
            T::open(self.start..self.end).opt_len()
        }
    }
}

impl<T: Index> IndexedParallelIterator for Counted<T> {
    fn len(&self) -> usize {
        (self.opt_len()).expect("a range with indices has at most usize::MAX items")
    }

    fn drive<C: Consumer<T>>(self, consumer: C) -> C::Result {
        bridge(self, consumer)
    }

    fn with_producer<C: ProducerCallback<T>>(self, callback: C) -> C::Output {
        let (start, steps) = (self.start, (0..self.len()).into_par_iter());
        (steps.map(move |step| start.advance(step))).with_producer(callback)
    }
}
