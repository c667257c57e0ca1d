//! Barriers. Private ones live in the scheduler alone.

use std::ffi::{c_int, c_uint};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use libc::{pthread_barrier_t, pthread_barrierattr_t};
use parrot_sched::{Cause, Op, Outcome};

use crate::os::sanitizer;
use crate::services::outside;
use crate::turns::objects::Identity;
use crate::turns::request::How;

/// glibc's `pthread_barrier_t`, with our use of its spare bytes.
#[repr(C)]
struct Barrier {
    rounds: [AtomicU32; 2],
    count: AtomicU32,
    shared: AtomicU32,
    leaving: [AtomicU32; 2],
    identity: Identity,
}

const _: () = assert!(size_of::<Barrier>() == size_of::<pthread_barrier_t>());

wrap!(
    fn pthread_barrier_init(
        _call: Call,
        barrier: *mut pthread_barrier_t,
        attributes: *const pthread_barrierattr_t,
        count: c_uint,
    ) -> c_int {
        let error = real(barrier, attributes, count);
        if error == 0 {
            (*barrier.cast::<Barrier>()).identity.reset();
        }
        error
    }

    fn pthread_barrier_wait(call: AnyCall, barrier: *mut pthread_barrier_t) -> c_int {
        let known = &*barrier.cast::<Barrier>();
        if known.shared.load(Relaxed) != 0 {
            return outside::unordered(&call, Cause::ProcessShared, || real(barrier));
        }
        let arrive = Op::Barrier {
            key: known.identity.key_for(&call),
            count: known.count.load(Relaxed),
        };
        sanitizer::release(barrier);
        let outcome = call.ask_patiently(|| arrive, How::default());
        sanitizer::acquire(barrier);
        match outcome {
            Outcome::Value(_) => libc::PTHREAD_BARRIER_SERIAL_THREAD,
            _ => 0,
        }
    }
);
