//! Parallel iterators with rayon's names, in which every item is a task of its own.
//!
//! They differ from rayon's so that no result depends on the schedule:
//!
//! - `sum`, `product`, `reduce` and `fold` combine items in a tree whose shape depends only on the
//!   number of items. Float sums are therefore bit-identical on any number of threads.
//! - Nothing stops early: `any`, `all`, `find_first` and `try_for_each` visit every item.
//!
//! Closures that combine two results, as in `reduce` and `max_by`, are not checked.

mod adaptors;
mod consumers;
mod drive;
mod indexed;
mod parallel;
mod range;
mod sources;
mod stride;

pub use self::adaptors::{Map, Source};
pub(crate) use self::consumers::ForEach;
pub(crate) use self::drive::drive;
pub use self::indexed::IndexedParallelIterator;
pub use self::parallel::ParallelIterator;
pub use self::range::Integers;
pub use self::sources::{
    IntoParallelIterator, IntoParallelRefIterator, IntoParallelRefMutIterator, ParallelSlice,
    ParallelSliceMut,
};
