//! The processes, jobs and words around `parrot-explore`'s search.

pub mod channel;
pub mod cores;
pub mod failure;
pub mod finding;
pub mod runner;
pub mod search;
pub mod story;
pub mod summary;
