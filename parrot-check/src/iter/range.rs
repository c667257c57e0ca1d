//! Indices for every range of integers. Rayon has none for 64-bit ranges and most inclusive ones.
//!
//! Coherence forbids adding impls for those beside the blanket ones. So a range has inherent
//! methods, which come before a trait's, and `zip` tells the two cases apart by a marker type.

use std::fmt::Debug;
use std::marker::PhantomData;
use std::str::FromStr;

use rayon::iter::plumbing::{Consumer, ProducerCallback, UnindexedConsumer, bridge};
use rayon::iter::{IndexedParallelIterator, IntoParallelIterator, Map, ParallelIterator};
use rayon::{range, range_inclusive};

use super::Par;
use super::convert::Base;
use super::indexed::{Skip, Zip};
use super::nested::Chain;
use super::source::{Indexed, Source};
use super::stride::Stride;

/// A parallel iterator over a half-open range of integers.
pub type Integers<T> = Par<Source<range::Iter<T>>>;

/// An integer that a range with indices can count in.
pub trait Index: Copy + Debug + FromStr + Send + Sync {
    fn advance(self, steps: usize) -> Self;
}

macro_rules! index {
    ($($integer:ty)*) => {$(
        impl Index for $integer {
            #[inline]
            fn advance(self, steps: usize) -> Self {
                self.wrapping_add(steps as Self)
            }
        }
    )*};
}

index!(u8 u16 u32 u64 usize i8 i16 i32 i64 isize);

/// Rayon's iterator over a range, with indices.
#[derive(Clone, Debug)]
pub struct Counted<R>(R);

impl<R: ParallelIterator> ParallelIterator for Counted<R> {
    type Item = R::Item;

    fn drive_unindexed<C: UnindexedConsumer<R::Item>>(self, consumer: C) -> C::Result {
        self.0.drive_unindexed(consumer)
    }

    fn opt_len(&self) -> Option<usize> {
        self.0.opt_len()
    }
}

impl<R: ParallelIterator<Item: Index> + Debug> IndexedParallelIterator for Counted<R> {
    fn len(&self) -> usize {
        (self.opt_len()).expect("a range with indices has at most usize::MAX items")
    }

    fn drive<C: Consumer<R::Item>>(self, consumer: C) -> C::Result {
        bridge(self, consumer)
    }

    fn with_producer<C: ProducerCallback<R::Item>>(self, callback: C) -> C::Output {
        // Only `Debug` shows where rayon's range starts.
        let text = format!("{:?}", self.0);
        let start = (text.split_once("..")).and_then(|(start, _)| start.rsplit(' ').next());
        let start = start.and_then(|start| start.parse::<R::Item>().ok());
        let start = start.expect("rayon prints a range as `Iter { range: START..END }`");
        let steps = (0..self.len()).into_par_iter();
        (steps.map(move |step| start.advance(step))).with_producer(callback)
    }
}

