use std::panic::Location;

use super::fork::{self, Fork};
use crate::access::Site;
use crate::position::Kind;

/// Runs two closures as parallel tasks and returns both results: the papers' co-begin.
///
/// As with [`rayon::join`], both always run, and a panic of either is passed on once both have
/// ended. For more than two, nest it or use [`scope`](crate::scope).
#[inline]
#[track_caller]
pub fn join<A, B, RA, RB>(first: A, second: B) -> (RA, RB)
where
    A: FnOnce() -> RA + Send,
    B: FnOnce() -> RB + Send,
    RA: Send,
    RB: Send,
{
    join_at(first, second, Location::caller())
}

#[inline]
pub(crate) fn join_at<RA: Send, RB: Send>(
    first: impl FnOnce() -> RA + Send,
    second: impl FnOnce() -> RB + Send,
    site: Site,
) -> (RA, RB) {
    if fork::is_idle() {
        rayon::join(first, second)
    } else {
        join_tasks(first, second, site)
    }
}

#[inline(never)]
fn join_tasks<RA: Send, RB: Send>(
    first: impl FnOnce() -> RA + Send,
    second: impl FnOnce() -> RB + Send,
    site: Site,
) -> (RA, RB) {
    Fork::run(Kind::Join, site, |fork| fork.both(first, second))
}
