//! What a checker's session shares with those of its futures.

use std::mem;

use parking_lot::Mutex;

use crate::report::{ByLines, Report};
use crate::structure::future::Futures;

pub(crate) struct Run {
    /// Marks the objects that belong to the run.
    pub owner: u64,
    pub is_guest: bool,
    pub futures: Futures,
    /// Reports that stop no task. If the run gathers all reports, its conflicts are among them.
    flagged: Mutex<ByLines>,
}

impl Run {
    pub fn new(owner: u64, is_guest: bool) -> Self {
        Self {
            owner,
            is_guest,
            futures: Futures::default(),
            flagged: Mutex::default(),
        }
    }

    pub fn flag(&self, report: Report) {
        self.flagged.lock().add(report);
    }

    pub fn has_flagged(&self, report: &Report) -> bool {
        self.flagged.lock().has(report)
    }

    /// Waits for the futures. Returns the least of their reports, or else of those flagged.
    pub fn finish(&self) -> Result<(), Report> {
        self.futures.finish()?;
        self.flagged.lock().first().cloned().map_or(Ok(()), Err)
    }

    /// Waits for the futures, and returns every report.
    pub fn finish_all(&self) -> Vec<Report> {
        if let Err(report) = self.futures.finish() {
            self.flag(report);
        }
        mem::take(&mut *self.flagged.lock()).into_vec()
    }
}
