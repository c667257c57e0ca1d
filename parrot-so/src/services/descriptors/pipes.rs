//! Several threads that read one inherited pipe. How the data arrives decides how many reads there
//! are, so they take no turns.

use std::ffi::c_int;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU32, AtomicU64};

use parrot_sched::Cause;

use super::{entry, has_several_users, note_user};
use crate::turns::call::Call;

pub(super) struct Readers {
    /// The first user's count of requests when it last read.
    read_at: AtomicU32,
    /// The kernel thread that last got data, and whether another has before.
    last: AtomicI32,
    are_several: AtomicBool,
    /// That thread and its count of requests, if it got less than it asked for. Otherwise zero.
    short_read: AtomicU64,
}

impl Readers {
    pub const fn new() -> Self {
        Self {
            read_at: AtomicU32::new(0),
            last: AtomicI32::new(0),
            are_several: AtomicBool::new(false),
            short_read: AtomicU64::new(0),
        }
    }

    pub fn reset(&self) {
        self.last.store(0, SeqCst);
        self.are_several.store(false, SeqCst);
        self.short_read.store(0, SeqCst);
    }
}

/// Orders a read with those of other threads.
pub fn before_reading(call: &Call, fd: c_int) {
    let (thread, tid) = (call.thread, call.thread.life.tid());
    let Some(entry) =
        entry(fd).filter(|_| !call.process().config.serial && !thread.standing.is_solo())
    else {
        return;
    };
    let read_at = &entry.readers.read_at;
    let first_reader = note_user(fd, tid);
    if !has_several_users(fd) {
        read_at.store(thread.requests.count(), SeqCst);
    }
    // A second reader may have come since, and missed that store.
    if !has_several_users(fd) {
        return;
    }
    call.await_turn();
    // The first reader did not wait for its turn. That was in order if its turn has passed.
    let is_ahead = call.with_core(|scheduler, host| {
        let first = host
            .threads()
            .find(|it| Some(it.life.tid()) == first_reader);
        first.is_some_and(|first| {
            let since = first.requests.count().wrapping_sub(read_at.load(SeqCst));
            since as usize <= scheduler.backlog(first.life.id())
        })
    });
    if is_ahead {
        call.note(Cause::Pipe);
    }
}

/// Notes a read that got data, which `is_short` of what was asked for.
///
/// If more data follows a short read, the writer's timing chose where to cut, and so which reader
/// gets what. It chose nothing if the same thread reads on before its next request.
pub fn after_reading(call: &Call, fd: c_int, is_short: bool) {
    let (thread, tid) = (call.thread, call.thread.life.tid());
    let Some(entry) = entry(fd).filter(|_| !thread.standing.is_solo()) else {
        return;
    };
    let readers = &entry.readers;
    if ![0, tid].contains(&readers.last.swap(tid, SeqCst)) {
        readers.are_several.store(true, SeqCst);
    }
    let this = (tid as u64) << 32 | u64::from(thread.requests.count());
    let before = readers
        .short_read
        .swap(if is_short { this } else { 0 }, SeqCst);
    if ![0, this].contains(&before) && readers.are_several.load(SeqCst) {
        call.note(Cause::Pipe);
    }
}
