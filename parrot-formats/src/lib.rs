//! The settings and files that libparrot.so and the `parrot` command share.
//!
//! Nothing here does I/O of its own accord, so the library can use it on any path.
#![forbid(unsafe_code)]
#![warn(missing_docs)]

pub mod hints;
pub mod location;
pub mod measurement;
pub mod message;
pub mod replay;
pub mod report;
pub mod settings;
mod text;
pub mod trace;
pub mod trace_reader;

/// The exit status for a failure of Parrot's own, and for a stop under `PARROT_STRICT`.
pub const FAILURE_STATUS: u8 = 125;
