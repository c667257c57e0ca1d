//! Why a run was slow: who waited for the turn, where, and who held them up.

mod advice;
pub mod page;
pub mod summary;
mod tally;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use anyhow::Result;
use parrot_formats::settings::Mode;
use parrot_sched::Site;
use serde::Serialize;

use self::tally::{Tally, Waits};
use crate::predict::Prediction;
use crate::recording::Recording;
use crate::recording::activity::{Activity, Span, State};

/// The version of the JSON.
const FORMAT: u32 = 1;
/// How many sites are listed, and how many culprits for each.
const MOST_SITES: usize = 8;
const MOST_CULPRITS: usize = 2;
/// A site with less than one part in this many of all the waiting is not listed.
const SMALLEST_SHARE: u64 = 200;

/// All that a profile says. Times are nanoseconds.
#[derive(Serialize)]
pub struct Profile {
    format: u32,
    program: String,
    mode: Mode,
    hinted: bool,
    #[serde(skip)]
    counts_progress: bool,
    cores: u32,
    threads: u64,
    turns: u64,
    wall_nanos: u64,
    /// CPU time in the program's own code, without the library's.
    cpu_nanos: u64,
    /// How many cores that kept busy on average.
    parallelism: f64,
    /// The threads' time, summed.
    computing_nanos: u64,
    waiting_nanos: u64,
    blocked_nanos: u64,
    outside_nanos: u64,
    sites: Vec<WaitSite>,
    soft_barriers: Vec<SoftBarrier>,
    advice: Vec<String>,
    shortfall: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub predictions: Vec<Prediction>,
}

/// A call at which threads waited for the turn.
#[derive(Serialize)]
struct WaitSite {
    site: String,
    waits: u64,
    waiting_nanos: u64,
    held_up_by: Vec<Culprit>,
    #[serde(skip)]
    locks: bool,
}

/// Code that kept the turn from moving on.
#[derive(Serialize)]
struct Culprit {
    /// The call that the code follows.
    after: String,
    /// The first few threads that ran it.
    threads: Vec<String>,
    waiting_nanos: u64,
}

#[derive(Serialize)]
struct SoftBarrier {
    site: String,
    successes: u64,
    timeouts: u64,
}

impl Profile {
    /// Reads the rest of a trace, showing each span to `visit` on the way. Advice names the
    /// program's `command`.
    pub fn of(
        recording: &mut Recording,
        command: &str,
        mut visit: impl FnMut(&Span),
    ) -> Result<Self> {
        let mut activity = Activity::new(recording.process.mode);
        let mut tally = Tally::default();
        loop {
            let record = recording.next_record()?;
            if let Some(record) = &record {
                tally.record(record, &activity);
            }
            for span in activity.follow(record.as_ref()) {
                tally.span(span);
                visit(span);
            }
            if record.is_none() {
                let mut profile = Self::from_tally(tally, activity.now, recording);
                profile.advice = advice::on(&profile, recording, command);
                return Ok(profile);
            }
        }
    }

    fn from_tally(tally: Tally, wall_nanos: u64, recording: &mut Recording) -> Self {
        // Sites that differ only in distant callers, or in the step of a call, read the same.
        let mut by_place: BTreeMap<String, Waits> = BTreeMap::new();
        for (site, waits) in tally.waits {
            let place = recording.place(Site(site)).into();
            by_place.entry(place).or_default().absorb(waits);
        }
        let least = tally.state_nanos[State::Waiting as usize] / SMALLEST_SHARE;
        let sites = largest(by_place, MOST_SITES, |waits| waits.nanos)
            .filter(|(_, waits)| waits.nanos >= least)
            .map(|(place, waits)| WaitSite::new(place, waits, recording))
            .collect();
        let soft_barriers = largest(tally.soft_waits, MOST_SITES, |soft| soft.timeouts)
            .map(|(site, soft)| SoftBarrier {
                site: recording.place(Site(site)).into(),
                successes: soft.successes,
                timeouts: soft.timeouts,
            })
            .collect();
        let [computing_nanos, waiting_nanos, blocked_nanos, outside_nanos] = tally.state_nanos;
        let process = &recording.process;
        Self {
            format: FORMAT,
            program: process.program.clone(),
            mode: process.mode,
            hinted: process.hinted,
            counts_progress: tally.has_ticks,
            cores: process.cores,
            threads: tally.threads,
            turns: tally.turns,
            wall_nanos,
            cpu_nanos: tally.cpu_nanos,
            parallelism: tally.cpu_nanos as f64 / wall_nanos.max(1) as f64,
            computing_nanos,
            waiting_nanos,
            blocked_nanos,
            outside_nanos,
            sites,
            soft_barriers,
            advice: Vec::new(),
            shortfall: recording.shortfall(),
            predictions: Vec::new(),
        }
    }
}

impl WaitSite {
    fn new(site: String, waits: Waits, recording: &mut Recording) -> Self {
        let held_up_by = largest(waits.blame, MOST_CULPRITS, |blame| blame.nanos)
            .map(|(after, blame)| Culprit {
                after: after
                    .map_or("its start", |site| recording.place(Site(site)))
                    .into(),
                threads: blame.threads.iter().map(|&t| recording.thread(t)).collect(),
                waiting_nanos: blame.nanos,
            })
            .collect();
        Self {
            site,
            waits: waits.count,
            waiting_nanos: waits.nanos,
            held_up_by,
            locks: waits.locks,
        }
    }
}

/// The `most` entries of greatest `size`, greatest first.
fn largest<K: Ord, V>(
    entries: BTreeMap<K, V>,
    most: usize,
    size: impl Fn(&V) -> u64,
) -> impl Iterator<Item = (K, V)> {
    let mut entries: Vec<_> = entries.into_iter().collect();
    entries.sort_by_key(|(_, value)| Reverse(size(value)));
    entries.into_iter().take(most)
}
