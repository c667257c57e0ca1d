//! A trace, reduced to the report that should go with it.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::mem::discriminant;
use std::path::Path;

use anyhow::Result;
use parrot_formats::report::{self, Report};
use parrot_formats::trace::Record;
use parrot_sched::{Event, Outcome};

use crate::recording::operation::is_turn;
use crate::recording::{Recording, difference};

pub struct Outline {
    /// It lists no causes. Unless the trace is whole, its schedule is a hash of our own.
    pub report: Report,
    pub whole: bool,
}

impl Outline {
    pub fn of(path: &Path) -> Result<Self> {
        let recording = Recording::open(path)?;
        let process = recording.process.clone();
        let (mut threads, mut turns, mut ending) = (0, 0, None);
        let mut order = DefaultHasher::new();
        for record in recording.into_records() {
            match record? {
                Record::Event {
                    event: Event::Born { .. },
                    ..
                } => threads += 1,
                Record::Event { event, .. } if is_turn(&event) => {
                    let (thread, operation, outcome) = difference::identity(event);
                    (thread, operation, outcome.as_ref().map(discriminant)).hash(&mut order);
                    if let Some(Outcome::Value(value)) = outcome {
                        value.hash(&mut order);
                    }
                    turns += 1;
                }
                Record::End { schedule, .. } => ending = Some(schedule),
                _ => {}
            }
        }
        Ok(Self {
            report: Report {
                format: report::FORMAT,
                program: process.program,
                pid: process.pid,
                mode: process.mode,
                threads,
                turns,
                schedule: format!("{:016x}", ending.unwrap_or(order.finish())),
                causes: Vec::new(),
                signal: None,
                uncounted: Vec::new(),
                unpinned: Vec::new(),
                first_reads: Vec::new(),
            },
            whole: ending.is_some(),
        })
    }
}
