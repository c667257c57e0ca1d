//! The adaptors that run more than one loop, and pass the request on to each.

use std::panic::Location;

use rayon::iter::plumbing::{Consumer, ProducerCallback, Reducer, UnindexedConsumer};
use rayon::iter::{IndexedParallelIterator, ParallelIterator};

use super::convert::{IntoParallelIterator, base};
use super::follow::{Grain, Request, Stop};
use super::source::Indexed;
use crate::access::Site;
use crate::structure::join::join_at;

/// The result of [`flat_map`](super::ParallelIterator::flat_map).
#[derive(Clone, Debug)]
#[must_use = "iterators do nothing unless consumed"]
pub struct FlatMap<I, F> {
    base: I,
    function: F,
    site: Site,
}

impl<I, F> FlatMap<I, F> {
    #[track_caller]
    pub(super) fn new(base: I, function: F) -> Self {
        Self {
            base,
            function,
            site: Location::caller(),
        }
    }
}

impl<I, F, U> ParallelIterator for FlatMap<I, F>
where
    I: ParallelIterator,
    F: Fn(I::Item) -> U + Send + Sync,
    U: IntoParallelIterator,
{
    type Item = U::Item;

    fn drive_unindexed<C: UnindexedConsumer<U::Item>>(self, consumer: C) -> C::Result {
        let outer = Request::take(self.site);
        let (function, site) = (self.function, self.site);
        let inner = |item, stop| Requested {
            base: base(function(item)),
            request: Request {
                stop,
                ..Request::new(site)
            },
        };
        if outer.grain == Grain::Free {
            let nested = self.base.flat_map(|item| inner(item, outer.stop));
            return outer.during(|| nested.drive_unindexed(consumer));
        }
        // A tree for each inner loop would make a thousand blocks for each outer item.
        let gather = |item| inner(item, Stop::Never).collect::<Vec<_>>();
        outer.during(|| self.base.flat_map_iter(gather).drive_unindexed(consumer))
    }
}

struct Requested<I> {
    base: I,
    request: Request,
}

impl<I: ParallelIterator> ParallelIterator for Requested<I> {
    type Item = I::Item;

    fn drive_unindexed<C: UnindexedConsumer<I::Item>>(self, consumer: C) -> C::Result {
        (self.request).during(|| self.base.drive_unindexed(consumer))
    }

    fn opt_len(&self) -> Option<usize> {
        self.base.opt_len()
    }
}

/// The result of [`chain`](super::ParallelIterator::chain).
#[derive(Clone, Debug)]
#[must_use = "iterators do nothing unless consumed"]
pub struct Chain<A, B> {
    first: A,
    second: B,
    site: Site,
}

impl<A, B> Chain<A, B> {
    #[track_caller]
    pub(super) fn new(first: A, second: B) -> Self {
        Self {
            first,
            second,
            site: Location::caller(),
        }
    }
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
