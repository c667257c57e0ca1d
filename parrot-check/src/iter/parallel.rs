use std::cmp::{self, Ordering};
use std::iter::{self, Product, Sum};
use std::panic::Location;

use super::IntoParallelIterator;
use super::adaptors::{Expand, Fold, Map};
use super::consumers::{Collect, ForEach, Reduce, concatenate};
use super::drive::Consumer;
use crate::access::Site;
use crate::ambient;

/// The counterpart of [`rayon::iter::ParallelIterator`]. It cannot be implemented elsewhere.
pub trait ParallelIterator: Sized + Send {
    /// What the iterator yields.
    type Item: Send;

    #[doc(hidden)]
    fn drive<C: Consumer<Self::Item>>(self, consumer: &C, site: Site) -> C::Output;

    /// Applies `function` to each item.
    fn map<F, U>(self, function: F) -> Map<Self, F>
    where
        F: Fn(Self::Item) -> U + Send + Sync,
        U: Send,
    {
        Map {
            base: self,
            function,
        }
    }

    /// Copies each item.
    fn copied<'a, T>(self) -> Map<Self, impl Fn(&'a T) -> T + Send + Sync>
    where
        Self: ParallelIterator<Item = &'a T>,
        T: 'a + Copy + Send + Sync,
    {
        self.map(|item| *item)
    }

    /// Clones each item.
    fn cloned<'a, T>(self) -> Map<Self, impl Fn(&'a T) -> T + Send + Sync>
    where
        Self: ParallelIterator<Item = &'a T>,
        T: 'a + Clone + Send + Sync,
    {
        self.map(T::clone)
    }

    /// Keeps the items that satisfy `predicate`.
    fn filter<P>(self, predicate: P) -> impl ParallelIterator<Item = Self::Item>
    where
        P: Fn(&Self::Item) -> bool + Send + Sync,
    {
        self.flat_map_iter(move |item| predicate(&item).then_some(item))
    }

    /// Keeps the results of `function` that are `Some`.
    fn filter_map<F, U>(self, function: F) -> impl ParallelIterator<Item = U>
    where
        F: Fn(Self::Item) -> Option<U> + Send + Sync,
        U: Send,
    {
        self.flat_map_iter(function)
    }

    /// Replaces each item with those of a sequential iterator, which share its task.
    fn flat_map_iter<F, U>(self, function: F) -> impl ParallelIterator<Item = U::Item>
    where
        F: Fn(Self::Item) -> U + Send + Sync,
        U: IntoIterator<Item: Send>,
    {
        Expand {
            base: self,
            function,
        }
    }

    /// Replaces each item with those of a parallel iterator. They are produced by a nested loop,
    /// and then go down the rest of the chain in the outer item's task.
    #[track_caller]
    fn flat_map<F, U>(self, function: F) -> impl ParallelIterator<Item = U::Item>
    where
        F: Fn(Self::Item) -> U + Send + Sync,
        U: IntoParallelIterator,
    {
        let site = Location::caller();
        self.flat_map_iter(move |item| {
            concatenate(function(item).into_par_iter().drive(&Collect, site))
        })
    }

    /// Folds blocks of neighbouring items, and yields each block's result.
    ///
    /// The blocks, at most 1,024 of them, depend only on the length of the source. The items of a
    /// block are always taken in order, so the block is checked as one task.
    fn fold<A, I, F>(self, identity: I, function: F) -> impl ParallelIterator<Item = A>
    where
        I: Fn() -> A + Send + Sync,
        F: Fn(A, Self::Item) -> A + Send + Sync,
        A: Send,
    {
        Fold {
            base: self,
            identity,
            function,
        }
    }

    /// Calls `function` on each item.
    #[track_caller]
    fn for_each<F: Fn(Self::Item) + Send + Sync>(self, function: F) {
        self.drive(&ForEach(function), Location::caller());
    }

    /// Calls `function` on every item, and returns the error of the first that fails.
    #[track_caller]
    fn try_for_each<F, E>(self, function: F) -> Result<(), E>
    where
        F: Fn(Self::Item) -> Result<(), E> + Send + Sync,
        E: Send,
    {
        reduce_freely(self.map(function), || Ok(()), Result::and)
    }

    /// Gathers the items in order.
    #[track_caller]
    fn collect<C: FromIterator<Self::Item>>(self) -> C {
        C::from_iter(concatenate(self.drive(&Collect, Location::caller())))
    }

    /// Gathers the two halves of the pairs apart, each in order.
    #[track_caller]
    fn unzip<A, B, FromA, FromB>(self) -> (FromA, FromB)
    where
        Self: ParallelIterator<Item = (A, B)>,
        FromA: Default + Extend<A>,
        FromB: Default + Extend<B>,
    {
        self.collect::<Vec<_>>().into_iter().unzip()
    }

    /// Gathers the items that satisfy `predicate`, and the rest, each in order.
    #[track_caller]
    fn partition<A, B, P>(self, predicate: P) -> (A, B)
    where
        A: Default + Extend<Self::Item>,
        B: Default + Extend<Self::Item>,
        P: Fn(&Self::Item) -> bool + Send + Sync,
    {
        let judged: Vec<_> = self.map(|item| (predicate(&item), item)).collect();
        let (mut accepted, mut rest) = (A::default(), B::default());
        for (satisfies, item) in judged {
            match satisfies {
                true => accepted.extend([item]),
                false => rest.extend([item]),
            }
        }
        (accepted, rest)
    }

    /// Combines the items in order, in a fixed tree whose leaves each start from `identity()`.
    #[track_caller]
    fn reduce<I, F>(self, identity: I, combine: F) -> Self::Item
    where
        I: Fn() -> Self::Item + Send + Sync,
        F: Fn(Self::Item, Self::Item) -> Self::Item + Send + Sync,
    {
        let combine = |left, right| ambient::muted(|| combine(left, right));
        reduce_in_fixed_tree(self, identity, combine)
    }

    /// Like [`reduce`](Self::reduce), with `None` for no items.
    #[track_caller]
    fn reduce_with<F>(self, combine: F) -> Option<Self::Item>
    where
        F: Fn(Self::Item, Self::Item) -> Self::Item + Send + Sync,
    {
        self.map(Some).reduce(
            || None,
            |left, right| match (left, right) {
                (Some(left), Some(right)) => Some(combine(left, right)),
                (left, right) => left.or(right),
            },
        )
    }

    /// Adds the items in a fixed tree.
    #[track_caller]
    fn sum<S: Send + Sum<Self::Item> + Sum<S>>(self) -> S {
        let terms = self.map(|item| iter::once(item).sum::<S>());
        let zero = || iter::empty::<S>().sum();
        reduce_in_fixed_tree(terms, zero, |a, b| [a, b].into_iter().sum())
    }

    /// Multiplies the items in a fixed tree.
    #[track_caller]
    fn product<P: Send + Product<Self::Item> + Product<P>>(self) -> P {
        let factors = self.map(|item| iter::once(item).product::<P>());
        let one = || iter::empty::<P>().product();
        reduce_in_fixed_tree(factors, one, |a, b| [a, b].into_iter().product())
    }

    /// The number of items.
    #[track_caller]
    fn count(self) -> usize {
        reduce_freely(self.map(|_| 1), || 0, |a, b| a + b)
    }

    /// The first of the least items.
    #[track_caller]
    fn min(self) -> Option<Self::Item>
    where
        Self::Item: Ord,
    {
        self.reduce_with(cmp::min)
    }

    /// The last of the greatest items.
    #[track_caller]
    fn max(self) -> Option<Self::Item>
    where
        Self::Item: Ord,
    {
        self.reduce_with(cmp::max)
    }

    /// The first of the least items, by `compare`.
    #[track_caller]
    fn min_by<F>(self, compare: F) -> Option<Self::Item>
    where
        F: Fn(&Self::Item, &Self::Item) -> Ordering + Send + Sync,
    {
        self.reduce_with(|a, b| if compare(&a, &b).is_gt() { b } else { a })
    }

    /// The last of the greatest items, by `compare`.
    #[track_caller]
    fn max_by<F>(self, compare: F) -> Option<Self::Item>
    where
        F: Fn(&Self::Item, &Self::Item) -> Ordering + Send + Sync,
    {
        self.reduce_with(|a, b| if compare(&a, &b).is_gt() { a } else { b })
    }

    /// The first item with the least key.
    #[track_caller]
    fn min_by_key<K, F>(self, key: F) -> Option<Self::Item>
    where
        K: Ord + Send,
        F: Fn(&Self::Item) -> K + Send + Sync,
    {
        let keyed = self.map(|item| (key(&item), item));
        keyed.min_by(|a, b| a.0.cmp(&b.0)).map(|(_, item)| item)
    }

    /// The last item with the greatest key.
    #[track_caller]
    fn max_by_key<K, F>(self, key: F) -> Option<Self::Item>
    where
        K: Ord + Send,
        F: Fn(&Self::Item) -> K + Send + Sync,
    {
        let keyed = self.map(|item| (key(&item), item));
        keyed.max_by(|a, b| a.0.cmp(&b.0)).map(|(_, item)| item)
    }

    /// Whether any item satisfies `predicate`, which sees them all.
    #[track_caller]
    fn any<P: Fn(Self::Item) -> bool + Send + Sync>(self, predicate: P) -> bool {
        reduce_freely(self.map(predicate), || false, |a, b| a | b)
    }

    /// Whether every item satisfies `predicate`, which sees them all.
    #[track_caller]
    fn all<P: Fn(Self::Item) -> bool + Send + Sync>(self, predicate: P) -> bool {
        !self.any(|item| !predicate(item))
    }

    /// The first item that satisfies `predicate`, which sees them all.
    #[track_caller]
    fn find_first<P>(self, predicate: P) -> Option<Self::Item>
    where
        P: Fn(&Self::Item) -> bool + Send + Sync,
    {
        reduce_freely(self.filter(predicate).map(Some), || None, Option::or)
    }
}

#[track_caller]
fn reduce_in_fixed_tree<T: Send>(
    items: impl ParallelIterator<Item = T>,
    identity: impl Fn() -> T + Sync,
    combine: impl Fn(T, T) -> T + Sync,
) -> T {
    let reduce = Reduce::<_, _, true> { identity, combine };
    items.drive(&reduce, Location::caller())
}

/// For operations that are exactly associative.
#[track_caller]
fn reduce_freely<T: Send>(
    items: impl ParallelIterator<Item = T>,
    identity: impl Fn() -> T + Sync,
    combine: impl Fn(T, T) -> T + Sync,
) -> T {
    let reduce = Reduce::<_, _, false> { identity, combine };
    items.drive(&reduce, Location::caller())
}
