//! Putting calls on a stdio stream in order, and locking, closing and reopening streams.

use std::ffi::{c_char, c_int};
use std::sync::atomic::Ordering::Relaxed;

use libc::FILE;
use parrot_sched::{Cause, Lease};

use super::{channel, io};
use crate::services::descriptors::{self, Kind};
use crate::services::{outside, streams};
use crate::turns::call::Call;
use crate::turns::call_lock;

wrap!(
    fn flockfile(call: Call, stream: *mut FILE) {
        when_free(&call, stream, || {
            real(stream);
            streams::note_locked(&call, stream, descriptor_of(stream));
        });
    }

    fn ftrylockfile(call: Call, stream: *mut FILE) -> c_int {
        let fd = descriptor_of(stream);
        call_lock::in_order(&call, descriptors::tag(fd), || {
            let result = real(stream);
            if result == 0 {
                streams::note_locked(&call, stream, fd);
            }
            result
        })
    }

    fn funlockfile(call: Call, stream: *mut FILE) {
        call_lock::in_order(&call, descriptors::tag(descriptor_of(stream)), || {
            streams::release(&call, stream, false, || real(stream));
        });
    }

    fn fclose(call: Call, stream: *mut FILE) -> c_int {
        let fd = descriptor_of(stream);
        writing(&call, stream, || {
            descriptors::forget(fd);
            streams::release(&call, stream, true, || real(stream))
        })
    }

    fn pclose(call: Call, stream: *mut FILE) -> c_int {
        descriptors::forget(descriptor_of(stream));
        streams::release(&call, stream, true, || {
            outside::run(&call, Cause::Child, false, || real(stream))
        })
    }
);

wrap_with! {
    fn freopen(path: *const c_char, mode: *const c_char, stream: *mut FILE) -> *mut FILE { reopening(stream) }
    fn freopen64(path: *const c_char, mode: *const c_char, stream: *mut FILE) -> *mut FILE { reopening(stream) }
}

/// # Safety
/// The stream must be open.
unsafe fn reopening(call: &Call, stream: *mut FILE, work: impl FnOnce() -> *mut FILE) -> *mut FILE {
    // SAFETY: the caller vouches for the stream.
    let fd = unsafe { descriptor_of(stream) };
    let was_own = descriptors::is_known_own(fd);
    // SAFETY: as above.
    unsafe { before_query(call, stream) };
    let result = work();
    // Its tag stays, since other threads may be waiting to print.
    descriptors::forget_kind(fd);
    if was_own {
        channel::changing(call, || ());
    }
    result
}

/// The stream's descriptor; negative for a stream in memory, and for none.
///
/// # Safety
/// The stream must be null or open.
#[inline(always)]
pub unsafe fn descriptor_of(stream: *mut FILE) -> c_int {
    // The place of `_fileno`, and the flag without which it is not even set. Both are part of
    // glibc's ABI. `fileno` would set errno.
    const FILENO: usize = 112;
    const IS_FILE: c_int = 0x2000;
    // SAFETY: the caller vouches for the stream.
    unsafe {
        if stream.is_null() || *stream.cast::<c_int>() & IS_FILE == 0 {
            -1
        } else {
            *stream.byte_add(FILENO).cast()
        }
    }
}

#[inline(always)]
fn kind_of(fd: c_int) -> Kind {
    if fd < 0 {
        Kind::File
    } else {
        descriptors::kind(fd)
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
    if call.thread.standing.is_solo() {
        return work();
    }
    // SAFETY: the caller vouches for the stream.
    unsafe {
        let fd = descriptor_of(stream);
        match kind_of(fd) {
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
    let fd = unsafe { descriptor_of(stream) };
    descriptors::note_user(fd, call.thread.life.tid());
    call_lock::in_order(call, descriptors::tag(fd), || {
        streams::await_free(call, stream, fd, None);
        work()
    })
}

/// # Safety
/// The stream must be open.
pub unsafe fn before_writing(call: &Call, stream: *mut FILE) {
    // SAFETY: the caller vouches for the stream.
    unsafe { before_transfer(call, stream, Kind::Terminal) }
}

/// # Safety
/// The stream must be open.
pub unsafe fn before_reading(call: &Call, stream: *mut FILE) {
    // SAFETY: the caller vouches for the stream.
    unsafe { before_transfer(call, stream, Kind::File) }
}

unsafe fn before_transfer(call: &Call, stream: *mut FILE, like_a_file: Kind) {
    if call.thread.standing.is_solo() {
        return;
    }
    // SAFETY: the caller vouches for the stream.
    let fd = unsafe { descriptor_of(stream) };
    descriptors::note_user(fd, call.thread.life.tid());
    match kind_of(fd) {
        Kind::Inherited => {
            order_without_turn(call, stream, fd);
            call.thread.libc_call.set_pipe(Some(fd));
        }
        kind if kind == Kind::File || kind == like_a_file => order_without_turn(call, stream, fd),
        kind => call.leave_rotation(kind.cause().unwrap_or(Cause::Pipe), false),
    }
}

/// Orders a call about a stream's position or state, once several threads have used the stream.
/// Such calls often come just before a computation, which waiting for the turn would delay.
///
/// # Safety
/// The stream must be open.
pub unsafe fn before_query(call: &Call, stream: *mut FILE) {
    // SAFETY: the caller vouches for the stream.
    let fd = unsafe { descriptor_of(stream) };
    if !call.thread.standing.is_solo() && fd >= 0 && descriptors::kind(fd).cause().is_none() {
        descriptors::note_user(fd, call.thread.life.tid());
        if descriptors::has_several_users(fd) {
            order_without_turn(call, stream, fd);
        }
    }
}

/// Has the call that follows run while the thread has the turn. Only if another thread is using
/// the stream just then does it take the stream's call lock, which its next request releases.
fn order_without_turn(call: &Call, stream: *mut FILE, fd: c_int) {
    let (thread, tag) = (call.thread, descriptors::tag(fd));
    if thread.standing.is_unordered() || thread.libc_call.lock() == Some(tag.identity.key()) {
        return;
    }
    call.await_turn();
    let is_in_use = !call.process().config.serial
        && call.with_core(|scheduler, _| {
            let lease = Lease(tag.lease.load(Relaxed));
            scheduler.is_in_use(tag.identity.key(), lease, thread.life.id())
        });
    if is_in_use || streams::is_held_by_another(call, stream) {
        call_lock::take(call, tag);
        streams::await_free(call, stream, fd, None);
    }
}
