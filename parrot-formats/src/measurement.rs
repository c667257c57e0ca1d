//! What `parrot tune` learns from a run: one line of JSON for each process, appended to
//! `PARROT_MEASURE`. It passes between a library and a command of one release, and is not kept.

use serde::{Deserialize, Serialize};

use crate::location::{Location, Module};

/// One process's sites.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Measurement {
    /// The executable.
    pub program: Module,
    /// Every site that was reached.
    pub sites: Vec<SiteMeasurement>,
}

/// The code that ran between one site and whichever came next.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SiteMeasurement {
    /// The site.
    pub location: Location,
    /// How often it was reached.
    pub count: u64,
    /// The thread's CPU time after it, summed, in nanoseconds.
    pub cpu_nanos: u64,
    /// Whether it locks a mutex that can be leased.
    pub locks: bool,
}
