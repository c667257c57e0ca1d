//! From measurements to hints.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result};
use parrot_formats::hints::{Hint, Hints, MAX_COST};
use parrot_formats::location::{Location, Module};
use parrot_formats::measurement::{Measurement, SiteMeasurement};

/// A lock site is hot from this many calls in a run.
const HOT_CALLS: u64 = 500;
/// Behind a longer critical section, passing the mutex at every unlock costs little.
const SHORT_SECTION: u64 = 5_000;

/// Names a site in a way that does not depend on where its modules are installed.
type SiteName = (String, Vec<(String, u64)>);

/// Measurements, summed over processes.
#[derive(Default)]
pub struct Costs {
    programs: Vec<Module>,
    sites: BTreeMap<SiteName, SiteMeasurement>,
}

fn name_of(location: &Location) -> SiteName {
    let frames = location.frames.iter();
    let frames = frames.map(|frame| (frame.module.build.clone(), frame.offset));
    (location.call.clone(), frames.collect())
}

/// Two digits: more would be noise, and would make every new file differ everywhere.
fn rounded(nanos: u64) -> u64 {
    let unit = 10u64.pow(nanos.checked_ilog10().unwrap_or(0).saturating_sub(1));
    (nanos / unit * unit).min(MAX_COST)
}

impl Costs {
    /// Reads what the library appended during one run.
    pub fn parse(text: &str) -> Result<Self> {
        let mut costs = Self::default();
        for line in text.lines() {
            let measurement: Measurement = serde_json::from_str(line).context(
                "cannot read the measurements; use a parrot and a libparrot.so of the same release",
            )?;
            costs.programs.push(measurement.program);
            for site in measurement.sites {
                let empty = SiteMeasurement {
                    count: 0,
                    cpu_nanos: 0,
                    ..site.clone()
                };
                let sum = costs.sites.entry(name_of(&site.location)).or_insert(empty);
                sum.count += site.count;
                sum.cpu_nanos += site.cpu_nanos;
                sum.locks |= site.locks;
            }
        }
        Ok(costs)
    }

    pub fn is_empty(&self) -> bool {
        self.sites.is_empty()
    }

    /// Keeps the sites that only an earlier run reached. Another order takes other paths.
    pub fn fill_from(&mut self, earlier: Self) {
        for (name, site) in earlier.sites {
            self.sites.entry(name).or_insert(site);
        }
        self.programs.extend(earlier.programs);
    }

    /// How often a site was reached.
    pub fn calls(&self, location: &Location) -> u64 {
        self.sites
            .get(&name_of(location))
            .map_or(0, |site| site.count)
    }

    /// Each site's mean, the sites with the most time first. With `batches`, hot locks that guard
    /// short sections change hands in batches.
    pub fn hints(&self, batches: bool) -> Hints {
        let mut sites: Vec<_> = self.sites.values().collect();
        sites.sort_by_key(|site| Reverse(site.cpu_nanos));
        let hint = |site: &SiteMeasurement| {
            let cost = rounded(site.cpu_nanos / site.count.max(1));
            let batch = batches && site.locks && site.count >= HOT_CALLS && cost < SHORT_SECTION;
            Hint {
                location: site.location.clone(),
                cost,
                batch,
            }
        };
        let mut builds = BTreeSet::new();
        let programs = self
            .programs
            .iter()
            .filter(|program| builds.insert(&program.build));
        Hints {
            modules: programs.cloned().collect(),
            sites: sites.into_iter().map(hint).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(call: &str, count: u64, cpu_nanos: u64, locks: bool) -> String {
        let location = Location {
            call: call.into(),
            frames: Vec::new(),
        };
        let program = Module {
            path: "/bin/program".into(),
            build: "ab".into(),
        };
        let sites = vec![SiteMeasurement {
            location,
            count,
            cpu_nanos,
            locks,
        }];
        serde_json::to_string(&Measurement { program, sites }).unwrap() + "\n"
    }

    fn summary(hints: &Hints) -> Vec<(&str, u64, bool)> {
        hints
            .sites
            .iter()
            .map(|hint| (hint.location.call.as_str(), hint.cost, hint.batch))
            .collect()
    }

    #[test]
    fn processes_are_pooled_and_only_hot_short_locks_are_batched() {
        let text = [
            line("hot", 300, 30_000, true),
            line("hot", 300, 60_000, true),
            line("long", 1000, 123_456_000, true),
            line("rare", 3, 30, true),
        ];
        let costs = Costs::parse(&text.concat()).unwrap();
        let expected = [
            ("long", 120_000, false),
            ("hot", 150, true),
            ("rare", 10, false),
        ];
        assert_eq!(summary(&costs.hints(true)), expected);
        assert!(costs.hints(false).sites.iter().all(|hint| !hint.batch));
        assert_eq!(costs.hints(true).modules.len(), 1);
    }

    #[test]
    fn a_later_run_wins_where_both_reached_a_site() {
        let mut later = Costs::parse(&line("both", 1, 70, false)).unwrap();
        later.fill_from(
            Costs::parse(&(line("both", 1, 900, false) + &line("once", 1, 5, false))).unwrap(),
        );
        assert_eq!(
            summary(&later.hints(false)),
            [("both", 70, false), ("once", 5, false)]
        );
    }
}
