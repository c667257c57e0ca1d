//! Walks this thread's stack with the unwinder that panics use.

use std::arch::asm;
use std::ffi::{c_int, c_void};
use std::ops::{ControlFlow, Range};

/// Bounds the cost of a deep recursion, which is walked once for each depth.
const MOST_FRAMES: usize = 96;
/// DWARF's numbers for `rbx`, `rbp` and `r12` to `r15`, which every frame can be asked for.
const SAVED_REGISTERS: [c_int; 6] = [3, 6, 12, 13, 14, 15];
/// A slot may be left over from an earlier call, but a register seldom is.
const REGISTER_WEIGHT: usize = 4;

type Callback = extern "C" fn(context: *mut c_void, state: *mut c_void) -> c_int;

unsafe extern "C" {
    fn _Unwind_Backtrace(callback: Callback, state: *mut c_void) -> c_int;
    fn _Unwind_GetIP(context: *mut c_void) -> usize;
    fn _Unwind_GetCFA(context: *mut c_void) -> usize;
    fn _Unwind_GetGR(context: *mut c_void, register: c_int) -> usize;
}

/// A call that is under way on this thread.
pub(super) struct Frame {
    /// An address within its function.
    pub code: usize,
    pub slots: Range<usize>,
    registers: [usize; 6],
}

impl Frame {
    /// What it holds in its slots and, several times over, in registers.
    pub fn words(&self) -> Vec<usize> {
        let slots = self.slots.clone().step_by(size_of::<usize>());
        let load = |slot: usize| {
            let word;
            // SAFETY: frames are lent only during a walk, so the slot is live stack. Assembly can
            // read it even if it was never written.
            unsafe {
                asm!("mov {}, [{}]", out(reg) word, in(reg) slot, options(nostack, readonly))
            };
            word
        };
        (slots
            .map(load)
            .chain(self.registers.repeat(REGISTER_WEIGHT)))
        .collect()
    }
}

struct Walk<'a> {
    /// The end of a frame is known only at the next.
    last: Option<Frame>,
    frames_left: usize,
    /// Returns whether to go on.
    visit: &'a mut dyn FnMut(&Frame) -> bool,
}

/// Shows `visit` the frames from the innermost outwards, until it breaks off.
pub(super) fn walk<R>(mut visit: impl FnMut(&Frame) -> ControlFlow<R>) -> Option<R> {
    let mut result = None;
    let mut walk = Walk {
        last: None,
        frames_left: MOST_FRAMES,
        visit: &mut |frame| {
            result = visit(frame).break_value();
            result.is_none()
        },
    };
    // SAFETY: `step` takes its state for the `Walk` that it is.
    unsafe { _Unwind_Backtrace(step, (&raw mut walk).cast()) };
    result
}

extern "C" fn step(context: *mut c_void, state: *mut c_void) -> c_int {
    // SAFETY: `walk` lends its state for the whole backtrace, and the context is the unwinder's.
    // What it calls the CFA is, during a backtrace, the frame's stack pointer.
    let (walk, code, start, registers) = unsafe {
        (
            &mut *state.cast::<Walk<'_>>(),
            _Unwind_GetIP(context),
            _Unwind_GetCFA(context),
            SAVED_REGISTERS.map(|register| _Unwind_GetGR(context, register)),
        )
    };
    let next = Frame {
        // A return address may lie just past its function.
        code: code.saturating_sub(1),
        slots: start..start,
        registers,
    };
    walk.frames_left -= 1;
    let goes_on = walk.last.replace(next).is_none_or(|mut frame| {
        frame.slots.end = start;
        (walk.visit)(&frame)
    });
    c_int::from(!goes_on || walk.frames_left == 0)
}
