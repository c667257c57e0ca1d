//! Which stdio streams `flockfile` holds.
//!
//! libc locks each stream itself, where an interposer cannot see. A thread that waited there for
//! a stream whose holder is waiting for its turn would stall, so it waits in the scheduler.

use std::ffi::c_int;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use libc::FILE;
use parrot_sched::{Key, Op, Outcome, ThreadId};

use super::{descriptors, timeouts};
use crate::os::fork::PerProcess;
use crate::os::lock::Lock;
use crate::os::{modules, sys};
use crate::turns::call::Call;
use crate::turns::call_lock;
use crate::turns::objects::{self, KeySpace};
use crate::turns::request::How;
use crate::turns::waiting::Timeout;

/// The streams that have been locked, until they are closed. An entry changes only under its
/// stream's call lock.
#[derive(Default)]
struct StreamLocks {
    /// How many are held now.
    held: AtomicUsize,
    streams: Lock<Vec<Locked>>,
}

struct Locked {
    stream: *mut FILE,
    fd: c_int,
    /// The thread that holds it, or last did.
    owner: ThreadId,
    depth: u32,
    wanted: bool,
}

static LOCKS: PerProcess<StreamLocks> = PerProcess::new();

pub(super) fn begin_process() {
    LOCKS.renew();
}

fn waiters(stream: *mut FILE) -> Key {
    objects::address_key(KeySpace::Runtime, stream)
}

/// Whether another thread holds the stream. It will then wake those who wait for it.
#[inline(always)]
pub fn is_held_by_another(call: &Call, stream: *mut FILE) -> bool {
    let is_others =
        |it: &&mut Locked| it.stream == stream && it.depth > 0 && it.owner != call.thread.life.id();
    LOCKS.held.load(Relaxed) > 0
        && with_streams(call, |streams| {
            streams
                .iter_mut()
                .find(is_others)
                .map(|it| it.wanted = true)
                .is_some()
        })
}

/// Waits until no other thread holds the stream, and says whether that came about. The thread
/// has the stream's call lock before and after; without it, it can wait in libc.
#[inline(always)]
pub fn await_free(call: &Call, stream: *mut FILE, fd: c_int, timeout: Option<&Timeout>) -> bool {
    while call.thread.libc_call.lock().is_some() && is_held_by_another(call, stream) {
        // The request releases the call lock in the same turn.
        let wait = Op::bare_wait(waiters(stream), timeouts::patience(call, timeout));
        if call.ask(wait, How::within(timeout)) == Outcome::TimedOut {
            return false;
        }
        call_lock::take(call, descriptors::tag(fd));
    }
    true
}

pub fn note_locked(call: &Call, stream: *mut FILE, fd: c_int) {
    let owner = call.thread.life.id();
    with_streams(call, |streams| {
        match streams.iter_mut().find(|it| it.stream == stream) {
            Some(known) => (known.owner, known.depth) = (owner, known.depth + 1),
            None => streams.push(Locked {
                stream,
                fd,
                owner,
                depth: 1,
                wanted: false,
            }),
        }
    });
}

/// Runs `release`, which unlocks the stream once or `closes` it.
pub fn release<R>(call: &Call, stream: *mut FILE, closes: bool, release: impl FnOnce() -> R) -> R {
    let is_awaited = with_streams(call, |streams| {
        let index = streams.iter().position(|it| it.stream == stream)?;
        let known = &mut streams[index];
        known.depth = if closes {
            0
        } else {
            known.depth.saturating_sub(1)
        };
        let is_awaited = known.depth == 0 && std::mem::take(&mut known.wanted);
        if closes {
            streams.swap_remove(index);
        }
        Some(is_awaited)
    });
    let result = release();
    if is_awaited == Some(true) {
        call.post(Op::Broadcast {
            key: waiters(stream),
        });
    }
    result
}

/// Keeps other threads from holding a stream at the last turn. From glibc 2.38 on, `exit` goes
/// on to lock every stream, and their holders would never get the turn to let go.
pub fn claim_for_exit(call: &Call) {
    if call.thread.standing.is_solo() || modules::glibc_release() < 38 {
        return;
    }
    let timeout = timeouts::after(call, sys::NANOS_PER_SECOND);
    let me = call.thread.life.id();
    let next = || {
        let lockers = with_streams(call, |streams| {
            streams
                .iter()
                .map(|it| (it.stream, it.fd, it.owner))
                .collect::<Vec<_>>()
        });
        call.with_core(|scheduler, _| {
            let mut others = lockers.into_iter().filter(|&(.., owner)| owner != me);
            others.find(|&(.., owner)| scheduler.number(owner).is_some())
        })
    };
    while let Some((stream, fd, _)) = next() {
        let tag = descriptors::tag(fd);
        call.thread
            .libc_call
            .hold_lock(call_lock::request(call, tag, How::urgent()));
        if !await_free(call, stream, fd, Some(&timeout)) {
            return;
        }
        note_locked(call, stream, fd);
    }
}

fn with_streams<R>(call: &Call, change: impl FnOnce(&mut Vec<Locked>) -> R) -> R {
    call.thread.inside(|| {
        let mut streams = LOCKS.streams.lock();
        let result = change(&mut streams);
        let held = streams.iter().filter(|it| it.depth > 0);
        LOCKS.held.store(held.count(), Relaxed);
        result
    })
}
