//! Parallel iteration over ranges of integers.

use std::ops::{Range, RangeInclusive};

use rayon::iter::ParallelIterator as _;

use super::drive::Consumer;
use super::{IndexedParallelIterator, IntoParallelIterator, ParallelIterator, Source};
use crate::access::Site;

/// An integer that a parallel range can count in. Rayon's 64-bit ranges are not indexed.
pub trait Index: Copy + Ord + Send + Sync {
    fn distance(from: Self, to: Self) -> u128;
    fn advance(self, steps: usize) -> Self;
}

macro_rules! index {
    ($($integer:ty)*) => {$(
        impl Index for $integer {
            fn distance(from: Self, to: Self) -> u128 {
                to.abs_diff(from) as u128
            }

            #[inline]
            fn advance(self, steps: usize) -> Self {
                self.wrapping_add(steps as Self)
            }
        }
    )*};
}

index!(u8 u16 u32 u64 usize i8 i16 i32 i64 isize);

/// A parallel iterator over a range of integers, of which there may be at most `usize::MAX`.
#[derive(Clone, Debug)]
#[must_use = "iterators do nothing unless consumed"]
pub struct Integers<T> {
    first: T,
    len: usize,
}

impl<T: Index> Integers<T> {
    fn new(first: T, len: u128) -> Self {
        let len = usize::try_from(len).expect("a parallel range has at most usize::MAX items");
        Self { first, len }
    }
}

impl<T: Index> IntoParallelIterator for Range<T> {
    type Item = T;
    type Iter = Integers<T>;

    fn into_par_iter(self) -> Integers<T> {
        Integers::new(
            self.start,
            T::distance(self.start, self.end.max(self.start)),
        )
    }
}

impl<T: Index> IntoParallelIterator for RangeInclusive<T> {
    type Item = T;
    type Iter = Integers<T>;

    fn into_par_iter(self) -> Integers<T> {
        let (first, last) = (*self.start(), *self.end());
        let len = if self.is_empty() {
            0
        } else {
            T::distance(first, last) + 1
        };
        Integers::new(first, len)
    }
}

impl<T: Index> ParallelIterator for Integers<T> {
    type Item = T;

    fn drive<C: Consumer<T>>(self, consumer: &C, site: Site) -> C::Output {
        Source(self.into_rayon()).drive(consumer, site)
    }
}

impl<T: Index> IndexedParallelIterator for Integers<T> {
    fn len(&self) -> usize {
        self.len
    }

    fn into_rayon(self) -> impl rayon::iter::IndexedParallelIterator<Item = T> {
        let steps = rayon::iter::IntoParallelIterator::into_par_iter(0..self.len);
        steps.map(move |step| self.first.advance(step))
    }
}
