//! The places where timing decided an order, gathered over runs.

use std::collections::BTreeMap;
use std::fmt::Write;

use parrot_formats::location::Location;
use parrot_formats::report::{self, Report};
use parrot_sched::Cause;

use crate::symbols::Symbolizer;

/// More than this many, and the rest are only counted.
const MOST_SHOWN: usize = 10;

/// The first thread that met each cause at each place.
#[derive(Default)]
pub struct Causes(BTreeMap<(Cause, Location), u32>);

impl Causes {
    pub fn add(&mut self, reports: &[Report]) {
        for cause in reports.iter().flat_map(|report| &report.causes) {
            let key = (cause.kind, cause.location.clone());
            self.0.entry(key).or_insert(cause.thread);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn kinds(&self) -> Vec<Cause> {
        let mut kinds: Vec<_> = self.0.keys().map(|(kind, _)| *kind).collect();
        kinds.dedup();
        kinds
    }

    /// Each cause with its place and its remedy.
    pub fn render(&self) -> String {
        let mut symbolizer = Symbolizer::default();
        let mut text = String::new();
        for ((kind, location), thread) in self.0.iter().take(MOST_SHOWN) {
            let (what, remedy) = (report::describe(*kind), report::remedy(*kind));
            let place = symbolizer.describe(location);
            let _ = writeln!(
                text,
                "  thread {thread} {what} at {place}\n    remedy: {remedy}"
            );
        }
        if self.0.len() > MOST_SHOWN {
            let more = self.0.len() - MOST_SHOWN;
            let _ = writeln!(
                text,
                "  and {more} more; parrot run --report FILE lists them all"
            );
        }
        text
    }
}
