//! A determinism checker for structured parallel programs on rayon.
//!
//! Rust rules out data races, but a program whose tasks push to one vector, or read a counter that
//! a sibling raises, still varies from run to run. [`compare`] finds that out with no change to the
//! program. [`check`] then tells from one run, on any number of threads, whether any schedule could
//! change the result, and at which two lines. Start with the [guide].
//!
//! ```
//! use parrot_check::prelude::*;
//!
//! let report = check(|| {
//!     let squares = CheckedCell::new(Vec::new());
//!     (0..100).into_par_iter().for_each(|n| squares.write().push(n * n));
//! })
//! .unwrap_err();
//! assert!(report.to_string().contains("iteration 1 of the loop"));
//!
//! let squares = check(|| (0..100).into_par_iter().map(|n| n * n).collect::<Vec<_>>())?;
//! assert_eq!(squares[9], 81);
//! # Ok::<(), parrot_check::Report>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | Find whether a result varies | [`compare`], [`Comparer`], [`replay`] |
//! | Find where | [`check`], [`check_all`], or a [`Checker`] with an [`Engine`] |
//! | Accept a harmless conflict | [`accept`] |
//! | Start tasks | [`join`], [`scope`], [`iter`], [`spawn_future`], [`pipeline`], [`isolated`], [`install`] |
//! | Share data | [`CheckedCell`], [`CheckedVec`] |
//! | Combine values | [`Reduction`], [`Counter`], [`MinAccumulator`], [`MaxAccumulator`] |
//! | Share a collection | [`Map`], [`Set`], [`Memo`], [`Queue`], [`PriorityQueue`], [`Worklist`] |
//! | Declare your own type | [`commutative`], [`testing`] |
//!
//! Outside a checker the same program runs unchecked, at about the speed of plain rayon.
//!
//! # What a pass means
//!
//! Under the tree and log engines: for this input, no schedule changes what the checked operations
//! return or leave behind, provided that the commutativity declarations are true. The checker does
//! not see `std`'s locks and atomics or I/O, and sees plain rayon and other threads only in part.

#![warn(missing_docs, missing_debug_implementations)]

// Lets the macro's paths resolve in the crate's own library.
extern crate self as parrot_check;

mod accept;
mod access;
mod ambient;
mod brief_lock;
mod checker;
mod compare;
mod compat;
mod data;
mod engine;
#[doc = include_str!("../GUIDE.md")]
pub mod guide {}
mod identity;
pub mod iter;
mod key;
mod library;
#[cfg(doctest)]
mod misuse;
mod per_worker;
mod permit;
mod position;
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
mod readme {}
pub mod reduction;
mod report;
mod run;
mod session;
mod structure;
mod task;
pub mod testing;
mod unfollowed;

/// Declares which methods of a type commute, and inserts a check into each of them.
///
/// The type keeps an [`Identity`] in a field. Each `&self` method of the block is then a checked
/// operation, which commutes with nothing unless `#[commutes(...)]` says otherwise:
///
/// | In `#[commutes(...)]` | Meaning |
/// |---|---|
/// | any other name | The method is in this set. Methods that share a set commute. |
/// | `irreflexive` | It does not commute with itself. |
/// | `except(a, b)` | It does not commute with methods `a` and `b`, whatever their sets. |
/// | `key = EXPRESSION` | It commutes with every call whose key differs. The key must be `Hash`. |
///
/// | In `#[commutative(...)]` | Meaning |
/// |---|---|
/// | `identity = FIELD` | The field with the `Identity`; `identity` by default. |
/// | `isolated` | Each method runs in an [`isolated`] section. |
/// | `help = "TEXT"` | The fix that reports suggest. |
///
/// ```
/// use parrot_check::{Identity, check, commutative, join};
/// use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
///
/// #[derive(Default)]
/// struct Histogram {
///     identity: Identity,
///     buckets: [AtomicU32; 4],
/// }
///
/// #[commutative]
/// impl Histogram {
///     #[commutes(add, key = bucket)]
///     fn add(&self, bucket: usize) {
///         self.buckets[bucket].fetch_add(1, Relaxed);
///     }
///
///     #[commutes(read, key = bucket)]
///     fn count(&self, bucket: usize) -> u32 {
///         self.buckets[bucket].load(Relaxed)
///     }
/// }
///
/// let histogram = Histogram::default();
/// assert!(check(|| join(|| histogram.add(0), || histogram.count(1))).is_ok());
/// assert!(check(|| join(|| histogram.add(0), || histogram.count(0))).is_err());
/// ```
///
/// Each method must be atomic, by locks, atomics or `isolated`. Checked operations inside a method
/// do not conflict with those inside other commutative methods, but do with all the rest.
/// Declarations are trusted; [`testing::BothOrders`] tests them.
///
/// A type has one such block, with at most 64 `&self` methods. All of its keys must be of one type,
/// or hash alike as `String` and `str` do. A method with no key touches every key.
pub use parrot_check_macros::commutative;

// The checker follows none of these; the guide says what it does about their tasks.
pub use rayon::{
    BroadcastContext, FnContext, ScopeFifo, ThreadBuilder, ThreadPool, ThreadPoolBuildError,
    ThreadPoolBuilder, Yield, broadcast, current_num_threads, current_thread_index, in_place_scope,
    in_place_scope_fifo, join_context, max_num_threads, scope_fifo, spawn, spawn_broadcast,
    spawn_fifo, yield_local, yield_now,
};

pub use crate::accept::accept;
pub use crate::checker::{Checker, Engine, check, check_all};
pub use crate::compare::{Comparer, Difference, compare, replay};
pub use crate::compat::{range, range_inclusive, slice, str, vec};
pub use crate::data::{CheckedCell, CheckedVec, ReadGuard, WriteGuard};
pub use crate::identity::Identity;
pub use crate::library::{
    Counter, Map, MaxAccumulator, Memo, MinAccumulator, PriorityQueue, Queue, Set, Worklist,
};
pub use crate::reduction::Reduction;
pub use crate::report::{Operation, Report, ReportKind, Reports};
pub use crate::structure::future::{Future, spawn_future};
pub use crate::structure::install::install;
pub use crate::structure::isolated::isolated;
pub use crate::structure::join::join;
pub use crate::structure::pipeline::{Pipeline, pipeline};
pub use crate::structure::scope::{Scope, scope};

/// Takes the place of `rayon::prelude`, and adds the checked types and constructs.
pub mod prelude {
    // For the iterators that other crates return from methods of their own.
    pub use rayon::iter::{IndexedParallelIterator as _, ParallelIterator as _};

    pub use crate::iter::{
        FromParallelIterator, IndexedParallelIterator, IntoParallelIterator,
        IntoParallelRefIterator, IntoParallelRefMutIterator, ParallelBridge, ParallelDrainFull,
        ParallelDrainRange, ParallelExtend, ParallelIterator, ParallelSlice, ParallelSliceMut,
        ParallelString, RayonIterator as _,
    };
    pub use crate::{
        CheckedCell, CheckedVec, Counter, Map, MaxAccumulator, Memo, MinAccumulator, PriorityQueue,
        Queue, Reduction, Set, Worklist, accept, check, check_all, isolated, join, pipeline, scope,
        spawn_future,
    };
}

/// What the macro's expansion uses. It is no part of the API.
#[doc(hidden)]
pub mod __private {
    pub use crate::access::{Method, Spec};
    pub use crate::identity::Call;
    pub use crate::structure::isolated::Section;
}
