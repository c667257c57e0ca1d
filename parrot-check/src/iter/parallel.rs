use std::any;
use std::cmp::Ordering;
use std::collections::LinkedList;
use std::iter::{self, Product, Sum};

use rayon::iter::plumbing::UnindexedConsumer;
use rayon::iter::{
    Cloned, Copied, Either, Filter, FilterMap, FlatMapIter, FlattenIter, Fold, FoldWith, Inspect,
    Intersperse, MapInit, MapWith, PanicFuse, ParallelIterator as Rayon, SkipAny, SkipAnyWhile,
    TakeAny, TakeAnyWhile, Update, WhileSome,
};

use super::convert::{IntoRayon, Start};
use super::ends::{self, exact, first, fixed, free};
use super::fallible::{Ending, Returns, Verdict};
use super::mapped::Mapped;
use super::nested::FlatMap;
use super::source::Asking;
use super::{IntoParallelIterator, Map, Par, Try, fallible};
use crate::task::depends_on_schedule;

/// The counterpart of [`rayon::iter::ParallelIterator`], where each method is described in full.
///
/// It is implemented by [`Par`] alone. A method marked *varies* has a result
/// that depends on the schedule, and is reported under a checker.
pub trait ParallelIterator:
    Sized
    + Send
    + IntoRayon<Element = <Self as ParallelIterator>::Item>
    + Start<Yield = <Self as ParallelIterator>::Item, Followed = Self>
{
    /// What the iterator yields.
    type Item: Send;

    /// Feeds one of rayon's consumers.
    fn drive_unindexed<C: UnindexedConsumer<Self::Item>>(self, consumer: C) -> C::Result {
        Rayon::drive_unindexed(self.into_rayon(), consumer)
    }

    /// The number of items, if it is known.
    fn opt_len(&self) -> Option<usize>;

    /// Applies `function` to each item.
    fn map<F, U>(self, function: F) -> Map<Self, F>
    where
        F: Fn(Self::Item) -> U + Send + Sync,
        U: Send,
    {
        Par(Mapped {
            base: self,
            function,
        })
    }

    /// Like `map`, with a clone of `state` for each share of the items. *Varies.*
    #[track_caller]
    fn map_with<F, T, U>(self, state: T, function: F) -> Par<MapWith<Self::Rayon, T, F>>
    where
        F: Fn(&mut T, Self::Item) -> U + Send + Sync,
        T: Send + Clone,
        U: Send,
    {
        depends_on_schedule("map_with");
        Par(Rayon::map_with(self.into_rayon(), state, function))
    }

    /// Like `map`, with a state from `init` for each share of the items. *Varies.*
    #[track_caller]
    fn map_init<F, I, T, U>(self, init: I, function: F) -> Par<MapInit<Self::Rayon, I, F>>
    where
        F: Fn(&mut T, Self::Item) -> U + Send + Sync,
        I: Fn() -> T + Send + Sync,
        U: Send,
    {
        depends_on_schedule("map_init");
        Par(Rayon::map_init(self.into_rayon(), init, function))
    }

    /// Copies each item.
    fn copied<'a, T: 'a + Copy + Send>(self) -> Par<Copied<Self::Rayon>>
    where
        Self::Rayon: Rayon<Item = &'a T>,
    {
        Par(Rayon::copied(self.into_rayon()))
    }

    /// Clones each item.
    fn cloned<'a, T: 'a + Clone + Send>(self) -> Par<Cloned<Self::Rayon>>
    where
        Self::Rayon: Rayon<Item = &'a T>,
    {
        Par(Rayon::cloned(self.into_rayon()))
    }

    /// Shows each item to `look`.
    fn inspect<F: Fn(&Self::Item) + Send + Sync>(self, look: F) -> Par<Inspect<Self::Rayon, F>> {
        Par(Rayon::inspect(self.into_rayon(), look))
    }

    /// Lets `change` alter each item.
    fn update<F: Fn(&mut Self::Item) + Send + Sync>(
        self,
        change: F,
    ) -> Par<Update<Self::Rayon, F>> {
        Par(Rayon::update(self.into_rayon(), change))
    }

    /// Keeps the items that satisfy `predicate`.
    fn filter<P>(self, predicate: P) -> Par<Filter<Self::Rayon, P>>
    where
        P: Fn(&Self::Item) -> bool + Send + Sync,
    {
        Par(Rayon::filter(self.into_rayon(), predicate))
    }

    /// Keeps the results of `function` that are `Some`.
    fn filter_map<F, U>(self, function: F) -> Par<FilterMap<Self::Rayon, F>>
    where
        F: Fn(Self::Item) -> Option<U> + Send + Sync,
        U: Send,
    {
        Par(Rayon::filter_map(self.into_rayon(), function))
    }

    /// Replaces each item with those of a sequential iterator, which share its task.
    fn flat_map_iter<F, U>(self, function: F) -> Par<FlatMapIter<Self::Rayon, F>>
    where
        F: Fn(Self::Item) -> U + Send + Sync,
        U: IntoIterator<Item: Send>,
    {
        Par(Rayon::flat_map_iter(self.into_rayon(), function))
    }

    /// Replaces each item with those of a nested loop. Before a fold or a fixed tree, they are
    /// gathered, and go down the rest of the chain in the outer item's task.
    #[track_caller]
    fn flat_map<F, U>(self, function: F) -> Par<FlatMap<Self::Rayon, F>>
    where
        F: Fn(Self::Item) -> U + Send + Sync,
        U: IntoParallelIterator,
    {
        Par(FlatMap::new(self.into_rayon(), function))
    }

    /// `flat_map` of the items themselves.
    #[expect(clippy::type_complexity, reason = "an opaque type would hide `Clone`")]
    #[track_caller]
    fn flatten(
        self,
    ) -> Par<FlatMap<Self::Rayon, impl Fn(Self::Item) -> Self::Item + Copy + Send + Sync>>
    where
        Self::Item: IntoParallelIterator,
    {
        self.flat_map(|items| items)
    }

    /// `flat_map_iter` of the items themselves.
    fn flatten_iter(self) -> Par<FlattenIter<Self::Rayon>>
    where
        Self::Item: IntoIterator<Item: Send>,
    {
        Par(Rayon::flatten_iter(self.into_rayon()))
    }

    /// Puts a clone of `separator` between each two items.
    fn intersperse(self, separator: Self::Item) -> Par<Intersperse<Self::Rayon>>
    where
        Self::Item: Clone,
    {
        Par(Rayon::intersperse(self.into_rayon(), separator))
    }

    /// Ends the loop soon after a panic.
    fn panic_fuse(self) -> Par<PanicFuse<Self::Rayon>> {
        Par(Rayon::panic_fuse(self.into_rayon()))
    }

    /// Yields the contents of items until some task meets a `None`. *Varies.*
    #[track_caller]
    fn while_some<T: Send>(self) -> Par<Asking<WhileSome<Self::Rayon>>>
    where
        Self::Rayon: Rayon<Item = Option<T>>,
    {
        depends_on_schedule("while_some");
        Par(Asking::stops(Rayon::while_some(self.into_rayon())))
    }

    /// Keeps the first `count` items to be produced. *Varies.*
    #[track_caller]
    fn take_any(self, count: usize) -> Par<Asking<TakeAny<Self::Rayon>>> {
        depends_on_schedule("take_any");
        Par(Asking::stops(Rayon::take_any(self.into_rayon(), count)))
    }

    /// Leaves out the first `count` items to be produced. *Varies.*
    #[track_caller]
    fn skip_any(self, count: usize) -> Par<SkipAny<Self::Rayon>> {
        depends_on_schedule("skip_any");
        Par(Rayon::skip_any(self.into_rayon(), count))
    }

    /// Keeps items until some task meets one that fails `predicate`. *Varies.*
    #[track_caller]
    fn take_any_while<P>(self, predicate: P) -> Par<Asking<TakeAnyWhile<Self::Rayon, P>>>
    where
        P: Fn(&Self::Item) -> bool + Send + Sync,
    {
        depends_on_schedule("take_any_while");
        Par(Asking::stops(Rayon::take_any_while(
            self.into_rayon(),
            predicate,
        )))
    }

    /// Leaves out items until some task meets one that fails `predicate`. *Varies.*
    #[track_caller]
    fn skip_any_while<P>(self, predicate: P) -> Par<SkipAnyWhile<Self::Rayon, P>>
    where
        P: Fn(&Self::Item) -> bool + Send + Sync,
    {
        depends_on_schedule("skip_any_while");
        Par(Rayon::skip_any_while(self.into_rayon(), predicate))
    }

    /// Folds blocks of neighbouring items, and yields each block's result.
    ///
    /// The blocks, at most 1,024 of them, depend only on the length of the source. The items of a
    /// block are always taken in order, so the block is checked as one task.
    #[track_caller]
    fn fold<A, I, F>(self, identity: I, function: F) -> Par<Asking<Fold<Self::Rayon, I, F>>>
    where
        I: Fn() -> A + Send + Sync,
        F: Fn(A, Self::Item) -> A + Send + Sync,
        A: Send,
    {
        Par(Asking::blocks(Rayon::fold(
            self.into_rayon(),
            identity,
            function,
        )))
    }

    /// Like `fold`, with each block starting from a clone of `start`.
    #[track_caller]
    fn fold_with<F, A>(self, start: A, function: F) -> Par<Asking<FoldWith<Self::Rayon, A, F>>>
    where
        F: Fn(A, Self::Item) -> A + Send + Sync,
        A: Send + Clone,
    {
        Par(Asking::blocks(Rayon::fold_with(
            self.into_rayon(),
            start,
            function,
        )))
    }

    /// Like `fold`, and ends a block at its first failure.
    #[track_caller]
    fn try_fold<A, R, I, F>(self, identity: I, function: F) -> Par<impl Rayon<Item = R>>
    where
        F: Fn(A, Self::Item) -> R + Send + Sync,
        I: Fn() -> A + Send + Sync,
        R: Try<Output = A, Failure: Send> + Send,
        A: Send,
    {
        let function = move |so_far, item| function(so_far, item).into_result();
        let blocks = Rayon::try_fold(self.into_rayon(), identity, function);
        Par(Asking::blocks(Rayon::map(blocks, R::from_result)))
    }

    /// Like `fold_with`, and ends a block at its first failure.
    #[track_caller]
    fn try_fold_with<F, A, R>(self, start: A, function: F) -> Par<impl Rayon<Item = R>>
    where
        F: Fn(A, Self::Item) -> R + Send + Sync,
        R: Try<Output = A, Failure: Send> + Send,
        A: Clone + Send,
    {
        let start = parking_lot::Mutex::new(start);
        self.try_fold(move || start.lock().clone(), function)
    }

    /// Calls `function` on each item.
    #[track_caller]
    fn for_each<F: Fn(Self::Item) + Send + Sync>(self, function: F) {
        free(|| Rayon::for_each(self.into_rayon(), function));
    }

    /// `for_each` with the state of `map_with`. *Varies.*
    #[track_caller]
    fn for_each_with<F, T>(self, state: T, function: F)
    where
        F: Fn(&mut T, Self::Item) + Send + Sync,
        T: Send + Clone,
    {
        depends_on_schedule("for_each_with");
        free(|| Rayon::for_each_with(self.into_rayon(), state, function));
    }

    /// `for_each` with the state of `map_init`. *Varies.*
    #[track_caller]
    fn for_each_init<F, I, T>(self, init: I, function: F)
    where
        F: Fn(&mut T, Self::Item) + Send + Sync,
        I: Fn() -> T + Send + Sync,
    {
        depends_on_schedule("for_each_init");
        free(|| Rayon::for_each_init(self.into_rayon(), init, function));
    }

    /// Calls `function` on the items until one fails, and returns the first failure in order.
    ///
    /// `function` returns a `Result<(), E>`, an `Option<()>` or a `ControlFlow`. Unlike in rayon,
    /// the second type parameter for a `Result` is its error.
    #[track_caller]
    fn try_for_each<F, E>(self, function: F) -> Verdict<F, Self::Item, E>
    where
        F: Fn(Self::Item) -> Verdict<F, Self::Item, E> + Returns<Self::Item> + Send + Sync,
        (<F as Returns<Self::Item>>::Value, E): Ending,
    {
        ends::first_failure(Rayon::map(self.into_rayon(), function))
    }

    /// `try_for_each` with the state of `map_with`. *Varies.*
    #[track_caller]
    fn try_for_each_with<F, T, R>(self, state: T, function: F) -> R
    where
        F: Fn(&mut T, Self::Item) -> R + Send + Sync,
        T: Send + Clone,
        R: Try<Output = ()> + Send,
    {
        depends_on_schedule("try_for_each_with");
        ends::first_failure(Rayon::map_with(self.into_rayon(), state, function))
    }

    /// `try_for_each` with the state of `map_init`. *Varies.*
    #[track_caller]
    fn try_for_each_init<F, I, T, R>(self, init: I, function: F) -> R
    where
        F: Fn(&mut T, Self::Item) -> R + Send + Sync,
        I: Fn() -> T + Send + Sync,
        R: Try<Output = ()> + Send,
    {
        depends_on_schedule("try_for_each_init");
        ends::first_failure(Rayon::map_init(self.into_rayon(), init, function))
    }

    /// Gathers the items in order. A `Result` or an `Option` ends the loop at its first failure.
    #[track_caller]
    fn collect<C: FromIterator<Self::Item>>(self) -> C {
        ends::collect(self.into_rayon())
    }

    /// Gathers the items in order, in a list of at most one vector. Rayon's shows the splits.
    #[track_caller]
    fn collect_vec_list(self) -> LinkedList<Vec<Self::Item>> {
        let items: Vec<_> = self.collect();
        LinkedList::from_iter((!items.is_empty()).then_some(items))
    }

    /// Gathers the two halves of the pairs apart, each in order.
    #[track_caller]
    fn unzip<A, B, FromA, FromB>(self) -> (FromA, FromB)
    where
        Self::Rayon: Rayon<Item = (A, B)>,
        FromA: Default + Extend<A>,
        FromB: Default + Extend<B>,
    {
        // Rayon's `unzip` would ask generic callers to show that each half is `Send`.
        let pairs: Vec<_> = ends::collect(self.into_rayon());
        pairs.into_iter().unzip()
    }

    /// Gathers the items that satisfy `predicate`, and the rest, each in order.
    #[track_caller]
    fn partition<A, B, P>(self, predicate: P) -> (A, B)
    where
        A: Default + Extend<Self::Item>,
        B: Default + Extend<Self::Item>,
        P: Fn(&Self::Item) -> bool + Send + Sync,
    {
        ends::convert_both(free(|| Rayon::partition(self.into_rayon(), predicate)))
    }

    /// Gathers the left results of `sort`, and the right ones, each in order.
    #[track_caller]
    fn partition_map<A, B, P, L, R>(self, sort: P) -> (A, B)
    where
        A: Default + Extend<L>,
        B: Default + Extend<R>,
        P: Fn(Self::Item) -> Either<L, R> + Send + Sync,
        L: Send,
        R: Send,
    {
        ends::convert_both(free(|| Rayon::partition_map(self.into_rayon(), sort)))
    }

    /// Combines the items in order, in a fixed tree whose leaves each start from `identity()`.
    #[track_caller]
    fn reduce<I, F>(self, identity: I, combine: F) -> Self::Item
    where
        I: Fn() -> Self::Item + Send + Sync,
        F: Fn(Self::Item, Self::Item) -> Self::Item + Send + Sync,
    {
        fixed().during(|| ends::reduce(self.into_rayon(), identity, combine))
    }

    /// Like `reduce`, with `None` for no items.
    #[track_caller]
    fn reduce_with<F>(self, combine: F) -> Option<Self::Item>
    where
        F: Fn(Self::Item, Self::Item) -> Self::Item + Send + Sync,
    {
        fixed().during(|| ends::reduce_with(self.into_rayon(), combine))
    }

    /// Like `reduce`, and ends at a failure. It returns the first that the tree gives.
    #[track_caller]
    fn try_reduce<T, F, I>(self, identity: I, combine: F) -> Self::Item
    where
        F: Fn(T, T) -> Self::Item + Send + Sync,
        I: Fn() -> T + Send + Sync,
        Self::Item: Try<Output = T>,
    {
        let items = ends::until_failure(self.into_rayon());
        let identity = || Try::from_result(Ok(identity()));
        let combine = |a, b| fallible::combine(a, b, &combine);
        first(fixed()).during(|| ends::reduce(items, identity, combine))
    }

    /// Like `try_reduce`, with `None` for no items.
    #[track_caller]
    fn try_reduce_with<T, F>(self, combine: F) -> Option<Self::Item>
    where
        F: Fn(T, T) -> Self::Item + Send + Sync,
        Self::Item: Try<Output = T>,
    {
        let items = ends::until_failure(self.into_rayon());
        let combine = |a, b| fallible::combine(a, b, &combine);
        first(fixed()).during(|| ends::reduce_with(items, combine))
    }

    /// Adds the items in a fixed tree.
    #[track_caller]
    fn sum<S: Send + Sum<Self::Item> + Sum<S>>(self) -> S {
        if ends::is_integer(any::type_name::<S>()) {
            return free(|| Rayon::sum(self.into_rayon()));
        }
        let terms = self.map(|item| iter::once(item).sum::<S>());
        let zero = || iter::empty::<S>().sum();
        ParallelIterator::reduce(terms, zero, |a, b| [a, b].into_iter().sum())
    }

    /// Multiplies the items in a fixed tree.
    #[track_caller]
    fn product<P: Send + Product<Self::Item> + Product<P>>(self) -> P {
        let factors = self.map(|item| iter::once(item).product::<P>());
        let one = || iter::empty::<P>().product();
        ParallelIterator::reduce(factors, one, |a, b| [a, b].into_iter().product())
    }

    /// The number of items.
    #[track_caller]
    fn count(self) -> usize {
        free(|| Rayon::count(self.into_rayon()))
    }

    /// The first of the least items.
    #[track_caller]
    fn min(self) -> Option<Self::Item>
    where
        Self::Item: Ord,
    {
        exact().during(|| ends::reduce_with(self.into_rayon(), Ord::min))
    }

    /// The last of the greatest items.
    #[track_caller]
    fn max(self) -> Option<Self::Item>
    where
        Self::Item: Ord,
    {
        exact().during(|| ends::reduce_with(self.into_rayon(), Ord::max))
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
        ends::best_by_key(self.into_rayon(), key, |a, b| a <= b)
    }

    /// The last item with the greatest key.
    #[track_caller]
    fn max_by_key<K, F>(self, key: F) -> Option<Self::Item>
    where
        K: Ord + Send,
        F: Fn(&Self::Item) -> K + Send + Sync,
    {
        ends::best_by_key(self.into_rayon(), key, |a, b| a > b)
    }

    /// Whether any item satisfies `predicate`.
    #[track_caller]
    fn any<P: Fn(Self::Item) -> bool + Send + Sync>(self, predicate: P) -> bool {
        ends::any(self.map(predicate).0)
    }

    /// Whether every item satisfies `predicate`.
    #[track_caller]
    fn all<P: Fn(Self::Item) -> bool + Send + Sync>(self, predicate: P) -> bool {
        !self.any(|item| !predicate(item))
    }

    /// The first item that satisfies `predicate`.
    #[track_caller]
    fn find_first<P>(self, predicate: P) -> Option<Self::Item>
    where
        P: Fn(&Self::Item) -> bool + Send + Sync,
    {
        ends::find_first(self.into_rayon(), predicate)
    }

    /// The last item that satisfies `predicate`.
    #[track_caller]
    fn find_last<P>(self, predicate: P) -> Option<Self::Item>
    where
        P: Fn(&Self::Item) -> bool + Send + Sync,
    {
        ends::find_last(self.into_rayon(), predicate)
    }

    /// Some item that satisfies `predicate`. *Varies.*
    #[track_caller]
    fn find_any<P>(self, predicate: P) -> Option<Self::Item>
    where
        P: Fn(&Self::Item) -> bool + Send + Sync,
    {
        depends_on_schedule("find_any");
        ends::find_any(self.into_rayon(), predicate)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `find_first`, `find_last` or `find_any`")]
    #[track_caller]
    fn find<P: Fn(&Self::Item) -> bool + Send + Sync>(self, predicate: P) -> Option<Self::Item> {
        self.find_any(predicate)
    }

    /// The first result of `function` that is `Some`.
    #[track_caller]
    fn find_map_first<F, U>(self, function: F) -> Option<U>
    where
        F: Fn(Self::Item) -> Option<U> + Send + Sync,
        U: Send,
    {
        ends::find_first(self.filter_map(function).0, |_| true)
    }

    /// The last result of `function` that is `Some`.
    #[track_caller]
    fn find_map_last<F, U>(self, function: F) -> Option<U>
    where
        F: Fn(Self::Item) -> Option<U> + Send + Sync,
        U: Send,
    {
        ends::find_last(self.filter_map(function).0, |_| true)
    }

    /// Some result of `function` that is `Some`. *Varies.*
    #[track_caller]
    fn find_map_any<F, U>(self, function: F) -> Option<U>
    where
        F: Fn(Self::Item) -> Option<U> + Send + Sync,
        U: Send,
    {
        depends_on_schedule("find_map_any");
        ends::find_any(self.filter_map(function).0, |_| true)
    }
}

impl<I: Rayon> ParallelIterator for Par<I> {
    type Item = I::Item;

    fn opt_len(&self) -> Option<usize> {
        self.0.opt_len()
    }
}
