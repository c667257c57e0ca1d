//! One-time initialization.
//!
//! Whether a thread finds the work already done can depend on timing, so that alone must not
//! decide whether it takes a turn. The control word records the turn at which the work ended,
//! and only a thread that has been answered since then skips its turn.

use std::ffi::c_int;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Release};

use parrot_sched::{Cause, Leasing, Op, Patience};

use super::lock::Untagged;
use crate::os::sanitizer;
use crate::services::outside;
use crate::thread::cancellation;
use crate::turns::call::Call;
use crate::turns::request::How;

// glibc's bits. It ignores the rest once the work is done.
const IN_PROGRESS: u32 = 1;
const DONE: u32 = 2;
const TURN_SHIFT: u32 = 2;
/// Stands for any later turn too, so nobody is ever past it.
const LAST_TURN: u64 = (1 << 30) - 1;

pub type Routine = unsafe extern "C-unwind" fn();

wrap!(
    fn pthread_once(call: Call, control: *mut u32, routine: Routine) -> c_int {
        once(&call, control, routine);
        0
    }
);

/// # Safety
/// As for `pthread_once`.
pub unsafe fn once(call: &Call, control: *mut u32, routine: Routine) {
    // SAFETY: the caller vouches for the control word and the routine.
    let (word, in_libc) = unsafe {
        (AtomicU32::from_ptr(control), || {
            pthread_once::real(control, routine)
        })
    };
    let thread = call.thread;
    let turns = || thread.requests.turns_seen();
    let state = word.load(Acquire);
    let is_past = u64::from(state >> TURN_SHIFT) <= turns().min(LAST_TURN - 1);
    if state & DONE != 0 && (is_past || thread.standing.is_unordered()) {
        sanitizer::acquire(control);
        return;
    }
    // ThreadSanitizer's own version gives the word's values other meanings.
    if thread.standing.is_solo() && !sanitizer::checks_races() {
        in_libc();
        return;
    }
    let key = Untagged(control as usize).key();
    let lock = Op::Lock {
        key,
        patience: Patience::Forever,
        leasing: Leasing::Never,
        robust: false,
    };
    call.ask_patiently(|| lock, How::default());
    let unlock = || {
        _ = call
            .end()
            .ask_patiently(|| Op::Unlock { key }, How::default())
    };
    cancellation::with_clean_up(unlock, || match word.load(Acquire) {
        state if state & DONE != 0 => sanitizer::acquire(control),
        // It began while there was only one thread.
        state if state & IN_PROGRESS != 0 => drop(outside::unordered(call, Cause::Futex, in_libc)),
        _ => {
            // SAFETY: as above.
            unsafe { routine() };
            call.ask_patiently(|| Op::Pause, How::keeping_turn());
            sanitizer::release(control);
            word.store(
                (turns().min(LAST_TURN) as u32) << TURN_SHIFT | DONE,
                Release,
            );
        }
    });
}
