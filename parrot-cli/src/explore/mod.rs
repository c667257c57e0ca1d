//! The processes, jobs and words around `parrot-explore`'s search.

pub mod cargo;
pub mod channel;
pub mod cores;
pub mod failure;
pub mod finding;
pub mod output;
pub mod places;
pub mod racing;
pub mod report;
pub mod runner;
pub mod saving;
pub mod search;
pub mod story;
pub mod subject;
pub mod summary;
pub mod verdict;
