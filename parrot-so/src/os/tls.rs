//! The runtime's thread-local slot.
//!
//! It uses the initial-exec model, by hand: `thread_local!` in a shared library goes through
//! `__tls_get_addr`, which can allocate.

use std::arch::{asm, global_asm};

use super::unwind::Caller;

/// Where the count until the thread's next tick lies in the slot.
pub const COUNTDOWN: usize = 24;

// Four words: the thread's record, the stack and frame pointers at the latest wrapper's entry, and
// the countdown.
global_asm!(
    ".section .tbss,\"awT\",@nobits",
    ".p2align 3",
    ".globl parrot_tls",
    ".hidden parrot_tls",
    "parrot_tls: .zero 32",
    ".text",
);

/// Assembly for the top of an exported function: notes where it was called from. Clobbers r11.
macro_rules! note_caller {
    () => {
        "mov r11, qword ptr [rip + parrot_tls@GOTTPOFF]
         mov qword ptr fs:[r11 + 8], rsp
         mov qword ptr fs:[r11 + 16], rbp"
    };
}
pub(crate) use note_caller;

/// The thread's record, and the caller that the latest wrapper noted.
#[inline(always)]
pub fn get() -> (usize, Caller) {
    let (record, sp, bp);
    // SAFETY: reads this thread's own slot.
    unsafe {
        asm!(
            "mov {slot}, qword ptr [rip + parrot_tls@GOTTPOFF]",
            "mov {record}, qword ptr fs:[{slot}]",
            "mov {sp}, qword ptr fs:[{slot} + 8]",
            "mov {bp}, qword ptr fs:[{slot} + 16]",
            slot = out(reg) _, record = out(reg) record, sp = out(reg) sp, bp = out(reg) bp,
            options(nostack, preserves_flags, readonly),
        );
    }
    (record, Caller { sp, bp })
}

fn set<const OFFSET: usize>(value: usize) {
    // SAFETY: writes this thread's own slot; the callers' offsets lie within it.
    unsafe {
        asm!(
            "mov {slot}, qword ptr [rip + parrot_tls@GOTTPOFF]",
            "mov qword ptr fs:[{slot} + {offset}], {value}",
            slot = out(reg) _, value = in(reg) value, offset = const OFFSET,
            options(nostack, preserves_flags),
        );
    }
}

pub fn set_record(record: usize) {
    set::<0>(record);
}

/// The return address of the wrapper that the calling thread entered last, and is still in.
#[inline(always)]
pub fn return_address() -> usize {
    // SAFETY: only a wrapper's own code asks, before it calls another.
    unsafe { get().1.return_address() }
}

/// Puts back what a signal handler's wrappers overwrote.
pub fn restore_caller(caller: Caller) {
    set::<8>(caller.sp);
    set::<16>(caller.bp);
}

/// The countdown's distance from the thread pointer, which is the same in every thread.
#[inline]
pub fn countdown_offset() -> isize {
    let slot: isize;
    // SAFETY: reads an entry that the loader has filled.
    unsafe {
        asm!(
            "mov {}, qword ptr [rip + parrot_tls@GOTTPOFF]",
            out(reg) slot,
            options(nostack, preserves_flags, pure, readonly),
        );
    }
    slot + COUNTDOWN as isize
}

#[inline]
pub fn countdown() -> i64 {
    let value;
    // SAFETY: reads this thread's own slot.
    unsafe {
        asm!(
            "mov {}, qword ptr fs:[{}]",
            lateout(reg) value, in(reg) countdown_offset(),
            options(nostack, preserves_flags, readonly),
        );
    }
    value
}

#[inline]
pub fn set_countdown(value: i64) {
    set::<COUNTDOWN>(value as usize);
}
