//! When code is patched: as the second thread starts, and after each later `dlopen`.
//!
//! The loader looks at who calls `dlopen`, so no wrapper may wait for its return. The thread's
//! next counted branch or `dlsym` stands in for that.

use super::{gate, modules};
use crate::os::tls;
use crate::thread::{self, Thread};
use crate::turns::call::Call;
use crate::turns::process::Process;

/// A constructor may start a thread before its `dlopen` returns.
pub fn before_birth(call: &Call, was_solo: bool) {
    let (thread, config) = (call.thread, call.process().config);
    thread.inside(|| {
        if was_solo {
            thread.odometer.start(config);
        }
        if was_solo || thread.odometer.loading().is_some() {
            let is_alone = was_solo && call.with_core(|scheduler, _| scheduler.live_threads() == 1);
            gate::on_own_stack(thread, &mut || modules::patch_new(thread, config, is_alone));
        }
    });
}

/// Called by the exported function, with the program's frame noted.
pub fn before_dlopen() {
    let frame = tls::get().1;
    with_counting_thread(|thread| {
        if thread.odometer.loading().is_none() || !is_in_loader(thread, frame.sp) {
            thread.odometer.begin_loading(frame, tls::return_address());
        }
    });
}

/// The same.
pub fn before_dlsym() {
    let sp = tls::get().1.sp;
    with_counting_thread(|thread| {
        if thread.odometer.loading().is_some() {
            gate::on_own_stack(thread, &mut || catch_up(thread, sp));
        }
    });
}

/// Patches what the thread has loaded, unless its stack pointer shows that it is still loading.
pub fn catch_up(thread: &Thread, sp: usize) {
    match Process::current().filter(|_| !is_in_loader(thread, sp)) {
        Some(process) => {
            modules::patch_new(thread, process.config, false);
            thread.odometer.end_loading();
        }
        None => thread.odometer.allow(0),
    }
}

fn is_in_loader(thread: &Thread, sp: usize) -> bool {
    thread
        .odometer
        .loading()
        .is_some_and(|(frame, return_address)| {
            // SAFETY: the address was on the thread's stack, and is checked before it is read.
            sp < frame.sp && unsafe { thread.stack.read(frame.sp) } == Some(return_address)
        })
}

fn with_counting_thread(work: impl FnOnce(&Thread)) {
    let counts =
        |it: &&Thread| it.odometer.is_running() && !it.is_inside() && !it.standing.is_solo();
    if let Some(thread) = thread::current().filter(counts) {
        thread.inside(|| work(thread));
    }
}
