//! The starts of iterator chains.

use std::cmp::Ordering;

use rayon::slice::{Chunks, ChunksMut, Windows};

use super::{ParallelIterator, Source};
use crate::ambient::{self, SERIAL};
use crate::structure::fork::in_rayon;

/// Gives `into_par_iter` to integer ranges, vectors, arrays and slices.
pub trait IntoParallelIterator {
    /// What the iterator yields.
    type Item: Send;
    /// The iterator.
    type Iter: ParallelIterator<Item = Self::Item>;

    /// Iterates in parallel.
    fn into_par_iter(self) -> Self::Iter;
}

impl<I: ParallelIterator> IntoParallelIterator for I {
    type Item = I::Item;
    type Iter = I;

    fn into_par_iter(self) -> I {
        self
    }
}

/// Rayon's own blanket impl cannot be reused, since it could overlap the one above.
macro_rules! from_rayon {
    ($([$($generics:tt)*] $source:ty;)*) => {$(
        impl<$($generics)*> IntoParallelIterator for $source
        where
            Self: rayon::iter::IntoParallelIterator<Iter: rayon::iter::IndexedParallelIterator>,
        {
            type Item = <Self as rayon::iter::IntoParallelIterator>::Item;
            type Iter = Source<<Self as rayon::iter::IntoParallelIterator>::Iter>;

            fn into_par_iter(self) -> Self::Iter {
                Source(rayon::iter::IntoParallelIterator::into_par_iter(self))
            }
        }
    )*};
}

from_rayon! {
    [T] Vec<T>;
    [T] &Vec<T>;
    [T] &mut Vec<T>;
    [T] &[T];
    [T] &mut [T];
    [T, const N: usize] [T; N];
    [T, const N: usize] &[T; N];
    [T, const N: usize] &mut [T; N];
    [T] Option<T>;
}

/// Gives `par_iter` to whatever can be iterated by reference.
pub trait IntoParallelRefIterator<'a> {
    /// The iterator.
    type Iter: ParallelIterator;

    /// Iterates over references in parallel.
    fn par_iter(&'a self) -> Self::Iter;
}

impl<'a, C: 'a + ?Sized> IntoParallelRefIterator<'a> for C
where
    &'a C: IntoParallelIterator,
{
    type Iter = <&'a C as IntoParallelIterator>::Iter;

    fn par_iter(&'a self) -> Self::Iter {
        self.into_par_iter()
    }
}

/// Gives `par_iter_mut` to whatever can be iterated by mutable reference.
pub trait IntoParallelRefMutIterator<'a> {
    /// The iterator.
    type Iter: ParallelIterator;

    /// Iterates over mutable references in parallel.
    fn par_iter_mut(&'a mut self) -> Self::Iter;
}

impl<'a, C: 'a + ?Sized> IntoParallelRefMutIterator<'a> for C
where
    &'a mut C: IntoParallelIterator,
{
    type Iter = <&'a mut C as IntoParallelIterator>::Iter;

    fn par_iter_mut(&'a mut self) -> Self::Iter {
        self.into_par_iter()
    }
}

/// Parallel iteration over the pieces of a slice.
pub trait ParallelSlice<T: Sync> {
    /// Pieces of `size` elements; the last may be shorter. Panics if `size` is 0.
    fn par_chunks(&self, size: usize) -> Source<Chunks<'_, T>>;

    /// Every run of `size` neighbouring elements. Panics if `size` is 0.
    fn par_windows(&self, size: usize) -> Source<Windows<'_, T>>;
}

impl<T: Sync> ParallelSlice<T> for [T] {
    #[track_caller]
    fn par_chunks(&self, size: usize) -> Source<Chunks<'_, T>> {
        Source(rayon::slice::ParallelSlice::par_chunks(self, size))
    }

    #[track_caller]
    fn par_windows(&self, size: usize) -> Source<Windows<'_, T>> {
        assert!(size != 0, "`par_windows` needs a size of at least 1");
        Source(rayon::slice::ParallelSlice::par_windows(self, size))
    }
}

/// Parallel iteration over the mutable pieces of a slice, and sorting.
///
/// Sorts are stable, and their comparisons are not checked.
pub trait ParallelSliceMut<T: Send> {
    /// Pieces of `size` elements; the last may be shorter. Panics if `size` is 0.
    fn par_chunks_mut(&mut self, size: usize) -> Source<ChunksMut<'_, T>>;

    /// Sorts by `compare`.
    fn par_sort_by<F: Fn(&T, &T) -> Ordering + Sync>(&mut self, compare: F);

    /// Sorts by `key`.
    fn par_sort_by_key<K: Ord, F: Fn(&T) -> K + Sync>(&mut self, key: F) {
        self.par_sort_by(|a, b| key(a).cmp(&key(b)));
    }

    /// Sorts in ascending order.
    fn par_sort(&mut self)
    where
        T: Ord,
    {
        self.par_sort_by(T::cmp);
    }

    /// The same as [`par_sort`](Self::par_sort).
    fn par_sort_unstable(&mut self)
    where
        T: Ord,
    {
        self.par_sort();
    }

    /// The same as [`par_sort_by`](Self::par_sort_by).
    fn par_sort_unstable_by<F: Fn(&T, &T) -> Ordering + Sync>(&mut self, compare: F) {
        self.par_sort_by(compare);
    }

    /// The same as [`par_sort_by_key`](Self::par_sort_by_key).
    fn par_sort_unstable_by_key<K: Ord, F: Fn(&T) -> K + Sync>(&mut self, key: F) {
        self.par_sort_by_key(key);
    }
}

impl<T: Send> ParallelSliceMut<T> for [T] {
    #[track_caller]
    fn par_chunks_mut(&mut self, size: usize) -> Source<ChunksMut<'_, T>> {
        Source(rayon::slice::ParallelSliceMut::par_chunks_mut(self, size))
    }

    fn par_sort_by<F: Fn(&T, &T) -> Ordering + Sync>(&mut self, compare: F) {
        if ambient::flags() & SERIAL == 0 {
            in_rayon(|| rayon::slice::ParallelSliceMut::par_sort_by(self, compare));
        } else {
            ambient::muted(|| self.sort_by(compare));
        }
    }
}
