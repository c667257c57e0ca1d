//! Follows a loop that rayon splits and runs.
//!
//! A [`Tracker`] stands in front of the chain's consumer. It learns of each split, runs each share
//! of the items as a task, and brings the tasks' logs and panics back through rayon's reducers.

mod block;
mod leaf;
mod plan;
mod request;
mod tracker;

use std::mem;
use std::panic::{self, Location};

use rayon::iter::plumbing::Consumer;
use rayon::iter::{IntoParallelRefMutIterator, ParallelIterator};

use self::plan::Plan;
pub use self::request::{Grain, Request, Stop};
use self::tracker::{Part, Tracker};
use super::source::Indexed;
use crate::position::{Kind, Unit};
use crate::structure::alone;
use crate::structure::fork::{Fork, Outcome};
use crate::task::merges::Merges;

/// A loop with nothing to follow takes a shorter way. That compiles each loop twice, which a debug
/// build is better without.
pub(super) const HAS_SHORTCUT: bool = !cfg!(debug_assertions);

/// Opens a loop over `len` items, if that is known, and has `drive` feed them to the tracker.
/// A `drive` that `heeds_min_len` leaves whole what [`Tracker::min_len`] asks it to.
pub(super) fn follow<T: Send, C: Consumer<T>>(
    request: Request,
    len: Option<usize>,
    heeds_min_len: bool,
    consumer: C,
    drive: impl FnOnce(Tracker<'_, C>) -> Outcome<Part<T, C::Result>> + Send,
) -> C::Result {
    let (mut ready, mut result) = (Some((drive, consumer)), None);
    open(request, len, heeds_min_len, &mut |plan| {
        let (drive, consumer) = ready.take().expect("a loop runs once");
        let Outcome { result: part, log } = drive(Tracker::new(plan, consumer));
        Outcome {
            result: part.map(|part| result = Some(part.into_result())),
            log,
        }
    });
    result.expect("the loop has run")
}

/// The part of [`follow`] that is compiled once.
fn open(
    mut request: Request,
    len: Option<usize>,
    heeds_min_len: bool,
    drive: &mut (dyn FnMut(&Plan<'_>) -> Outcome<()> + Send),
) {
    let merges = Merges::default();
    if mem::take(&mut request.is_passed_on) {
        let fork = Fork::unopened();
        let ended = request.during(|| drive(&Plan::aside(&fork, request.site, &merges)));
        return (ended.result).unwrap_or_else(|payload| panic::resume_unwind(payload));
    }
    let unit = match request.grain {
        Grain::Chained => Unit::Block,
        _ => request.unit,
    };
    Fork::run(Kind::Loop(unit), request.site, |fork| {
        let plan = Plan::new(fork, request, len, &merges);
        let mut outcome = Outcome::ended(Ok(()), None);
        let mut run = || outcome = drive(&plan);
        match plan.is_serial && !heeds_min_len {
            true => alone::run(&mut run),
            false => run(),
        }
        plan.finish(&mut outcome.log);
        outcome
    });
    merges.show_owned();
}

/// Runs one cycle of a pipeline.
#[track_caller]
pub(crate) fn run_stages<S: Send>(stages: &mut [S], run: impl Fn(&mut S) + Send + Sync) {
    let request = Request {
        unit: Unit::Stage,
        ..Request::new(Location::caller())
    };
    request.during(|| Indexed::new(stages.par_iter_mut()).for_each(run));
}
