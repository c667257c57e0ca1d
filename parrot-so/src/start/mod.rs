//! Puts the layers together when the program starts or forks, and begins each wrapper's call.

pub mod entry;
mod raw_exit;

use std::ffi::c_void;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Release};

use parrot_formats::settings::Mode;
use parrot_sched::Scheduler;

use crate::explore::{self, Channel, Explorer, server};
use crate::observers::Observers;
use crate::os::{fork, real, sanitizer, sys, tls};
use crate::services::timing::Timing;
use crate::services::{self, exit, signals, streams};
use crate::setup::config::Config;
use crate::setup::messages;
use crate::setup::sites::{Name, Sites};
use crate::thread::{self, UNMANAGED};
use crate::turns::chooser::Chooser;
use crate::turns::process::{BUILD, Process};

static EXIT: Name = Name("exit");

/// What a fork's child shares with its parent.
struct Program {
    config: Config,
    channel: Option<Channel>,
}

/// Null until the settings have been read.
static PROGRAM: AtomicPtr<Program> = AtomicPtr::new(std::ptr::null_mut());

fn program() -> Option<&'static Program> {
    // SAFETY: it is never freed.
    unsafe { PROGRAM.load(Acquire).as_ref() }
}

/// The library's constructor.
pub fn load() {
    if ensure().is_some() {
        // It predates the loader's own handler, so it runs after the program's and after every
        // destructor.
        sys::at_exit(last_exit_handler);
        program()
            .and_then(|it| it.channel)
            .inspect(|&it| server::serve(it));
    }
}

#[cold]
fn ensure() -> Option<&'static Process> {
    static BUILD_PROCESS: fn() = build_process;
    let _ = BUILD.set(&BUILD_PROCESS);
    Process::ensure()
}

fn build_process() {
    let (inherited, errno) = (thread::current(), sys::errno());
    tls::set_record(UNMANAGED);
    let Program { config, channel } = program().unwrap_or_else(start_program);
    if config.settings.mode != Mode::Off {
        services::begin_process();
        crate::progress::begin_process(config);
        crate::pinning::begin_process(config);
        let sites = Sites::new(config);
        let observers = Box::leak(Box::new(Observers::new(config, sites)));
        let chooser = |scheduler: &mut Scheduler, first| -> &'static dyn Chooser {
            match *channel {
                Some(channel) => Explorer::start(channel, scheduler, first),
                None => &Timing,
            }
        };
        Process::start(sites, config, observers, chooser, inherited).attach();
    }
    sys::set_errno(errno);
}

fn start_program() -> &'static Program {
    std::panic::set_hook(Box::new(|panic| messages::crash(&panic.to_string())));
    let mut config = Config::load();
    let channel = explore::configure(&mut config);
    let program = Box::leak(Box::new(Program { config, channel }));
    PROGRAM.store(program, Release);
    if program.config.settings.mode != Mode::Off {
        real::resolve_all();
        // ThreadSanitizer has a use for every range.
        if program.config.minds_addresses() && !sanitizer::checks_races() {
            sys::map_apart();
        }
        fork::arrange_wiping();
        entry::find_allocator();
        if program.config.leaves_files() {
            signals::catch_fatal();
            raw_exit::divert();
        }
    }
    program
}

extern "C-unwind" fn last_exit_handler(_: *mut c_void) {
    match entry::begin_unplaced(&EXIT) {
        Some(call) => {
            streams::claim_for_exit(&call);
            exit::end_process(&call);
        }
        // The last thread has ended, after the first called `pthread_exit`.
        None => _ = Process::current().inspect(|process| process.finish(None)),
    }
}
