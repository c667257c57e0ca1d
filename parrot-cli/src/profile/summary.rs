//! A profile as text.

use std::fmt::{self, Display, Formatter};

use super::Profile;
use crate::recording::activity::State;
use crate::text::{counted, duration, printable};

impl Profile {
    /// The run in a few lines, which the text and the page both start with.
    pub(super) fn overview(&self) -> Vec<String> {
        let times = [
            self.computing_nanos,
            self.waiting_nanos,
            self.blocked_nanos,
            self.outside_nanos,
        ];
        let total: f64 = times.iter().map(|&nanos| nanos as f64).sum();
        let shares: Vec<_> = (times.into_iter().zip(State::ALL))
            .filter(|&(nanos, state)| nanos > 0 || state != State::Outside)
            .map(|(nanos, state)| {
                format!(
                    "{:.0}% {}",
                    100.0 * nanos as f64 / total.max(1.0),
                    state.name()
                )
            })
            .collect();
        let mut lines = vec![
            format!(
                "{} took {} in {}, {} hints.",
                counted(self.threads, "thread"),
                counted(self.turns, "turn"),
                duration(self.wall_nanos),
                if self.hinted { "with" } else { "without" }
            ),
            format!(
                "Parallelism: {:.2} of {}.",
                self.parallelism,
                counted(self.cores, "core")
            ),
            format!("Threads' time: {}.", shares.join(", ")),
        ];
        lines.extend(
            self.shortfall
                .iter()
                .map(|text| format!("Incomplete: {text}.")),
        );
        lines
    }

    fn write_sites(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if !self.sites.is_empty() {
            writeln!(f, "\nLongest waits for the turn:")?;
        }
        for site in &self.sites {
            let (total, waits) = (duration(site.waiting_nanos), counted(site.waits, "wait"));
            writeln!(f, "{total:>9}  {waits} in {}", site.site)?;
            for culprit in &site.held_up_by {
                let (share, who) = (duration(culprit.waiting_nanos), culprit.threads.join(", "));
                writeln!(
                    f,
                    "{:11}held up {share} by {who}, after {}",
                    "", culprit.after
                )?;
            }
        }
        if !self.soft_barriers.is_empty() {
            writeln!(f, "\nSoft barriers:")?;
        }
        for barrier in &self.soft_barriers {
            let successes = counted(barrier.successes, "success");
            let timeouts = counted(barrier.timeouts, "timeout");
            writeln!(f, "  {successes} and {timeouts} in {}", barrier.site)?;
        }
        Ok(())
    }

    fn write_predictions(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if self.predictions.is_empty() {
            return Ok(());
        }
        let threads = counted(self.threads, "thread");
        writeln!(
            f,
            "\nPredicted by simulation, not measured, for these {threads}:"
        )?;
        writeln!(
            f,
            "{:>7} {:>10} {:>10} {:>12}",
            "cores", "native", "Parrot", "over native"
        )?;
        for each in &self.predictions {
            let (native, parrot) = (duration(each.native_nanos), duration(each.parrot_nanos));
            writeln!(
                f,
                "{:>7} {native:>10} {parrot:>10} {:>11.2}x",
                each.cores, each.over_native
            )?;
        }
        if !self.predictions.iter().all(|each| each.same_schedule) {
            writeln!(
                f,
                "The simulation left the recorded schedule, so these are rough."
            )?;
        }
        Ok(())
    }
}

impl Display for Profile {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", printable(&self.program))?;
        for line in self.overview() {
            writeln!(f, "  {line}")?;
        }
        self.write_sites(f)?;
        writeln!(f, "\nWhat to do:")?;
        for advice in &self.advice {
            writeln!(f, "  - {advice}")?;
        }
        self.write_predictions(f)
    }
}
