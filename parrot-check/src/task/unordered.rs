//! Reports on results that depend on the schedule although no two operations conflict.

use std::panic::Location;
use std::thread;

use crate::access::Site;
use crate::ambient::{self, MUTED, RECORDS};
use crate::report::Report;
use crate::structure::fork::may_be_watched;
use crate::unfollowed::guest::Guest;

/// Whether the running task is one whose operations an engine records, or would in a construct.
#[inline]
pub(crate) fn records() -> bool {
    ambient::flags() & (RECORDS | MUTED) == RECORDS
}

/// The caller is the iterator method `name`, whose result depends on the schedule.
#[inline]
#[track_caller]
pub(crate) fn depends_on_schedule(name: &'static str) {
    if may_be_watched() && ambient::within() == 0 {
        report_method(name, Location::caller());
    }
}

#[cold]
fn report_method(name: &'static str, site: Site) {
    let _guest = Guest::arrive(site);
    if records() {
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
