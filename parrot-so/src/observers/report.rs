//! The report and the measurements, a line of JSON each.

use std::ffi::c_int;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;

use parrot_formats::measurement::{Measurement, SiteMeasurement};
use parrot_formats::message::Message;
use parrot_formats::report::{self, CauseReport, Report};
use parrot_formats::settings::Settings;
use parrot_sched::Summary;

use crate::os::modules::Loaded;
use crate::os::{file, sys};
use crate::setup::messages;
use crate::setup::sites::Sites;

pub fn write(
    settings: &Settings,
    summary: Summary,
    causes: Vec<CauseReport>,
    signal: Option<c_int>,
) {
    let Some(path) = &settings.report else { return };
    let report = Report {
        format: report::FORMAT,
        program: file::executable(),
        pid: sys::pid() as u32,
        mode: settings.mode,
        threads: summary.threads,
        turns: summary.turns,
        schedule: format!("{:016x}", summary.schedule),
        causes,
        signal,
        uncounted: crate::progress::uncounted(),
        unpinned: crate::pinning::unpinned(),
        first_reads: crate::pinning::reads::all(),
    };
    if let Err(error) = file::append_json(path, &report) {
        let warning = format!("warning: no report in {}: {error}", path.display());
        messages::show(settings, &Message::new(warning));
    }
}

pub fn write_measurements(path: &Path, sites: &Sites) {
    let reached = (sites.all().into_iter()).filter(|site| site.count.load(Relaxed) > 0);
    let sites = reached.map(|site| SiteMeasurement {
        location: site.location(),
        count: site.count.load(Relaxed),
        cpu_nanos: site.cpu_nanos.load(Relaxed),
        locks: site.locks.load(Relaxed),
    });
    if let Some(program) = Loaded::executable() {
        let measurement = Measurement {
            program: program.describe(),
            sites: sites.collect(),
        };
        let _ = file::append_json(path, &measurement);
    }
}
