//! The code that counts. A module's stubs lie in one block, each of them like this:
//!
//! ```text
//!  0  sub  qword ptr fs:[countdown], weight
//! 10  jns  onward
//! 16  lea  rsp, [rsp - 128]
//! 21  call [gate]             ; which takes the 128 back
//! 27  jmp  target
//! ```
//!
//! For a branch, `onward` is its target. For a detour in a loop it is the moved code, which follows
//! the stubs, and the target is the place that the code came from. A detour before a loop runs its
//! moved code and [`trips`](super::trips) first, and then if need be its stub, which leads to the loop's head.

use std::ops::Range;

use libc::{REG_RIP, REG_RSP, ucontext_t};

use super::gate;
use crate::os::{patch, tls};

pub const STUB_BYTES: usize = 32;
/// A function may keep data this far below its stack pointer.
pub const RED_ZONE: usize = 128;

/// The weight of a pass through a loop that only waits, which soon uses up a quantum.
pub const WAIT_WEIGHT: u8 = 127;

const WEIGHT_AT: usize = 9;
const JNS_AT: usize = 10;
const CALL_AT: usize = 21;
const JMP_AT: usize = 27;

/// # Safety
/// The address must be that of a stub's last jump.
pub unsafe fn weight_before(jump: *const u8) -> u8 {
    // SAFETY: the weight lies in the same stub.
    unsafe { *jump.sub(JMP_AT - WEIGHT_AT) }
}

/// A block being written. In place of a first stub it holds the gate's address.
pub struct Block {
    start: usize,
    pub code: Vec<u8>,
}

impl Block {
    pub fn new(start: usize, length: usize) -> Self {
        let mut code = Vec::with_capacity(length);
        code.extend((gate::enter as *const () as usize).to_le_bytes());
        code.resize(STUB_BYTES, 0);
        Self { start, code }
    }

    /// Where stub number `index` lies in a block.
    pub fn offset_of(index: usize) -> usize {
        (index + 1) * STUB_BYTES
    }

    pub fn add_stub(&mut self, weight: u8, onward: usize, target: usize) -> Option<()> {
        self.code.extend([0x64, 0x48, 0x83, 0x2c, 0x25]);
        self.code
            .extend(i32::try_from(tls::countdown_offset()).ok()?.to_le_bytes());
        self.code.push(weight);
        self.add_relative(&[0x0f, 0x89], onward)?;
        self.code
            .extend([0x48, 0x8d, 0x64, 0x24, (RED_ZONE as u8).wrapping_neg()]);
        self.add_relative(&[0xff, 0x15], self.start)?;
        self.add_relative(&[patch::JUMP], target)
    }

    fn add_relative(&mut self, opcode: &[u8], target: usize) -> Option<()> {
        self.code.extend(opcode);
        let end = self.start + self.code.len() + 4;
        self.code.extend(patch::displacement(end, target)?);
        Some(())
    }
}

/// Finishes the stub that a signal has interrupted, since no unwinder can get out of one. A tick
/// that was due comes at the next stub.
///
/// # Safety
/// The context must be the calling thread's, and stand in `stubs`, which are those of a block.
pub unsafe fn step_out(stubs: Range<usize>, context: &mut ucontext_t) {
    let registers = &mut context.uc_mcontext.gregs;
    let pc = registers[REG_RIP as usize] as usize;
    let offset = (pc - stubs.start) % STUB_BYTES;
    // SAFETY: the thread is running this stub.
    let stub = unsafe { &*((pc - offset) as *const [u8; STUB_BYTES]) };
    if offset < JNS_AT {
        tls::set_countdown(tls::countdown() - i64::from(stub[WEIGHT_AT]));
    } else if offset == CALL_AT {
        registers[REG_RSP as usize] += RED_ZONE as i64;
    }
    let [.., a, b, c, d] = *stub;
    let end = pc - offset + STUB_BYTES;
    registers[REG_RIP as usize] = end as i64 + i64::from(i32::from_le_bytes([a, b, c, d]));
}
