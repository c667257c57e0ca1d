//! `flat_map`, which runs a loop for each item and passes the request on to it.

use std::panic::Location;

use rayon::iter::ParallelIterator;
use rayon::iter::plumbing::UnindexedConsumer;

use super::convert::{IntoParallelIterator, base};
use super::follow::{Grain, Request, Stop};
use crate::access::Site;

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
