//! The links of iterator chains. Each unindexed one is also the consumer that it puts in front of
//! the rest of the chain.

use rayon::iter::ParallelIterator as _;

use super::drive::{Consumer, Grain, drive};
use super::{IndexedParallelIterator, ParallelIterator};
use crate::access::Site;
use crate::position::Unit;

/// A parallel iterator over a range, a slice or another indexed source that rayon knows.
#[derive(Clone, Debug)]
#[must_use = "iterators do nothing unless consumed"]
pub struct Source<I>(pub(super) I);

impl<I: rayon::iter::IndexedParallelIterator> ParallelIterator for Source<I> {
    type Item = I::Item;

    fn drive<C: Consumer<I::Item>>(self, consumer: &C, site: Site) -> C::Output {
        drive(self.0, consumer, Unit::Iteration, site)
    }
}

impl<I: rayon::iter::IndexedParallelIterator> IndexedParallelIterator for Source<I> {
    fn len(&self) -> usize {
        self.0.len()
    }

    fn into_rayon(self) -> impl rayon::iter::IndexedParallelIterator<Item = I::Item> {
        self.0
    }
}

/// The result of [`ParallelIterator::map`].
#[derive(Clone, Debug)]
#[must_use = "iterators do nothing unless consumed"]
pub struct Map<I, F> {
    pub(super) base: I,
    pub(super) function: F,
}

impl<I, F, U> ParallelIterator for Map<I, F>
where
    I: ParallelIterator,
    F: Fn(I::Item) -> U + Send + Sync,
    U: Send,
{
    type Item = U;

    fn drive<C: Consumer<U>>(self, consumer: &C, site: Site) -> C::Output {
        let function = &self.function;
        let feed = |state, item| consumer.feed(state, function(item));
        self.base.drive(&Before::new(consumer, feed), site)
    }
}

impl<I, F, U> IndexedParallelIterator for Map<I, F>
where
    I: IndexedParallelIterator,
    F: Fn(I::Item) -> U + Send + Sync,
    U: Send,
{
    fn len(&self) -> usize {
        self.base.len()
    }

    fn into_rayon(self) -> impl rayon::iter::IndexedParallelIterator<Item = U> {
        self.base.into_rayon().map(self.function)
    }
}

/// Replaces each item with any number of items, all within its task.
pub(super) struct Expand<I, F> {
    pub base: I,
    pub function: F,
}

impl<I, F, U> ParallelIterator for Expand<I, F>
where
    I: ParallelIterator,
    F: Fn(I::Item) -> U + Send + Sync,
    U: IntoIterator<Item: Send>,
{
    type Item = U::Item;

    fn drive<C: Consumer<U::Item>>(self, consumer: &C, site: Site) -> C::Output {
        let function = &self.function;
        let feed = |state, item| {
            let items = function(item).into_iter();
            items.fold(state, |state, item| consumer.feed(state, item))
        };
        self.base.drive(&Before::new(consumer, feed), site)
    }
}

/// A consumer of `U` with another `feed`.
struct Before<'a, C, F, U> {
    rest: &'a C,
    feed: F,
    item: std::marker::PhantomData<fn(U)>,
}

impl<'a, C, F, U> Before<'a, C, F, U> {
    fn new(rest: &'a C, feed: F) -> Self {
        Self {
            rest,
            feed,
            item: std::marker::PhantomData,
        }
    }
}

impl<T, U, C, F> Consumer<T> for Before<'_, C, F, U>
where
    C: Consumer<U>,
    F: Fn(C::State, T) -> C::State + Sync,
{
    type State = C::State;
    type Output = C::Output;
    const GRAIN: Grain = C::GRAIN;

    fn start(&self) -> C::State {
        self.rest.start()
    }

    #[inline]
    fn feed(&self, state: C::State, item: T) -> C::State {
        (self.feed)(state, item)
    }

    fn finish(&self, state: C::State) -> C::Output {
        self.rest.finish(state)
    }

    fn merge(&self, left: C::Output, right: C::Output) -> C::Output {
        self.rest.merge(left, right)
    }
}

/// Folds each leaf of the fixed tree into one item. `base` is the iterator before it, or, while
/// it runs, the consumer after it.
pub(super) struct Fold<B, I, F> {
    pub base: B,
    pub identity: I,
    pub function: F,
}

impl<B, I, F, A> ParallelIterator for Fold<B, I, F>
where
    B: ParallelIterator,
    I: Fn() -> A + Send + Sync,
    F: Fn(A, B::Item) -> A + Send + Sync,
    A: Send,
{
    type Item = A;

    fn drive<C: Consumer<A>>(self, consumer: &C, site: Site) -> C::Output {
        let fold = Fold {
            base: consumer,
            identity: self.identity,
            function: self.function,
        };
        self.base.drive(&fold, site)
    }
}

impl<T, C, I, F, A> Consumer<T> for Fold<&C, I, F>
where
    C: Consumer<A>,
    I: Fn() -> A + Sync,
    F: Fn(A, T) -> A + Sync,
{
    type State = A;
    type Output = C::Output;
    const GRAIN: Grain = Grain::Chained;

    fn start(&self) -> A {
        (self.identity)()
    }

    #[inline]
    fn feed(&self, state: A, item: T) -> A {
        (self.function)(state, item)
    }

    fn finish(&self, state: A) -> C::Output {
        self.base.finish(self.base.feed(self.base.start(), state))
    }

    fn merge(&self, left: C::Output, right: C::Output) -> C::Output {
        self.base.merge(left, right)
    }
}
