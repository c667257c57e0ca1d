//! Parallel iteration over the pieces of a slice, and sorting.

use std::any;
use std::cmp::Ordering;
use std::panic::Location;

use rayon::slice::{self, ParallelSlice as Rayon, ParallelSliceMut as RayonMut};

use super::ends::is_integer;
use super::source::Source;
use super::{IntoParallelRefMutIterator, Par, ParallelIterator};
use crate::ambient::{self, SERIAL, WATCHING};
use crate::position::{Kind, Unit};
use crate::structure::fork::{self, Fork, Outcome};
use crate::task::merges::Merges;

/// Declares methods that cut the slice by a size, or by a closure of the given signature.
macro_rules! pieces {
    ($receiver:ty, $rayon:ident, $get:ident;
     $($method:ident $iterator:ident $(($($item:ty),+))?: $doc:literal;)*) => {$(
        pieces!(@one $receiver, $rayon, $get, $doc, $method $iterator $($($item),+)?);
    )*};
    (@one $receiver:ty, $rayon:ident, $get:ident, $doc:literal, $method:ident $iterator:ident) => {
        #[doc = concat!($doc, " Panics if `size` is 0.")]
        #[track_caller]
        fn $method(self: $receiver, size: usize) -> Par<Source<slice::$iterator<'_, T>>> {
            assert!(size != 0, concat!("`", stringify!($method), "` needs a size of at least 1"));
            Par(Source::new($rayon::$method(self.$get(), size)))
        }
    };
    (@one $receiver:ty, $rayon:ident, $get:ident, $doc:literal,
     $method:ident $iterator:ident $($item:ty),+) => {
        #[doc = $doc]
        #[track_caller]
        fn $method<P>(self: $receiver, predicate: P) -> Par<Source<slice::$iterator<'_, T, P>>>
        where
            P: Fn($($item),+) -> bool + Send + Sync,
        {
            Par(Source::new($rayon::$method(self.$get(), predicate)))
        }
    };
}

/// The counterpart of [`rayon::slice::ParallelSlice`].
pub trait ParallelSlice<T: Sync> {
    /// The slice to iterate over. An impl gives either this or `par_chunks`.
    fn as_parallel_slice(&self) -> &[T] {
        only_piece(self.par_chunks(usize::MAX))
    }

    pieces! {
        &Self, Rayon, as_parallel_slice;
        par_chunks Chunks: "Pieces of `size` elements; the last may be shorter.";
        par_chunks_exact ChunksExact: "Pieces of exactly `size` elements.";
        par_rchunks RChunks: "Like `par_chunks`, from the end.";
        par_rchunks_exact RChunksExact: "Like `par_chunks_exact`, from the end.";
        par_windows Windows: "Every run of `size` neighbouring elements.";
        par_split Split(&T): "The pieces between elements that match.";
        par_split_inclusive SplitInclusive(&T): "The pieces, each with the match that ends it.";
        par_chunk_by ChunkBy(&T, &T): "The runs in which each two neighbours match.";
    }

    /// Every run of `N` neighbouring elements.
    #[track_caller]
    fn par_array_windows<const N: usize>(&self) -> Par<Source<slice::ArrayWindows<'_, T, N>>> {
        Par(Source::new(Rayon::par_array_windows(
            self.as_parallel_slice(),
        )))
    }
}

impl<T: Sync> ParallelSlice<T> for [T] {
    fn as_parallel_slice(&self) -> &[T] {
        self
    }
}

/// The counterpart of [`rayon::slice::ParallelSliceMut`]. Every sort is stable.
pub trait ParallelSliceMut<T: Send> {
    /// The slice to iterate over or sort. An impl gives either this or `par_chunks_mut`.
    fn as_parallel_slice_mut(&mut self) -> &mut [T] {
        only_piece(self.par_chunks_mut(usize::MAX))
    }

    pieces! {
        &mut Self, RayonMut, as_parallel_slice_mut;
        par_chunks_mut ChunksMut: "Pieces of `size` elements; the last may be shorter.";
        par_chunks_exact_mut ChunksExactMut: "Pieces of exactly `size` elements.";
        par_rchunks_mut RChunksMut: "Like `par_chunks_mut`, from the end.";
        par_rchunks_exact_mut RChunksExactMut: "Like `par_chunks_exact_mut`, from the end.";
        par_split_mut SplitMut(&T): "The pieces between elements that match.";
        par_split_inclusive_mut SplitInclusiveMut(&T): "The pieces, each with its ending match.";
        par_chunk_by_mut ChunkByMut(&T, &T): "The runs in which each two neighbours match.";
    }

