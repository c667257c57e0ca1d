//! From measurements to hints.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result};
use parrot_formats::hints::{Hint, Hints, MAX_BURST, MAX_COST};
use parrot_formats::location::{Location, Module};
use parrot_formats::measurement::{Measurement, SiteMeasurement};

/// A lock site is hot from this many calls in a run.
const HOT_CALLS: u64 = 500;
/// Behind a longer critical section, passing the mutex at every unlock costs little.
const SHORT_SECTION: u64 = 5_000;

/// Sites with the same call and this many innermost callers may be the same code.
const SIBLING_FRAMES: usize = 2;
/// Siblings whose means are within this factor are taken to be.
const SIBLING_SPREAD: u64 = 2;
/// Work done in bursts is serial. This is the most that it may add to the run time.
const SERIAL_LOSS: f64 = 0.08;
/// A typical computation is at least this many bursts long.
const BURSTS_PER_COMPUTATION: u64 = 8;
/// A shorter burst holds too few calls to matter.
const SHORTEST_BURST: u64 = 1_000;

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

fn mean(sites: &[&SiteMeasurement]) -> u64 {
    let count: u64 = sites.iter().map(|site| site.count).sum();
    sites.iter().map(|site| site.cpu_nanos).sum::<u64>() / count.max(1)
}

impl Costs {
    /// Reads what the library appended during one run.
    pub fn parse(text: &str) -> Result<Self> {
        let mut costs = Self::default();
        for line in text.lines().filter(|line| !line.trim().is_empty()) {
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

    /// How many processes were measured.
    pub fn processes(&self) -> usize {
        self.programs.len()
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

    /// Each site's mean, shared with its siblings. Workers that reach one loop by different callers
    /// would otherwise differ by noise, and the one that seems faster would hold the others up.
    fn pooled_means(&self) -> Vec<(&SiteMeasurement, u64)> {
        let mut families: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for ((call, frames), site) in &self.sites {
            let inner = &frames[..frames.len().min(SIBLING_FRAMES)];
            families.entry((call, inner)).or_default().push(site);
        }
        let mut means = Vec::new();
        for mut family in families.into_values() {
            family.sort_by_key(|&site| mean(&[site]));
            let mut rest = &family[..];
            while let [first, ..] = *rest {
                let most = mean(&[first]).saturating_mul(SIBLING_SPREAD);
                let siblings;
                (siblings, rest) =
                    rest.split_at(rest.partition_point(|&site| mean(&[site]) <= most));
                let cost = rounded(mean(siblings));
                means.extend(siblings.iter().map(|&site| (site, cost)));
            }
        }
        means
    }

    /// The longest burst that leaves nearly all the work parallel on this many cores, or zero.
    ///
    /// A worker makes several calls between two computations. Interleaved with another worker's,
    /// they make the two wait for each other every time; as one burst, they let either run late.
    pub fn burst(&self, cores: usize) -> u64 {
        let mut means = self.pooled_means();
        means.sort_by_key(|&(_, cost)| cost);
        let total: u64 = means.iter().map(|(site, _)| site.cpu_nanos).sum();
        let cost_at = |share: f64| {
            let mut sum = 0;
            let passes = |(site, _): &&(&SiteMeasurement, u64)| {
                sum += site.cpu_nanos;
                sum as f64 > share * total as f64
            };
            means.iter().find(passes).map_or(0, |&(_, cost)| cost)
        };
        let burst = cost_at(SERIAL_LOSS / cores as f64).min(cost_at(0.5) / BURSTS_PER_COMPUTATION);
        if burst < SHORTEST_BURST {
            0
        } else {
            rounded(burst.min(MAX_BURST))
        }
    }

    /// Each site's cost, the sites with the most time first. With `batches`, hot locks that guard
    /// short sections change hands in batches.
    pub fn hints(&self, batches: bool) -> Hints {
        let mut sites = self.pooled_means();
        sites.sort_by_key(|(site, _)| Reverse(site.cpu_nanos));
        let hint = |(site, cost): (&SiteMeasurement, u64)| {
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
            by_progress: false,
            burst: 0,
            modules: programs.cloned().collect(),
            sites: sites.into_iter().map(hint).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use parrot_formats::location::Frame;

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
    fn siblings_of_about_one_cost_share_it() {
        let called_from = |outermost: u64, cpu_nanos: u64| {
            let mut measurement: Measurement =
                serde_json::from_str(&line("unlock", 1, cpu_nanos, false)).unwrap();
            let frame = |offset| Frame {
                module: measurement.program.clone(),
                offset,
            };
            measurement.sites[0].location.frames = [1, 2, outermost].map(frame).into();
            serde_json::to_string(&measurement).unwrap() + "\n"
        };
        let text = [
            called_from(3, 1800),
            called_from(4, 1400),
            called_from(5, 90),
        ];
        let hints = Costs::parse(&text.concat()).unwrap().hints(false);
        let costs: Vec<_> = hints.sites.iter().map(|hint| hint.cost).collect();
        assert_eq!(costs, [1600, 1600, 90]);
    }

    #[test]
    fn bursts_hold_only_a_small_share_of_the_work() {
        let burst = |short_calls: u64, cores| {
            let short = line("short", short_calls, short_calls * 2_000, false);
            let long = line("long", 100, 400_000_000, false);
            Costs::parse(&(short + &long)).unwrap().burst(cores)
        };
        assert_eq!(burst(1_000, 2), 500_000);
        assert_eq!(burst(1_000, 64), 2_000);
        assert_eq!(burst(1_000_000, 2), 0);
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
