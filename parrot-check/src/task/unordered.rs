//! Reports on results that depend on the schedule although no two operations conflict.

use std::panic::Location;
use std::thread;

use crate::ambient::{self, MUTED, RECORDS};
use crate::report::Report;
use crate::unfollowed::stack::{Place, Spot};

/// Whether the running task is one whose operations an engine records, or would in a construct.
#[inline]
pub(crate) fn records() -> bool {
    ambient::flags() & (RECORDS | MUTED) == RECORDS
}

/// The caller is the iterator method `name`, whose result depends on the schedule.
#[inline]
#[track_caller]
pub(crate) fn depends_on_schedule(name: &'static str) {
    let site = Location::caller();
    if records() && ambient::within() == 0 && Spot::here(site).place() == Place::Own {
        reject(Report::method(name, site));
    }
}

/// Stops the running task with `report`, unless its run gathers all reports.
#[cold]
pub(crate) fn reject(report: Report) {
    let must_stop = super::with(|task| {
        let must_stop = !task.session.settings.all;
        match must_stop {
            true => task.session.found.trespass(task.position.clone(), report),
            false => task.session.flag(report),
        }
        must_stop
    });
    if must_stop == Some(true) && !thread::panicking() {
        super::stop();
    }
}
