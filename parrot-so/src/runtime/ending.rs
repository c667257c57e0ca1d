//! The end of a process: its last turn, its report, and advice.

use std::ffi::{c_int, c_void};
use std::sync::atomic::Ordering::Relaxed;

use parrot_formats::FAILURE_STATUS;
use parrot_formats::measurement::{Measurement, SiteMeasurement};
use parrot_formats::message::Message;
use parrot_formats::report::{self, Report};
use parrot_sched::{Op, Summary};

use super::call::{Call, Name};
use super::config::entry_point;
use super::process::{Core, Process};
use super::request::How;
use super::{descriptors, explore, say, thread};
use crate::os::file;
use crate::os::modules::Loaded;
use crate::os::sys::{self, NANOS_PER_MILLI};

static EXIT: Name = Name("exit");

/// Registers our exit handler. It belongs to no library and predates the loader's own, so it
/// runs after the program's handlers and after every destructor.
pub fn arrange() {
    extern "C-unwind" fn last_handler(_: *mut c_void) {
        match Call::internal(&EXIT) {
            Some(call) => {
                call.claim_streams_for_exit();
                call.end_process();
            }
            // The last thread has ended, after the first called `pthread_exit`.
            None => Process::current()
                .into_iter()
                .for_each(|process| finish(process, None)),
        }
    }
    at_exit(last_handler);
}

pub fn at_exit(handler: extern "C-unwind" fn(*mut c_void)) {
    unsafe extern "C" {
        fn __cxa_atexit(
            handler: extern "C-unwind" fn(*mut c_void),
            argument: *mut c_void,
            library: *mut c_void,
        ) -> c_int;
    }
    // SAFETY: the library is never unloaded.
    unsafe { __cxa_atexit(handler, std::ptr::null_mut(), std::ptr::null_mut()) };
}

impl Call {
    /// Takes the last turn and keeps it, so that threads still running get exactly as far on
    /// every run, and then writes the report.
    pub fn end_process(&self) {
        if !self.thread.solo.get() {
            self.note_explored_exit();
            let how = How::urgent();
            let console = &descriptors::SHARED_TAG;
            let key = console.identity.key();
            // Locking the console takes its lease away from a thread that prints with no turns.
            self.lock_tag(console, how);
            self.ask_patiently(|| Op::Pause, how);
            // It is given up only if this thread goes on to make another request.
            self.thread.passing_lock.store(key.0, Relaxed);
        }
        self.thread.inside(|| finish(self.process(), None));
    }
}

/// Ends the process under `PARROT_STRICT`.
pub fn stop(process: &Process) -> ! {
    finish(process, None);
    sys::exit(FAILURE_STATUS)
}

/// Writes the report, the measurements and the end of the trace, once.
pub fn finish(process: &Process, signal: Option<c_int>) {
    // A crash may have left the lock held for good.
    let attempt = |attempt: u64| {
        sys::sleep(attempt * 100);
        process.core.try_lock()
    };
    let core = if signal.is_some() {
        (0..2000).find_map(attempt)
    } else {
        Some(process.core.lock())
    };
    let Some(mut core) = core else { return };
    let Core { scheduler, world } = &mut *core;
    if std::mem::replace(&mut world.reported, true) {
        return;
    }
    world.ended = true;
    explore::conclude(scheduler, world, signal);
    let mut summary = scheduler.summary();
    // Other threads have run on by timing since a crashing thread's last turn.
    if signal.is_some_and(super::signals::is_own_doing)
        && let Some(answer) = thread::current().and_then(|thread| thread.last_answer.get())
    {
        summary = Summary {
            turns: answer.turns,
            schedule: answer.schedule,
            ..summary
        };
    }
    if let Some(tracer) = &mut world.tracer {
        tracer.end(summary);
    }
    let settings = &process.config.settings;
    if let Some(path) = &settings.report {
        let report = Report {
            format: report::FORMAT,
            program: file::executable(),
            pid: sys::pid() as u32,
            mode: settings.mode,
            threads: summary.threads,
            turns: summary.turns,
            schedule: format!("{:016x}", summary.schedule),
            causes: world.causes.reports(process.sites),
            signal,
        };
        if let Err(error) = file::append_json(path, &report) {
            say::say(
                process.config,
                &Message::new(format!("warning: no report in {}: {error}", path.display())),
            );
        }
    }
    if let Some(path) = settings.measure.as_ref().filter(|_| summary.threads > 1) {
        let _ = measurement(process).map(|measurement| file::append_json(path, &measurement));
    }
    if let Some(advice) = world
        .held_up
        .as_mut()
        .and_then(|held_up| held_up.advice(process, summary))
    {
        say::say(process.config, &advice);
    }
}

fn measurement(process: &Process) -> Option<Measurement> {
    let reached = process
        .sites
        .all()
        .into_iter()
        .filter(|site| site.count.load(Relaxed) > 0);
    let sites = reached.map(|site| SiteMeasurement {
        location: site.location(),
        count: site.count.load(Relaxed),
        cpu_nanos: site.cpu_nanos.load(Relaxed),
        locks: site.locks.load(Relaxed),
    });
    Some(Measurement {
        program: Loaded::containing(entry_point())?.describe(),
        sites: sites.collect(),
    })
}

/// How much of the run some thread spent waiting for another's turn.
pub struct HeldUp {
    started: u64,
    since: Option<u64>,
    nanos: u64,
}

impl HeldUp {
    pub fn new() -> Self {
        Self {
            started: sys::monotonic(),
            since: None,
            nanos: 0,
        }
    }

    pub fn update(&mut self, held_up: bool) {
        if held_up != self.since.is_some() {
            let now = sys::monotonic();
            self.nanos += now - self.since.unwrap_or(now);
            self.since = held_up.then_some(now);
        }
    }

    fn advice(&mut self, process: &Process, summary: Summary) -> Option<Message> {
        // Shorter runs are not worth tuning.
        const SHORTEST: u64 = 250 * NANOS_PER_MILLI;
        self.update(false);
        let wall = sys::monotonic() - self.started;
        let cores_used = sys::now(libc::CLOCK_PROCESS_CPUTIME_ID) as f64 / wall as f64;
        let cores = process.cores.min(summary.threads);
        // Threads that spin for a turn every microsecond look busy, and get nothing done.
        let underused = cores_used < 0.7 * f64::from(cores) || summary.turns > wall / 1000;
        let share = self.nanos * 100 / wall;
        (!process.config.serial && cores > 1 && wall > SHORTEST && share >= 50 && underused).then(|| {
            Message::new(format!(
                "threads waited for their turn during {share}% of this run; `parrot tune -o FILE -- PROGRAM` should speed it up"
            ))
        })
    }
}
