//! `chain`, which runs two loops and passes the request on to each.

use std::panic::Location;

use rayon::iter::plumbing::{Consumer, ProducerCallback, Reducer, UnindexedConsumer};
use rayon::iter::{IndexedParallelIterator, ParallelIterator};

use super::convert::{Base, IntoParallelIterator, Par, base};
use super::follow::Request;
use super::source::Indexed;
use crate::access::Site;
use crate::structure::join::join_at;

impl<I: ParallelIterator> Par<I> {
    /// Follows the items with those of `other`.
    #[track_caller]
    pub fn chain<C: IntoParallelIterator<Item = I::Item>>(
        self,
        other: C,
    ) -> Par<Chain<I, Base<C>>> {
        Par(Chain {
            first: self.0,
            second: base(other),
            site: Location::caller(),
        })
    }
}

/// Gives `chain` to an iterator that is known only as a [`ParallelIterator`](super::ParallelIterator).
///
/// It is not in the prelude, since it makes the call ambiguous on an `impl IndexedParallelIterator`.
pub trait ParallelChain: super::ParallelIterator {
    /// The same as [`Par::chain`].
    #[track_caller]
    fn chain<C>(self, other: C) -> Par<Chain<Self::Rayon, Base<C>>>
    where
        C: IntoParallelIterator<Item = Self::Item>,
    {
        Par(self.into_rayon()).chain(other)
    }
}

impl<I: super::ParallelIterator> ParallelChain for I {}

/// The result of [`chain`](Par::chain).
#[derive(Clone, Debug)]
#[must_use = "iterators do nothing unless consumed"]
pub struct Chain<A, B> {
    first: A,
    second: B,
    site: Site,
}

impl<A: ParallelIterator, B: ParallelIterator<Item = A::Item>> ParallelIterator for Chain<A, B> {
    type Item = A::Item;

    fn drive_unindexed<C: UnindexedConsumer<A::Item>>(self, consumer: C) -> C::Result {
        let request = Request::take(self.site);
        let (left, right, reducer) = match self.first.opt_len() {
            Some(len) => consumer.split_at(len),
            None => {
                let reducer = consumer.to_reducer();
                (consumer.split_off_left(), consumer, reducer)
            }
        };
        let (left, right) = join_at(
            || request.during(|| self.first.drive_unindexed(left)),
            || request.during(|| self.second.drive_unindexed(right)),
            self.site,
        );
        reducer.reduce(left, right)
    }

    fn opt_len(&self) -> Option<usize> {
        self.first.opt_len()?.checked_add(self.second.opt_len()?)
    }
}

impl<A, B> IndexedParallelIterator for Chain<A, B>
where
    A: IndexedParallelIterator,
    B: IndexedParallelIterator<Item = A::Item>,
{
    fn len(&self) -> usize {
        let len = self.first.len().checked_add(self.second.len());
        len.expect("a chain has at most usize::MAX items")
    }

    fn drive<C: Consumer<A::Item>>(self, consumer: C) -> C::Result {
        let (base, site) = (self.first.chain(self.second), self.site);
        Indexed { base, site }.drive(consumer)
    }

    fn with_producer<C: ProducerCallback<A::Item>>(self, callback: C) -> C::Output {
        self.first.chain(self.second).with_producer(callback)
    }
}
