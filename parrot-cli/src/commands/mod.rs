//! A file for each subcommand.

pub mod explain;
pub mod profile;
pub mod run;
pub mod trace;
pub mod verify;
