//! The consumer that follows a loop's splits, and the reducer that joins them again.

use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};

use rayon::iter::plumbing::{Consumer, Folder, Reducer, UnindexedConsumer};

use super::leaf::Leaf;
use super::{Grain, Plan};
use crate::structure::fork::Outcome;

/// What a share of the items comes to.
pub(in crate::iter) enum Part<T, R> {
    Done(R),
    /// Rayon has split a leaf of the fixed tree, so the pieces pass their items up to the leaf.
    Items(Vec<T>),
}

impl<T, R> Part<T, R> {
    pub(super) fn into_result(self) -> R {
        match self {
            Self::Done(result) => result,
            Self::Items(_) => unreachable!("a share with a consumer has a result"),
        }
    }

    fn followed_by(self, other: Self) -> Vec<T> {
        let (Self::Items(mut left), Self::Items(right)) = (self, other) else {
            unreachable!("a share without a consumer has items");
        };
        left.extend(right);
        left
    }
}

pub(in crate::iter) struct Tracker<'a, C> {
    pub(super) plan: &'a Plan<'a>,
    /// Meaningless if the loop's length is unknown.
    pub(super) items: Range<usize>,
    /// The rest of the chain. `None` below a leaf of the fixed tree.
    pub(super) rest: Option<C>,
}

impl<'a, C> Tracker<'a, C> {
    pub(super) fn new(plan: &'a Plan<'a>, rest: C) -> Self {
        Self {
            plan,
            items: 0..plan.len.unwrap_or(0),
            rest: Some(rest),
        }
    }

    /// The `with_min_len` that keeps whole a serial loop, and each leaf of a fixed tree.
    pub fn min_len(&self) -> usize {
        match self.plan.request.grain {
            _ if self.plan.is_serial => usize::MAX,
            Grain::Free => 1,
            Grain::Fixed | Grain::Chained => self.plan.block / 2 + 1,
        }
    }
}

impl<'a, T: Send, C: Consumer<T>> Consumer<T> for Tracker<'a, C> {
    type Folder = Leaf<'a, T, C>;
    type Reducer = Join<'a, C, C::Reducer>;
    type Result = Outcome<Part<T, C::Result>>;

    fn split_at(self, index: usize) -> (Self, Self, Self::Reducer) {
        let Self { plan, items, rest } = self;
        let is_leaf = plan.request.grain != Grain::Free && items.len() <= plan.block;
        let (left, right, way) = match rest {
            None => (None, None, Way::Pass),
            Some(rest) if is_leaf => (None, None, Way::Feed(rest)),
            Some(rest) => {
                let (left, right, reducer) = rest.split_at(index);
                (Some(left), Some(right), Way::Reduce(reducer))
            }
        };
        let middle = items.start.saturating_add(index);
        let half = |items, rest| Self { plan, items, rest };
        let (left, right) = (
            half(items.start..middle, left),
            half(middle..items.end, right),
        );
        (left, right, Join { plan, items, way })
    }

    fn into_folder(self) -> Self::Folder {
        Leaf::new(self)
    }

    fn full(&self) -> bool {
        self.plan.stops_early() && self.rest.as_ref().is_some_and(C::full)
    }
}

/// Only a loop of unknown length is split this way, and such a loop has no fixed tree.
impl<T: Send, C: UnindexedConsumer<T>> UnindexedConsumer<T> for Tracker<'_, C> {
    fn split_off_left(&self) -> Self {
        Self {
            plan: self.plan,
            items: 0..0,
            rest: self.rest.as_ref().map(C::split_off_left),
        }
    }

    fn to_reducer(&self) -> Self::Reducer {
        let reducer = self.rest.as_ref().map(C::to_reducer);
        Join {
            plan: self.plan,
            items: 0..0,
            way: reducer.map_or(Way::Pass, Way::Reduce),
        }
    }
}

pub(in crate::iter) struct Join<'a, C, R> {
    plan: &'a Plan<'a>,
    items: Range<usize>,
    way: Way<C, R>,
}

enum Way<C, R> {
    Reduce(R),
    Feed(C),
    Pass,
}

impl<T: Send, C: Consumer<T>> Reducer<Outcome<Part<T, C::Result>>> for Join<'_, C, C::Reducer> {
    fn reduce(
        self,
        left: Outcome<Part<T, C::Result>>,
        right: Outcome<Part<T, C::Result>>,
    ) -> Outcome<Part<T, C::Result>> {
        let Self { plan, items, way } = self;
        let Outcome { result, mut log } = plan.fork.beside(left, right);
        let result = result.and_then(|(left, right)| match way {
            Way::Pass => Ok(Part::Items(left.followed_by(right))),
            Way::Reduce(reducer) => {
                let merge = || reducer.reduce(left.into_result(), right.into_result());
                let merge = || plan.merge(&items, merge);
                panic::catch_unwind(AssertUnwindSafe(merge)).map(Part::Done)
            }
            Way::Feed(rest) => {
                let rest = Some(rest);
                let leaf = Leaf::new(Tracker { plan, items, rest });
                let mut fed = leaf.holding(left.followed_by(right)).complete();
                plan.fork.add_log(&mut log, &mut fed.log);
                fed.result
            }
        });
        Outcome { result, log }
    }
}
