//! The ends of chains: rayon's consumers, each with the request that it makes of its loop.

use rayon::iter::ParallelIterator;

use super::Try;
use super::fallible::{failing_variant, variant};
use super::follow::{Grain, HAS_SHORTCUT, Request, Stop};
use super::gathered::gather;
use super::until::Until;
use crate::structure::fork::may_be_watched;
use crate::task::merges::combining;

/// Runs a consumer whose result does not depend on the splits.
#[inline]
#[track_caller]
pub(super) fn free<R>(consume: impl FnOnce() -> R) -> R {
    Request::here(Grain::Free, Stop::Never).during(consume)
}

#[inline]
#[track_caller]
pub(super) fn fixed() -> Request {
    Request::here(Grain::Fixed, Stop::Never)
}

/// For an operation that is exactly associative. Under a checker it still needs a fixed tree, or
/// what its merges touch would depend on the schedule.
#[inline]
#[track_caller]
pub(super) fn exact() -> Request {
    let grain = if may_be_watched() {
        Grain::Fixed
    } else {
        Grain::Free
    };
    Request::here(grain, Stop::Never)
}

#[inline]
pub(super) fn first(mut request: Request) -> Request {
    request.stop = Stop::AtFirst;
    request
}

#[inline]
pub(super) fn is_integer(name: &str) -> bool {
    let width = name.strip_prefix('i').or(name.strip_prefix('u'));
    matches!(width, Some("8" | "16" | "32" | "64" | "128" | "size"))
}

/// The shortcut keeps thread-locals out of an unchecked loop, which could then not be vectorized.
pub(super) fn reduce<I: ParallelIterator>(
    items: I,
    identity: impl Fn() -> I::Item + Send + Sync,
    combine: impl Fn(I::Item, I::Item) -> I::Item + Send + Sync,
) -> I::Item {
    if HAS_SHORTCUT && !may_be_watched() {
        return items.reduce(identity, combine);
    }
    items.reduce(|| combining(&identity), |a, b| combining(|| combine(a, b)))
}

pub(super) fn reduce_with<I: ParallelIterator>(
    items: I,
    combine: impl Fn(I::Item, I::Item) -> I::Item + Send + Sync,
) -> Option<I::Item> {
    if HAS_SHORTCUT && !may_be_watched() {
        return items.reduce_with(combine);
    }
    items.reduce_with(|a, b| combining(|| combine(a, b)))
}

/// The item whose key wins, where `keeps` tells whether an earlier key beats a later one.
#[track_caller]
pub(super) fn best_by_key<I: ParallelIterator, K: Send>(
    items: I,
    key: impl Fn(&I::Item) -> K + Send + Sync,
    keeps: impl Fn(&K, &K) -> bool + Send + Sync,
) -> Option<I::Item> {
    let keyed = items.map(move |item| (key(&item), item));
    let better = move |a: (K, _), b: (K, _)| if keeps(&a.0, &b.0) { a } else { b };
    let best = exact().during(|| reduce_with(keyed, better));
    best.map(|(_, item)| item)
}

#[track_caller]
pub(super) fn collect<I: ParallelIterator, C: FromIterator<I::Item>>(base: I) -> C {
    let Some(failing) = failing_variant::<I::Item, C>() else {
        return C::from_iter(free(|| base.collect::<Vec<_>>()));
    };
    let fails = move |item: &I::Item| variant(item) == failing;
    let request = Request::here(Grain::Free, Stop::AtFirst);
    C::from_iter(request.during(|| gather(Until::<_, _, true> { base, fails })))
}

/// Turns vectors into the collections asked for.
pub(super) fn convert_both<T, U, A, B>((left, right): (Vec<T>, Vec<U>)) -> (A, B)
where
    A: Default + Extend<T>,
    B: Default + Extend<U>,
{
    let mut both = (A::default(), B::default());
    both.0.extend(left);
    both.1.extend(right);
    both
}

pub(super) fn until_failure<I>(items: I) -> impl ParallelIterator<Item = I::Item>
where
    I: ParallelIterator<Item: Try>,
{
    Until::<_, _, true> {
        base: items,
        fails: <I::Item as Try>::is_failure,
    }
}

#[track_caller]
pub(super) fn first_failure<I: ParallelIterator<Item: Try<Output = ()>>>(items: I) -> I::Item {
    find_first(items, Try::is_failure).unwrap_or_else(|| Try::from_result(Ok(())))
}

#[track_caller]
pub(super) fn any(answers: impl ParallelIterator<Item = bool>) -> bool {
    let request = Request::here(Grain::Free, Stop::AtAny);
    request.during(|| answers.find_any(|&yes| yes)).is_some()
}

#[track_caller]
pub(super) fn find_first<I: ParallelIterator>(
    items: I,
    predicate: impl Fn(&I::Item) -> bool + Send + Sync,
) -> Option<I::Item> {
    let matches = Until::<_, _, false> {
        base: items,
        fails: predicate,
    };
    let first = || matches.map(Some).reduce(|| None, Option::or);
    Request::here(Grain::Free, Stop::AtFirst).during(first)
}

#[track_caller]
pub(super) fn find_last<I: ParallelIterator>(
    items: I,
    predicate: impl Fn(&I::Item) -> bool + Send + Sync,
) -> Option<I::Item> {
    if may_be_watched() {
        return free(|| items.filter(predicate).reduce_with(|_, last| last));
    }
    free(|| items.find_last(predicate))
}

#[track_caller]
pub(super) fn find_any<I: ParallelIterator>(
    items: I,
    predicate: impl Fn(&I::Item) -> bool + Send + Sync,
) -> Option<I::Item> {
    Request::here(Grain::Free, Stop::AtAny).during(|| items.filter(predicate).find_any(|_| true))
}
