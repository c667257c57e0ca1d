//! A file for each subcommand.

pub mod completions;
pub mod env;
pub mod explain;
pub mod explore;
pub mod man;
pub mod profile;
pub mod replay;
pub mod run;
pub mod trace;
pub mod tune;
pub mod verify;
