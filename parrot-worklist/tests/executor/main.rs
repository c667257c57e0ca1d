//! The schedulers and the collections, through the public interface.

mod arenas;
mod graphs;
mod ordered;
mod ordering;
mod panics;
mod priorities;
mod progress;
mod random_operator;
mod reductions;
mod serial_order;
#[path = "../support/mod.rs"]
mod support;
