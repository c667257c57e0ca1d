//! Rayon's parallel iterators, with every item checked as a task of its own.
//!
//! The adaptors are rayon's, in a [`Par`]. A chain starts at a [`Source`], which shows its items to
//! the checker, and ends in a method of [`ParallelIterator`]. These differ from rayon's so that less
//! depends on the schedule:
//!
//! - `sum`, `product`, `reduce` and `fold` combine items in a tree whose shape depends only on the
//!   number of items. Float sums are therefore bit-identical on any number of threads.
//! - `try_for_each`, `try_reduce` and collecting into a `Result` give the first error in order.
//! - `skip`, `take`, `step_by` and `zip` never produce the items that they leave out.
//!
//! Methods that still depend on the schedule, such as `find_any`, are reported under a checker
//! unless they are called inside [`accept`](crate::accept).

mod chain;
mod collections;
mod convert;
mod ends;
mod fallible;
mod follow;
mod foreign;
mod gathered;
mod indexed;
mod mapped;
mod nested;
mod parallel;
mod range;
mod slice;
mod source;
mod starts;
mod stride;
mod string;
mod until;

pub use rayon::iter::{Either, FromParallelIterator, ParallelExtend, plumbing};

pub use self::chain::ParallelChain;
pub use self::convert::{
    IntoParallelIterator, IntoParallelRefIterator, IntoParallelRefMutIterator, Par,
};
pub use self::fallible::Try;
pub(crate) use self::follow::run_stages;
pub use self::foreign::{RayonIterator, from_rayon};
pub use self::indexed::IndexedParallelIterator;
pub use self::parallel::ParallelIterator;
pub use self::range::Integers;
pub use self::slice::{ParallelSlice, ParallelSliceMut};
pub use self::starts::{
    ParallelBridge, ParallelDrainFull, ParallelDrainRange, empty, once, repeat, repeat_n, split,
    walk_tree, walk_tree_postfix, walk_tree_prefix,
};
pub use self::string::{ParallelString, Pattern};

/// The start of a chain: one of rayon's iterators, whose items are followed as tasks.
pub type Source<I> = Par<source::Source<I>>;

/// The result of [`ParallelIterator::map`].
pub type Map<I, F> = Par<mapped::Mapped<I, F>>;
