//! Traces: every decision of one process, in order.
//!
//! A trace is [`MAGIC`], the format's version as a little-endian `u32`, then records. A record
//! is its length as a little-endian `u32`, then a [`Record`] encoded by postcard. The library
//! writes through a zero-filled mapping and stores each length last, so a zero length marks where
//! a trace was cut short. A whole trace ends with [`Record::End`].

use parrot_sched::{Cause, Event, Site};
use serde::{Deserialize, Serialize};

use crate::location::Location;
use crate::settings::Mode;

/// The first bytes of a trace.
pub const MAGIC: &[u8; 12] = b"parrot-trace";
/// The version of the format.
pub const FORMAT: u32 = 1;
/// The largest record, in bytes.
pub const MAX_RECORD: usize = 1 << 16;

/// When a request arrived.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Arrival {
    /// Real nanoseconds since the process started.
    pub at: u64,
    /// The CPU time that the thread spent in the program since its previous request.
    pub cpu_nanos: u64,
}

/// One entry of a trace. Records are stored by variant position: add variants at the end only.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "each variant's text covers its fields")]
pub enum Record {
    /// The first record. `cores` is how many the process could use.
    Start {
        program: String,
        pid: u32,
        mode: Mode,
        turn_ns: u64,
        cores: u32,
        hinted: bool,
    },
    /// Defines a site, before its first use. Site numbers differ from run to run.
    Site { site: Site, location: Location },
    /// A decision, made `at` real nanoseconds after the process started. An applied request has
    /// an `arrival`, except for the lock that ends a condition wait and a stalled thread's leave.
    Event {
        event: Event,
        at: u64,
        arrival: Option<Arrival>,
    },
    /// The program named a thread.
    Name { thread: u32, name: String },
    /// Timing decided an order.
    Cause {
        kind: Cause,
        thread: u32,
        site: Site,
    },
    /// The process ended, `at` real nanoseconds after it started, having used `cpu_nanos`.
    End {
        at: u64,
        cpu_nanos: u64,
        turns: u64,
        schedule: u64,
    },
}

impl Record {
    /// Encodes the record, without its length, into `buffer`. `None` if it does not fit.
    pub fn encode<'a>(&self, buffer: &'a mut [u8]) -> Option<&'a [u8]> {
        postcard::to_slice(self, buffer).ok().map(|used| &*used)
    }
}
