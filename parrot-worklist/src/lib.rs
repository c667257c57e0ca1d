//! A parallel worklist for irregular algorithms, deterministic on demand.
//!
//! Write one *operator*, a closure that handles one small task on a graph or mesh and may create
//! more. [`for_each`] runs it on rayon's pool under a [`Scheduler`] chosen at run time. Under the
//! deterministic one, the result is the same on every run and any number of threads, and there is
//! nothing to tune. The method is from Nguyen, Lenharth and Pingali, *Deterministic Galois:
//! On-demand, Portable and Parameterless* (ASPLOS 2014).
//!
//! An operator has two parts. With an [`Inspect`] it reads and acquires elements of a
//! [`MarkedArray`] or an [`Arena`]. Then it passes its *failsafe point*, and with a [`Commit`] it
//! writes to what it acquired. The compiler rejects any other order.
//!
//! ```
//! use parrot_worklist::{Graph, MarkedArray, Scheduler, for_each};
//!
//! // Give each node the lowest colour that none of its neighbours has.
//! let graph = Graph::undirected(4, &[(0, 1), (1, 2), (2, 0), (2, 3)]);
//! let mut colours = MarkedArray::from(vec![None; graph.node_count()]);
//! for_each(Scheduler::Deterministic, &mut colours, graph.nodes(), |&node, colours, inspect| {
//!     let mut taken = Vec::new();
//!     for &neighbour in graph.neighbours(node) {
//!         taken.extend(*inspect.read(colours, neighbour)?);
//!     }
//!     let lowest = (0u32..).find(|colour| !taken.contains(colour));
//!     let own = inspect.acquire(colours, node)?;
//!     inspect.commit(move |commit| commit[own] = lowest)
//! });
//! assert_eq!(colours[..], [Some(0), Some(1), Some(2), Some(0)]);
//! ```
//!
//! The [`guide`] goes on to priorities, ordered loops, reductions and graph files.
//!
//! Determinism covers what goes through the `Inspect` and the `Commit`. An operator that consults
//! a clock, an atomic or a lock of its own, even one inside an element, brings timing back in.

#![warn(missing_docs, missing_debug_implementations)]

mod data;
mod graph;
pub mod input;
mod schedule;
mod scheduler;
mod stats;
mod task;
mod worklist;

pub use data::{
    Arena, ArenaView, Data, MarkedArray, Owned, Reduction, ReductionView, View, prefetch,
};
pub use graph::{Graph, WeightedGraph};
pub use scheduler::{Scheduler, UnknownScheduler};
pub use stats::Stats;
pub use task::{Commit, Conflict, Growth, Inspect, Ready, Step};
pub use worklist::{Worklist, for_each};

#[doc = include_str!("../GUIDE.md")]
pub mod guide {}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
