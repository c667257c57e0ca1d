//! What observes a run: the trace, the report, measurements for tuning, injected delays and advice.

mod advice;
mod report;
mod trace;

use std::ffi::c_int;
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;

use parrot_formats::message::Message;
use parrot_sched::Summary;

use self::advice::HeldUp;
use self::trace::Tracer;
use crate::os::lock::Lock;
use crate::os::sys;
use crate::setup::config::Config;
use crate::setup::messages;
use crate::setup::sites::{Node, Sites};
use crate::thread::Thread;
use crate::turns::causes::Causes;
use crate::turns::observer::{Happening, Observer};

/// All that the settings ask for, behind the one seam.
pub struct Observers {
    config: &'static Config,
    sites: &'static Sites,
    /// Both are taken under the scheduler's lock.
    tracer: Option<Lock<Box<Tracer>>>,
    held_up: Option<Lock<HeldUp>>,
}

impl Observers {
    pub fn new(config: &'static Config, sites: &'static Sites) -> Self {
        Self {
            config,
            sites,
            tracer: Tracer::new(config, sites, sys::cores()).map(Lock::new),
            held_up: config.settings.advise.then(|| Lock::new(HeldUp::new())),
        }
    }

    fn delay(&self, thread: &Thread) {
        self.config
            .settings
            .jitter
            .inspect(|&seed| thread.meter.jitter(seed));
    }
}

impl Observer for Observers {
    fn follows_requests(&self) -> bool {
        let settings = &self.config.settings;
        settings.trace.is_some()
            || settings.measure.is_some()
            || settings.jitter.is_some()
            || settings.advise
    }

    fn enter(&self, thread: &Thread) {
        thread.meter.stop();
        self.delay(thread);
    }

    fn leave(&self, thread: &Thread, site: &'static Node, locks: bool) {
        self.delay(thread);
        if self.config.settings.measure.is_some() || self.tracer.is_some() {
            site.locks.fetch_or(locks, Relaxed);
            thread.meter.start(site);
        }
    }

    fn note_leased_call(&self, thread: &Thread, site: &'static Node, locks: bool) {
        if self.config.settings.measure.is_some() {
            thread.meter.stop();
            site.locks.store(locks, Relaxed);
            thread.meter.start(site);
        }
    }

    fn note(&self, happening: Happening) -> Option<Message> {
        if let Happening::Settled(scheduler) = happening {
            self.held_up
                .as_ref()?
                .lock()
                .update(scheduler.others_are_held_up());
            return None;
        }
        self.tracer.as_ref()?.lock().note(happening)
    }

    fn files(&self) -> Vec<PathBuf> {
        let trace = (self.tracer.as_ref()).and_then(|it| it.lock().path().map(PathBuf::from));
        let settings = &self.config.settings;
        [settings.report.clone(), settings.measure.clone(), trace]
            .into_iter()
            .flatten()
            .collect()
    }

    fn finish(&self, summary: Summary, causes: &Causes, signal: Option<c_int>) {
        let settings = &self.config.settings;
        self.tracer.as_ref().inspect(|it| it.lock().end(summary));
        report::write(settings, summary, causes.reports(self.sites), signal);
        if let Some(path) = settings.measure.as_ref().filter(|_| summary.threads > 1) {
            report::write_measurements(path, self.sites);
        }
        let advice = (self.held_up.as_ref()).and_then(|it| it.lock().advice(self.config, summary));
        advice.inspect(|advice| messages::show(settings, advice));
    }
}
