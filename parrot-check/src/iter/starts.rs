//! The starts of chains other than collections, slices and strings.

use std::ops::RangeBounds;

use rayon::iter::{self, IterBridge, Repeat, RepeatN};

use super::convert::Base;
use super::source::Source;
use super::{IndexedParallelIterator, IntoParallelIterator, Par};
use crate::task::depends_on_schedule;

/// Gives `par_bridge` to sequential iterators.
pub trait ParallelBridge: Sized {
    /// Deals the items to threads as they ask, so their order is lost. *Varies.*
    #[track_caller]
    fn par_bridge(self) -> Par<Source<IterBridge<Self>>>;
}

impl<I: Iterator<Item: Send> + Send> ParallelBridge for I {
    fn par_bridge(self) -> Par<Source<IterBridge<I>>> {
        depends_on_schedule("par_bridge");
        Par(Source::stream(iter::ParallelBridge::par_bridge(self)))
    }
}

/// Gives `par_drain` to maps, sets and heaps.
pub trait ParallelDrainFull: iter::ParallelDrainFull + Sized {
    /// Takes out every item, and keeps the capacity.
    #[track_caller]
    fn par_drain(self) -> Par<Source<Self::Iter>> {
        Par(Source::new(iter::ParallelDrainFull::par_drain(self)))
    }
}

impl<C: iter::ParallelDrainFull> ParallelDrainFull for C {}

/// Gives `par_drain` to vectors, deques and strings.
pub trait ParallelDrainRange<Index = usize>: iter::ParallelDrainRange<Index> + Sized {
    /// Takes out the items in `range`.
    #[track_caller]
    fn par_drain<R: RangeBounds<Index>>(self, range: R) -> Par<Source<Self::Iter>> {
        Par(Source::new(iter::ParallelDrainRange::par_drain(
            self, range,
        )))
    }
}

impl<C: iter::ParallelDrainRange<Index>, Index> ParallelDrainRange<Index> for C {}

/// No items.
#[track_caller]
pub fn empty<T: Send>() -> Par<Source<iter::Empty<T>>> {
    Par(Source::new(iter::empty()))
}

/// One item.
#[track_caller]
pub fn once<T: Send>(item: T) -> Par<Source<iter::Once<T>>> {
    Par(Source::new(iter::once(item)))
}

/// Clones of `item` without end.
#[track_caller]
pub fn repeat<T: Clone + Send>(item: T) -> Par<Source<Repeat<T>>> {
    Par(Source::stream(iter::repeat(item)))
}

/// `count` clones of `item`.
#[track_caller]
pub fn repeat_n<T: Clone + Send>(item: T, count: usize) -> Par<Source<RepeatN<T>>> {
    Par(Source::new(iter::repeat_n(item, count)))
}

impl<T: Clone + Send> Par<Source<Repeat<T>>> {
    /// The first `count` clones.
    #[track_caller]
    pub fn take(self, count: usize) -> Par<Source<RepeatN<T>>> {
        Par(Source::new(self.0.base.take(count)))
    }

    /// Pairs a clone with each item of `other`.
    #[track_caller]
    pub fn zip<Z>(self, other: Z) -> Par<super::indexed::Zip<Source<RepeatN<T>>, Base<Z>>>
    where
        Z: IntoParallelIterator<Iter: IndexedParallelIterator>,
    {
        let other = super::convert::base(other);
        Par(super::indexed::zip(
            self.take(iter::IndexedParallelIterator::len(&other)).0,
            other,
        ))
    }
}

/// The pieces into which `halve` cuts `whole`, as far as threads ask for work. *Varies.*
#[track_caller]
pub fn split<D, S>(whole: D, halve: S) -> Par<Source<iter::Split<D, S>>>
where
    D: Send,
    S: Fn(D) -> (D, Option<D>) + Sync,
{
    depends_on_schedule("split");
    Par(Source::stream(iter::split(whole, halve)))
}

macro_rules! walks {
    ($($function:ident $iterator:ident $order:literal $($bound:path)?;)*) => {$(
        #[doc = concat!("The nodes of the tree below `root`, ", $order, ".")]
        #[track_caller]
        pub fn $function<N, F, I>(root: N, children: F) -> Par<Source<iter::$iterator<N, F>>>
        where
            N: Send,
            F: Fn(&N) -> I + Send + Sync,
            I: IntoIterator<Item = N $(, IntoIter: $bound)?>,
        {
            Par(Source::new(iter::$function(root, children)))
        }
    )*};
}

walks! {
    walk_tree WalkTree "in an order that rayon chooses" DoubleEndedIterator;
    walk_tree_prefix WalkTreePrefix "each before its children" DoubleEndedIterator;
    walk_tree_postfix WalkTreePostfix "each after its children";
}
