//! Putting calls on a stdio stream in order, and `flockfile`.
//!
//! libc locks each stream itself, where an interposer cannot see. A thread that waited there for
//! a stream whose holder is waiting for its turn would stall, so it waits in the scheduler.

use std::ffi::c_int;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use libc::FILE;
use parrot_sched::{Cause, Leasing, Op, Patience, ThreadId};

use super::io;
use crate::os::lock::Lock;
use crate::runtime::call::Call;
use crate::runtime::descriptors::{self, Kind};
use crate::runtime::request::How;
use crate::runtime::tag::{Space, address_key};

/// The streams that `flockfile` holds. They change only under the stream's passing lock.
#[derive(Default)]
pub struct StreamLocks {
    count: AtomicUsize,
    held: Lock<Vec<Held>>,
}

struct Held {
    stream: *mut FILE,
    owner: ThreadId,
    depth: u32,
    wanted: bool,
}

wrap!(
    fn flockfile(call: Call, stream: *mut FILE) {
        when_free(&call, stream, || {
            real(stream);
            note_locked(&call, stream);
        });
    }

    fn ftrylockfile(call: Call, stream: *mut FILE) -> c_int {
        call.in_order(descriptors::tag(descriptor_of(stream)), || {
            let result = real(stream);
            if result == 0 {
                note_locked(&call, stream);
            }
            result
        })
    }

    fn funlockfile(call: Call, stream: *mut FILE) {
        call.in_order(descriptors::tag(descriptor_of(stream)), || {
            let wanted = note_unlocked(&call, stream);
            real(stream);
            if wanted {
                call.post(Op::Broadcast {
                    key: address_key(Space::Runtime, stream),
                });
            }
        });
    }

    fn fclose(call: Call, stream: *mut FILE) -> c_int {
        let fd = descriptor_of(stream);
        writing(&call, stream, || {
            descriptors::forget(fd);
            real(stream)
        })
    }

    fn pclose(call: Call, stream: *mut FILE) -> c_int {
        descriptors::forget(descriptor_of(stream));
        call.outside(Cause::Child, false, || real(stream))
    }
);

/// The stream's descriptor; negative for a stream in memory, and for none.
///
/// # Safety
/// The stream must be null or open.
#[inline(always)]
pub unsafe fn descriptor_of(stream: *mut FILE) -> c_int {
    // The place of `_fileno`, which is part of glibc's ABI. `fileno` would set errno.
    const FILENO: usize = 112;
    if stream.is_null() {
        -1
    } else {
        // SAFETY: the caller vouches for the stream.
        unsafe { *stream.byte_add(FILENO).cast() }
    }
}

/// # Safety
/// The stream must be null or open.
#[inline(always)]
pub unsafe fn writing<R>(call: &Call, stream: *mut FILE, work: impl FnOnce() -> R) -> R {
    // SAFETY: the caller vouches for the stream.
    unsafe { on_stream(call, stream, Kind::Terminal, work) }
}

/// # Safety
/// The stream must be open.
#[inline(always)]
pub unsafe fn reading<R>(call: &Call, stream: *mut FILE, work: impl FnOnce() -> R) -> R {
    // SAFETY: the caller vouches for the stream.
    unsafe { on_stream(call, stream, Kind::File, work) }
}

#[inline(always)]
unsafe fn on_stream<R>(
    call: &Call,
    stream: *mut FILE,
    like_a_file: Kind,
    work: impl FnOnce() -> R,
) -> R {
    if call.thread.solo.get() {
        return work();
    }
    // SAFETY: the caller vouches for the stream.
    unsafe {
        let fd = descriptor_of(stream);
        match if fd < 0 {
            Kind::File
        } else {
            descriptors::kind(fd)
        } {
            Kind::Inherited => when_free(call, stream, || io::on_pipe(call, fd, work)),
            kind if kind == Kind::File || kind == like_a_file => when_free(call, stream, work),
            _ => io::unordered_transfer(call, fd, work),
        }
    }
}

/// Runs `work` in order, once no other thread holds the stream.
#[inline(always)]
unsafe fn when_free<R>(call: &Call, stream: *mut FILE, work: impl FnOnce() -> R) -> R {
    // SAFETY: the caller vouches for the stream.
    let tag = descriptors::tag(unsafe { descriptor_of(stream) });
    call.in_order(tag, || {
        while call.process().stream_locks.count.load(Relaxed) > 0 && must_wait(call, stream) {
            let key = address_key(Space::Runtime, stream);
            // The request releases the passing lock in the same turn.
            call.ask(
                Op::Wait {
                    key,
                    patience: Patience::Forever,
                    mutex: None,
                    leasing: Leasing::Never,
                    robust: false,
                },
                How::default(),
            );
            call.take_passing_lock(tag);
        }
        work()
    })
}

fn with_held<R>(call: &Call, change: impl FnOnce(&mut Vec<Held>) -> R) -> R {
    let locks = &call.process().stream_locks;
    call.thread.inside(|| {
        let mut held = locks.held.lock();
        let result = change(&mut held);
        locks.count.store(held.len(), Relaxed);
        result
    })
}

#[cold]
fn must_wait(call: &Call, stream: *mut FILE) -> bool {
    let is_others = |held: &&mut Held| held.stream == stream && held.owner != call.thread.id.get();
    // A thread that is not ordered can wait in libc.
    call.thread.passing_lock.load(Relaxed) != 0
        && with_held(call, |held| {
            held.iter_mut()
                .find(is_others)
                .map(|held| held.wanted = true)
                .is_some()
        })
}

fn note_locked(call: &Call, stream: *mut FILE) {
    with_held(call, |held| {
        match held.iter_mut().find(|held| held.stream == stream) {
            Some(held) => held.depth += 1,
            None => held.push(Held {
                stream,
                owner: call.thread.id.get(),
                depth: 1,
                wanted: false,
            }),
        }
    });
}

/// Says whether the stream is free now, and somebody waits for it.
fn note_unlocked(call: &Call, stream: *mut FILE) -> bool {
    with_held(call, |held| {
        let Some(index) = held.iter().position(|held| held.stream == stream) else {
            return false;
        };
        held[index].depth -= 1;
        held[index].depth == 0 && held.swap_remove(index).wanted
    })
}
