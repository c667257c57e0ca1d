//! Counted progress: a thread's logical clock follows a count of the code that it runs.

use parrot_formats::report::Omission;

use crate::setup::config::Config;

/// Called as a process starts, and in a fork's child.
pub fn begin_process(_config: &'static Config) {}

/// The modules that were left alone.
pub fn uncounted() -> Vec<Omission> {
    Vec::new()
}
