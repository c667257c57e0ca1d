//! Runs a loop: splits one of rayon's producers over the threads and feeds a consumer.

use std::panic::{self, AssertUnwindSafe};

use rayon::iter::plumbing::{Producer, ProducerCallback};

use crate::access::Site;
use crate::ambient::{self, CHECKING};
use crate::position::{Kind, Unit};
use crate::structure::fork::{Fork, Line, Outcome};

/// A fixed tree has at most this many leaves: plenty for the threads, and few enough that
/// merging them costs microseconds.
const BLOCKS: usize = 1024;

/// What a consumer's result depends on, besides its items.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grain {
    /// Nothing: the items may be split anywhere.
    Free,
    /// The splits, which must follow a fixed tree.
    Fixed,
    /// The same, and the items of a leaf hand state to each other, so the leaf is one task.
    Chained,
}

/// Turns runs of items into results, and neighbouring results into one.
pub trait Consumer<T>: Sync {
    type State;
    type Output: Send;
    const GRAIN: Grain;

    fn start(&self) -> Self::State;
    fn feed(&self, state: Self::State, item: T) -> Self::State;
    fn finish(&self, state: Self::State) -> Self::Output;
    fn merge(&self, left: Self::Output, right: Self::Output) -> Self::Output;
}

pub(crate) fn drive<I, C>(items: I, consumer: &C, unit: Unit, site: Site) -> C::Output
where
    I: rayon::iter::IndexedParallelIterator,
    C: Consumer<I::Item>,
{
    let len = items.len();
    items.with_producer(Start {
        consumer,
        len,
        unit: if C::GRAIN == Grain::Chained {
            Unit::Block
        } else {
            unit
        },
        site,
    })
}

struct Start<'a, C> {
    consumer: &'a C,
    len: usize,
    unit: Unit,
    site: Site,
}

impl<T, C: Consumer<T>> ProducerCallback<T> for Start<'_, C> {
    type Output = C::Output;

    fn callback<P: Producer<Item = T>>(self, producer: P) -> C::Output {
        let Self { consumer, len, .. } = self;
        Fork::run(Kind::Loop(self.unit), self.site, |fork| {
            let threads = rayon::current_num_threads();
            let plan = Plan {
                fork,
                consumer,
                block: len.div_ceil(BLOCKS).max(1),
                min_len: producer.min_len().max(1),
                threads,
            };
            let splits = threads.max(len / producer.max_len().max(1));
            let items = Items {
                producer,
                first: 0,
                len,
            };
            plan.spread(items, fork.line(), splits)
        })
    }
}

struct Items<P> {
    producer: P,
    first: usize,
    len: usize,
}

impl<P: Producer> Items<P> {
    fn halve(self) -> [Self; 2] {
        let Self { first, len, .. } = self;
        let half = len / 2;
        let (left, right) = self.producer.split_at(half);
        [(left, first, half), (right, first + half, len - half)].map(|(producer, first, len)| {
            Self {
                producer,
                first,
                len,
            }
        })
    }
}

struct Plan<'a, C> {
    fork: &'a Fork,
    consumer: &'a C,
    /// The most items in a leaf of the fixed tree.
    block: usize,
    min_len: usize,
    threads: usize,
}

impl<C> Plan<'_, C> {
    /// Splits as rayon does: a few times for each thread, and afresh after a theft.
    fn spread<P>(&self, items: Items<P>, line: Option<&Line>, splits: usize) -> Outcome<C::Output>
    where
        P: Producer,
        C: Consumer<P::Item>,
    {
        let leaf = if C::GRAIN == Grain::Free {
            1
        } else {
            self.block
        };
        if splits == 0 || items.len <= leaf || items.len / 2 < self.min_len {
            let task = self.fork.run_of_iterations(line, items.first as u64);
            return Outcome::of(task, self.fork.ambient(), || self.descend(items));
        }
        let next = |stolen| {
            if stolen {
                self.threads.max(splits / 2)
            } else {
                splits / 2
            }
        };
        let [left, right] = items.halve();
        let Outcome { result, log } = self.fork.both(
            line,
            |line, stolen| self.spread(left, line, next(stolen)),
            |line, stolen| self.spread(right, line, next(stolen)),
        );
        let result = result.and_then(|(left, right)| {
            let merge = || self.fork.unchecked(|| self.consumer.merge(left, right));
            panic::catch_unwind(AssertUnwindSafe(merge))
        });
        Outcome { result, log }
    }

    /// Follows the same tree on one thread.
    fn descend<P>(&self, items: Items<P>) -> C::Output
    where
        P: Producer,
        C: Consumer<P::Item>,
    {
        if C::GRAIN == Grain::Free || items.len <= self.block {
            return self.consume(items);
        }
        let [left, right] = items.halve();
        let (left, right) = (self.descend(left), self.descend(right));
        ambient::muted(|| self.consumer.merge(left, right))
    }

    #[inline]
    fn consume<P>(&self, items: Items<P>) -> C::Output
    where
        P: Producer,
        C: Consumer<P::Item>,
    {
        let consumer = self.consumer;
        let checking = self.fork.ambient().flags & CHECKING != 0;
        if checking {
            ambient::set_branch(items.first as u64);
        }
        let mut iterator = items.producer.into_iter();
        let mut state = consumer.start();
        if checking && C::GRAIN != Grain::Chained {
            for index in items.first..items.first + items.len {
                // Producing an item may run the user's `map`, which belongs to the iteration.
                ambient::set_branch(index as u64);
                let Some(item) = iterator.next() else { break };
                state = consumer.feed(state, item);
            }
        } else {
            state = iterator.fold(state, |state, item| consumer.feed(state, item));
        }
        consumer.finish(state)
    }
}
