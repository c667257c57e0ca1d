//! The performance hints. include/parrot.h is generated from the exports in this file.

use std::ffi::{c_int, c_void};

use libc::timespec;
use parrot_sched::Op;

use crate::os::sys;
use crate::services::clocks;
use crate::turns::objects::{self, KeySpace};
use crate::turns::request::How;

/// The default timeout of a soft barrier, in turns for each member of its group: enough for a
/// producer to hand each of them an item.
const TURNS_PER_MEMBER: u64 = 100;
/// The longest timeout, so that a mistaken one costs a moment and not the run.
const MOST_TURNS: u64 = 100_000;

/// Sets up the soft barrier named `key` for `group_size` threads. NULL names the anonymous
/// barrier. `timeout` is in turns, at most 100000; 0 gives 100 for each thread of the group.
/// Call it again to change either.
#[unsafe(naked)]
#[unsafe(no_mangle)]
pub extern "C" fn soba_init(group_size: c_int, key: *mut c_void, timeout: c_int) {
    jump_to!(soft_init::wrapper)
}

/// Waits for the rest of the group, or for the timeout, so that what follows runs in parallel.
/// It changes the order, but keeps it deterministic.
#[unsafe(naked)]
#[unsafe(no_mangle)]
pub extern "C" fn soba_wait(key: *mut c_void) {
    jump_to!(soft_wait::wrapper)
}

/// Enters a performance critical section, where locks run at native speed in an order that timing
/// decides. Sections nest. An object used inside must not be used outside.
#[unsafe(naked)]
#[unsafe(no_mangle)]
pub extern "C" fn pcs_enter() {
    jump_to!(enter::wrapper)
}

/// Leaves a performance critical section.
#[unsafe(naked)]
#[unsafe(no_mangle)]
pub extern "C" fn pcs_exit() {
    jump_to!(exit::wrapper)
}

/// Gives the time from which the calling thread's next deadlines were worked out. It is needed
/// only if the thread did not get that time by reading the clock itself.
///
/// # Safety
/// `base` must be NULL or point to a time.
#[unsafe(naked)]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn set_base_time(base: *const timespec) {
    jump_to!(base_time::wrapper)
}

macro_rules! hint {
    ($($module:ident: fn $name:ident($call:ident $(, $argument:ident: $type:ty)*) $body:block)*) => {$(
        mod $module {
            #[allow(unused_imports, reason = "most hints need the parent's types")]
            use super::*;
            wrapper_function!(pub fn $name, call, ($($argument: $type),*) {
                if let Some($call) = call $body
            });
        }
    )*};
}

hint! {
    soft_init: fn soba_init(call, group_size: c_int, key: *mut c_void, timeout: c_int) {
        let count = u32::try_from(group_size).unwrap_or(0);
        let turns = u64::try_from(timeout).ok().filter(|&turns| turns > 0);
        let turns = turns.unwrap_or(u64::from(count) * TURNS_PER_MEMBER).min(MOST_TURNS);
        let timeout = turns * call.process().config.settings.turn_ns;
        call.post(Op::SoftInit { key: objects::address_key(KeySpace::SoftBarrier, key), count, timeout });
    }

    soft_wait: fn soba_wait(call, key: *mut c_void) {
        if !call.thread.standing.is_solo() && !call.thread.standing.is_unordered() {
            // Being only a hint, an interrupted wait is not taken up again.
            call.ask(Op::SoftWait { key: objects::address_key(KeySpace::SoftBarrier, key) }, How::default());
        }
    }

    enter: fn pcs_enter(call) {
        call.process().chooser.enter_section(&call);
    }

    exit: fn pcs_exit(call) {
        // The thread stays out of the rotation until its next ordered call, so a loop around a
        // section never touches the scheduler.
        call.thread.standing.exit_section();
    }

    base_time: fn set_base_time(call, base: *const timespec) {
        if let Some(base) = base.as_ref() {
            clocks::note_reading(&call, clocks::likely_clock(base), sys::to_nanos(base));
        }
    }
}
