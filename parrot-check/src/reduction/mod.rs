//! Reductions: values pushed by many tasks and combined in an order that cannot matter.

mod builtin;
mod rounding;

use std::fmt;
use std::panic::Location;

pub use self::builtin::{Custom, Integer, Max, Min, Ordered, Product, Sum, Summand};
use crate::access::Span;
use crate::per_worker::PerWorker;
use crate::report::{Cause, Report};
use crate::{Identity, ambient, commutative, task};

/// How a [`Reduction`] combines its items.
///
/// The result must not depend on the order of the items, nor on how they are grouped. That is
/// trusted; [`crate::testing`] can test it. The methods must not start parallel work.
pub trait Reducer {
    /// What tasks push.
    type Item;
    /// What one worker has gathered.
    type Partial;
    /// The result.
    type Output;

    /// The partial result of no items.
    fn identity(&self) -> Self::Partial;
    /// Adds an item to a partial result.
    fn push(&self, partial: &mut Self::Partial, item: Self::Item);
    /// Adds another worker's items to a partial result.
    fn merge(&self, partial: &mut Self::Partial, other: &Self::Partial);
    /// Turns the partial result of all items into the result.
    fn finish(&self, partial: Self::Partial) -> Self::Output;

    /// Whether `item` shows that the result depends on the grouping.
    #[doc(hidden)]
    #[inline]
    fn rounds(&self, _item: &Self::Item) -> bool {
        false
    }
}

/// Combines what parallel tasks push. Each worker keeps its own partial result until [`get`].
///
/// Pushes commute with each other. A `get` that is parallel to a push is a conflict.
///
/// ```
/// use parrot_check::prelude::*;
///
/// let total = Reduction::sum();
/// check(|| [1e100, 1.0, -1e100].par_iter().for_each(|&term| total.push(term)))?;
/// assert_eq!(total.get(), 1.0);
/// # Ok::<(), parrot_check::Report>(())
/// ```
///
/// [`get`]: Self::get
pub struct Reduction<R: Reducer> {
    identity: Identity,
    reducer: R,
    partials: PerWorker<R::Partial>,
}

#[commutative(help = "`get` the result after the tasks that `push` have joined")]
impl<R: Reducer> Reduction<R> {
    /// A reduction with the user's own [`Reducer`].
    pub fn new(reducer: R) -> Self {
        Self {
            identity: Identity::new(),
            reducer,
            partials: PerWorker::default(),
        }
    }

    /// Adds an item.
    #[commutes(push)]
    #[inline]
    pub fn push(&self, item: R::Item) {
        if ambient::watching() && self.reducer.rounds(&item) {
            self.reject_rounding();
        }
        let partial = self.partials.local(|| self.reducer.identity());
        self.reducer.push(&mut partial.lock(), item);
    }

    /// The result of all items so far.
    #[commutes(read)]
    pub fn get(&self) -> R::Output {
        let mut total = self.reducer.identity();
        for partial in self.partials.all() {
            self.reducer.merge(&mut total, &partial.lock());
        }
        self.reducer.finish(total)
    }
}

impl<R: Reducer> Reduction<R> {
    #[cold]
    #[track_caller]
    fn reject_rounding(&self) {
        const PUSH: u8 = 0;
        if task::records() && ambient::flags() & ambient::ACCEPTING == 0 {
            let spec = Self::ONE_COMMUTATIVE_BLOCK_PER_TYPE;
            let mut access = (self.identity).access(spec, PUSH, Span::point(0), Location::caller());
            access.class.nested = false;
            task::reject(Report::unordered(&access, Cause::Rounding));
        }
    }
}

impl<R: Reducer> fmt::Debug for Reduction<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reduction").finish_non_exhaustive()
    }
}