    /// Sorts by `compare`. Its calls are checked as parallel tasks.
    #[track_caller]
    fn par_sort_by<F: Fn(&T, &T) -> Ordering + Sync>(&mut self, compare: F) {
        sort(self.as_parallel_slice_mut(), compare);
    }

    /// Sorts by `key`.
    #[track_caller]
    fn par_sort_by_key<K: Ord, F: Fn(&T) -> K + Sync>(&mut self, key: F) {
        self.par_sort_by(|a, b| key(a).cmp(&key(b)));
    }

    /// Sorts by `key`, which is called once for each element.
    #[track_caller]
    fn par_sort_by_cached_key<K: Ord + Send, F: Fn(&T) -> K + Sync>(&mut self, key: F) {
        let elements = self.as_parallel_slice_mut();
        if fork::is_idle() {
            return RayonMut::par_sort_by_cached_key(elements, key);
        }
        let mut keys = (elements.par_iter_mut().map(|element| key(element))).collect::<Vec<_>>();
        let mut order: Vec<_> = keys.iter_mut().zip(0..).collect();
        sort(&mut order, |a, b| a.0.cmp(&b.0));
        let sources = order.into_iter().map(|(_, source)| source);
        permute(elements, sources.collect());
    }

    /// Sorts in ascending order.
    #[track_caller]
    fn par_sort(&mut self)
    where
        T: Ord,
    {
        if is_integer(any::type_name::<T>()) && ambient::flags() & SERIAL == 0 {
            // Their comparisons touch nothing checked.
            let elements = self.as_parallel_slice_mut();
            return fork::in_rayon(|| RayonMut::par_sort(elements));
        }
        self.par_sort_by(T::cmp);
    }

    /// Gives the same result as [`par_sort`](Self::par_sort).
    #[track_caller]
    fn par_sort_unstable(&mut self)
    where
        T: Ord,
    {
        // Equal integers cannot be told apart, so the quicker sort is as good as a stable one.
        if is_integer(any::type_name::<T>()) && fork::is_idle() {
            return RayonMut::par_sort_unstable(self.as_parallel_slice_mut());
        }
        self.par_sort();
    }

    /// The same as [`par_sort_by`](Self::par_sort_by).
    #[track_caller]
    fn par_sort_unstable_by<F: Fn(&T, &T) -> Ordering + Sync>(&mut self, compare: F) {
        self.par_sort_by(compare);
    }

    /// The same as [`par_sort_by_key`](Self::par_sort_by_key).
    #[track_caller]
    fn par_sort_unstable_by_key<K: Ord, F: Fn(&T) -> K + Sync>(&mut self, key: F) {
        self.par_sort_by_key(key);
    }
}

impl<T: Send> ParallelSliceMut<T> for [T] {
    fn as_parallel_slice_mut(&mut self) -> &mut [T] {
        self
    }
}

fn only_piece<I: rayon::iter::ParallelIterator<Item: Default>>(pieces: Par<Source<I>>) -> I::Item {
    pieces.0.base.reduce(Default::default, |_, piece| piece)
}

#[track_caller]
fn sort<T: Send>(elements: &mut [T], compare: impl Fn(&T, &T) -> Ordering + Sync) {
    /// Rayon sorts up to this many elements on one thread.
    const LONGEST_SERIAL: usize = 2000;
    if elements.len() <= LONGEST_SERIAL {
        return elements.sort_by(compare);
    }
    if fork::is_idle() {
        return RayonMut::par_sort_by(elements, compare);
    }
    let merges = Merges::default();
    Fork::run(Kind::Loop(Unit::Comparison), Location::caller(), |fork| {
        let noted = |a: &T, b: &T| {
            let _between = fork.between_tasks();
            merges.anywhere(|| compare(a, b))
        };
        match fork.is_serial() {
            true => elements.sort_by(noted),
            false if fork.ambient().flags & WATCHING != 0 => RayonMut::par_sort_by(elements, noted),
            false => RayonMut::par_sort_by(elements, &compare),
        }
        let mut outcome = Outcome::ended(Ok(()), None);
        fork.show_shared(&merges, Unit::Comparison, &mut outcome.log);
        outcome
    });
}

/// Moves element `sources[i]` to `i`, one cycle at a time.
fn permute<T>(elements: &mut [T], mut sources: Vec<usize>) {
    for start in 0..sources.len() {
        let mut at = start;
        while sources[at] != start {
            let source = std::mem::replace(&mut sources[at], at);
            elements.swap(at, source);
            at = source;
        }
        sources[at] = at;
    }
}
