//! What to do about a profile.

use parrot_formats::settings::Mode;

use super::{Profile, WaitSite};
use crate::predict;
use crate::recording::Recording;

/// Below this share of the wall time, a site's waits are not worth acting on.
const NOTABLE_SHARE: f64 = 0.05;
/// Waits shorter than this on average are the price of moving the turn, even through a futex
/// sleep, and not of anybody's computation.
const HANDOFF_NANOS: u64 = 100_000;
/// With this share of the cores that it can use at work, a run has nothing left to gain.
const BUSY_ENOUGH: f64 = 0.9;
/// A run that is predicted to be this close to native has nothing left to gain either.
const NEAR_NATIVE: f64 = 1.1;
/// Longer traces are not simulated for advice: that takes seconds, and so many turns do cost time.
const MOST_SIMULATED_TURNS: u64 = 200_000;
/// Advice is given on this many of the worst sites.
const MOST_ADVISED: usize = 2;

/// Sentences, the most promising first.
pub fn on(profile: &Profile, recording: &Recording, command: &str) -> Vec<String> {
    if profile.mode == Mode::Serial {
        return vec![
            "--serial runs one thread at a time. Leave it out unless the program has data races."
                .into(),
        ];
    }
    let notable =
        |site: &&WaitSite| site.waiting_nanos as f64 > NOTABLE_SHARE * profile.wall_nanos as f64;
    let worst: Vec<_> = profile
        .sites
        .iter()
        .filter(notable)
        .take(MOST_ADVISED)
        .collect();
    let mut advice = Vec::new();
    if worst.is_empty() {
        advice.push("Nothing: threads hardly waited for the turn.".into());
    } else if profile.parallelism >= BUSY_ENOUGH * f64::from(profile.cores) {
        advice.push("Nothing on this machine: the waits left no core idle.".into());
    } else if is_near_native(profile, recording) {
        let idle = "Probably nothing: by simulation, the threads would wait as long natively.";
        advice.push(idle.into());
    } else {
        if !profile.counts_progress {
            advice.push(format!(
                "Try parrot run --pace progress -- {command}, which needs no tuning. The order then \
                 depends on the path through the code."
            ));
        }
        advice.push(tuning(profile, command));
        advice.extend(worst.into_iter().filter_map(source_hint));
        advice.dedup();
    }
    let failing = profile.soft_barriers.iter();
    for barrier in failing.filter(|barrier| barrier.timeouts > barrier.successes) {
        advice.push(format!(
            "Most waits time out in {}. Give soba_init the number of threads that really gather \
             there, or a longer timeout.",
            barrier.site
        ));
    }
    advice
}

/// A thread with nothing to do but join the others can wait a whole run for its turn, at no cost.
fn is_near_native(profile: &Profile, recording: &Recording) -> bool {
    let simulate = || predict::on(&[profile.cores.max(1)], recording.reopen()?);
    profile.turns <= MOST_SIMULATED_TURNS
        && simulate().is_ok_and(|on| on[0].same_schedule && on[0].over_native < NEAR_NATIVE)
}

fn tuning(profile: &Profile, command: &str) -> String {
    if profile.hinted {
        "The hints do not fit this run well. Run parrot tune again on an input more like this one."
            .into()
    } else {
        let verb = if profile.counts_progress {
            "Run"
        } else {
            "Or run"
        };
        format!(
            "{verb} parrot tune -o FILE -- {command}, and from then on pass --hints FILE. That needs \
             no change to the program."
        )
    }
}

fn source_hint(site: &WaitSite) -> Option<String> {
    if site.waiting_nanos / site.waits >= HANDOFF_NANOS {
        Some(format!(
            "Or add a soft barrier: call soba_wait just before the long computation that follows \
             {}, so that the threads start it together.",
            site.held_up_by.first()?.after
        ))
    } else {
        site.locks.then(|| {
            format!(
                "Or put pcs_enter and pcs_exit around the hot lock, {}, and its other uses. Its \
                 order is then left to timing.",
                site.site
            )
        })
    }
}
