//! Begins a wrapper's call, or finds that it must pass straight through to libc.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use parrot_sched::{Cause, Op};

use crate::os::modules::Loaded;
use crate::os::unwind::Caller;
use crate::os::{sanitizer, sys, tls};
use crate::services::births;
use crate::setup::sites::Name;
use crate::thread::{self, Thread, UNMANAGED};
use crate::turns::call::Call;
use crate::turns::process::Process;

/// The start and length of an allocator library such as jemalloc, if there is one. Its locks go
/// unordered, like those of glibc's allocator: it takes them by timing, and never around the
/// program's code.
static ALLOCATOR_CODE: [AtomicUsize; 2] = [const { AtomicUsize::new(0) }; 2];

pub(super) fn find_allocator() {
    if let Some(allocator) = Loaded::allocator() {
        ALLOCATOR_CODE[0].store(allocator.range.start, Relaxed);
        ALLOCATOR_CODE[1].store(allocator.range.len(), Relaxed);
    }
}

/// Begins the call that the exported function has just noted. `None` means that the wrapper must
/// pass straight through.
#[inline(always)]
pub fn begin(name: &'static Name) -> Option<Call> {
    let offset = tls::return_address().wrapping_sub(ALLOCATOR_CODE[0].load(Relaxed));
    if offset < ALLOCATOR_CODE[1].load(Relaxed) {
        return None;
    }
    begin_at(name, tls::get().1)
}

/// Begins a call that has no place in the program.
pub fn begin_unplaced(name: &'static Name) -> Option<Call> {
    begin_at(name, Caller { sp: 0, bp: 0 })
}

/// Begins a call after all, if it is one that no allocator makes, such as starting a thread or
/// waiting for one. A library that makes one is ordered from then on, whatever it exports.
#[cold]
pub fn begin_unusually(name: &'static Name) -> Option<Call> {
    let (record, caller) = tls::get();
    if record == UNMANAGED {
        births::restart(Process::current()?);
        return begin_at(name, caller);
    }
    let is_allocators_thread = record == 0 && Process::current().is_some();
    // A sanitizer's runtime is an allocator too, and may still be starting.
    if is_allocators_thread || sanitizer::is_runtime(tls::return_address()) {
        return None;
    }
    let call = begin_at(name, caller)?;
    let is_contested = || call.with_core(|scheduler, _| scheduler.live_threads() > 1);
    if ALLOCATOR_CODE[1].swap(0, Relaxed) != 0 && !call.process().config.serial && is_contested() {
        call.note(Cause::Futex);
    }
    Some(call)
}

#[inline(always)]
fn begin_at(name: &'static Name, caller: Caller) -> Option<Call> {
    let record = tls::get().0;
    let thread = match (thread::from_slot(record), Process::current()) {
        (Some(thread), _) if thread.is_inside() => return None,
        (Some(thread), Some(_)) => thread,
        _ if record == UNMANAGED => return None,
        _ => meet_thread(name, caller)?,
    };
    Some(Call::new(thread, name, caller))
}

/// The first call in a process, the first after a fork, or the first of a foreign thread.
#[cold]
fn meet_thread(name: &'static Name, caller: Caller) -> Option<&'static Thread> {
    let return_address = (caller.sp != 0).then(tls::return_address);
    let process = super::ensure()?;
    // Starting calls wrappers too.
    tls::restore_caller(caller);
    match tls::get().0 {
        0 => Some(births::adopt(process, name, return_address)),
        record => thread::from_slot(record),
    }
}

/// Runs `wake` for a caller that has no `Call`, such as the child of a `vfork`, and tells the
/// scheduler of the wake-up that it gives. Threads may be waiting there, where libc cannot see them.
#[cold]
pub fn wake_from_outside(name: &'static Name, wake: impl FnOnce(Option<&Process>) -> Option<Op>) {
    let Some(process) = Process::current().filter(|_| thread::current().is_none()) else {
        wake(None);
        return;
    };
    let address = tls::return_address();
    sys::without_signals(|| {
        process.with_core(|scheduler, host| {
            if let Some(op) = wake(Some(process)) {
                let site = process.sites.of_addresses(name, [address]).id;
                scheduler.wake_from_outside(op, Cause::ForeignThread, site, host);
            }
        });
    });
}