macro_rules! inherent_methods {
    ($($range:ty)*) => {$(
        /// The methods of [`IndexedParallelIterator`](super::IndexedParallelIterator), for ranges
        /// that lack them in rayon too.
        #[expect(missing_docs, reason = "the trait documents them")]
        #[expect(clippy::len_without_is_empty, reason = "rayon's has none")]
        impl<T: Index> Par<Source<$range>>
        where
            $range: ParallelIterator<Item = T>,
        {
            /// This range as an `IndexedParallelIterator`, for a function that asks for one.
            pub fn indexed(self) -> Par<Source<Counted<$range>>> {
                Par(self.0.map_base(Counted))
            }

            pub fn len(&self) -> usize {
                Counted(self.0.base.clone()).len()
            }

            pub fn map<F, U>(self, function: F) -> Par<Map<Source<Counted<$range>>, F>>
            where
                F: Fn(T) -> U + Send + Sync,
                U: Send,
            {
                super::ParallelIterator::map(self.indexed(), function)
            }

            #[track_caller]
            pub fn chain<C>(self, other: C) -> Par<Chain<Source<Counted<$range>>, Base<C>>>
            where
                C: super::IntoParallelIterator<Item = T>,
            {
                super::ParallelIterator::chain(self.indexed(), other)
            }

            #[track_caller]
            pub fn zip<Z, M>(self, other: Z) -> Par<Zip<Source<Counted<$range>>, Zipped<Base<Z>, M>>>
            where
                Z: super::IntoParallelIterator,
                Base<Z>: Zippable<M>,
            {
                super::IndexedParallelIterator::zip(self.indexed(), other)
            }

            #[track_caller]
            pub fn collect_into_vec(self, target: &mut Vec<T>) {
                super::IndexedParallelIterator::collect_into_vec(self.indexed(), target);
            }

            forward! {
                enumerate() -> rayon::iter::Enumerate<Source<Counted<$range>>>;
                rev() -> rayon::iter::Rev<Source<Counted<$range>>>;
                step_by(step) -> Stride<Source<Counted<$range>>>;
                take(count) -> rayon::iter::Take<Source<Counted<$range>>>;
                skip(count) -> Skip<Source<Counted<$range>>>;
                with_min_len(min) -> rayon::iter::MinLen<Source<Counted<$range>>>;
                with_max_len(max) -> rayon::iter::MaxLen<Source<Counted<$range>>>;
            }
        }
    )*};
}

macro_rules! forward {
    ($($method:ident($($argument:ident)?) -> $adaptor:ty;)*) => {$(
        #[track_caller]
        pub fn $method(self $(, $argument: usize)?) -> Par<Indexed<$adaptor>> {
            super::IndexedParallelIterator::$method(self.indexed() $(, $argument)?)
        }
    )*};
}

inherent_methods!(range::Iter<T> range_inclusive::Iter<T>);

/// What `zip` takes: an iterator with indices, or any range of integers.
#[diagnostic::on_unimplemented(message = "`zip` needs an iterator of known length, not `{Self}`")]
pub trait Zippable<Marker>: ParallelIterator {
    fn length(&self) -> usize;
    fn produce<C: ProducerCallback<Self::Item>>(self, callback: C) -> C::Output;
}

#[derive(Clone, Debug)]
pub enum HasIndices {}
#[derive(Clone, Debug)]
pub enum NeedsIndices {}

impl<I: IndexedParallelIterator> Zippable<HasIndices> for I {
    fn length(&self) -> usize {
        self.len()
    }

    fn produce<C: ProducerCallback<I::Item>>(self, callback: C) -> C::Output {
        self.with_producer(callback)
    }
}

macro_rules! zippable {
    ($($module:ident: $($integer:ty)*;)*) => {$($(
        zippable!(Source<$module::Iter<$integer>>, base);
        zippable!(Source<Source<$module::Iter<$integer>>>, base.base);
    )*)*};
    ($source:ty, $($field:ident).+) => {
        impl Zippable<NeedsIndices> for $source {
            fn length(&self) -> usize {
                Counted(self.$($field).+.clone()).len()
            }

            fn produce<C: ProducerCallback<Self::Item>>(self, callback: C) -> C::Output {
                Counted(self.$($field).+).with_producer(callback)
            }
        }
    };
}

zippable! {
    range: u64 i64;
    range_inclusive: u32 i32 u64 i64 usize isize;
}

/// The second iterator of a `zip`. Its item type is known even while `M` is still being inferred.
#[derive(Clone, Debug)]
pub struct Zipped<I, M>(pub(super) I, pub(super) PhantomData<fn(M)>);

impl<I: Zippable<M>, M> ParallelIterator for Zipped<I, M> {
    type Item = I::Item;

    fn drive_unindexed<C: UnindexedConsumer<I::Item>>(self, consumer: C) -> C::Result {
        bridge(self, consumer)
    }
}

impl<I: Zippable<M>, M> IndexedParallelIterator for Zipped<I, M> {
    fn len(&self) -> usize {
        self.0.length()
    }

    fn drive<C: Consumer<I::Item>>(self, consumer: C) -> C::Result {
        bridge(self, consumer)
    }

    fn with_producer<C: ProducerCallback<I::Item>>(self, callback: C) -> C::Output {
        self.0.produce(callback)
    }
}
