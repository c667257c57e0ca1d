//! The schedulers and the collections, through the public interface.

mod arenas;
mod graphs;
mod ordering;
mod panics;
mod progress;
mod random_operator;
mod serial_order;
#[path = "../support/mod.rs"]
mod support;
