//! Instructions that read and write memory as one step.

use core::ops::Deref;

use iced_x86::{Decoder, Instruction, Mnemonic, OpKind};

use crate::operand::{Access, Base, Register};
use crate::text::Span;

const LONGEST_INSTRUCTION: usize = 15;

/// What an atomic does to its memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// `xchg`: a swap, or a sequentially consistent store.
    Exchange,
    /// `cmpxchg` of any size. It has stored if it leaves the zero flag set.
    CompareExchange,
    /// `xadd`, `add`, `adc` or `inc`. Compilers also subtract with these.
    Add,
    /// `sub`, `sbb`, `dec` or `neg`.
    Subtract,
    /// `and`, `or`, `xor`, `not`, or a change of one bit.
    Bitwise,
    /// Nothing, at the top of the thread's own stack, such as `lock or [rsp], 0`.
    Fence,
}

/// The bytes of one instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding {
    bytes: [u8; LONGEST_INSTRUCTION],
    length: u8,
}

impl Deref for Encoding {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[..self.length.into()]
    }
}

/// An instruction with a `lock` prefix, or `xchg` with memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Atomic {
    /// Of its first byte.
    pub address: u64,
    /// As in the file, and so also its length.
    pub encoding: Encoding,
    /// What it does.
    pub operation: Operation,
    /// What it does that to.
    pub access: Access,
    /// Where in `encoding` the displacement starts, if that is relative to RIP.
    relative_at: Option<u8>,
}

impl Atomic {
    pub(crate) fn is_one(instruction: &Instruction) -> bool {
        instruction.has_lock_prefix()
            || (instruction.mnemonic() == Mnemonic::Xchg
                && instruction.op0_kind() == OpKind::Memory)
    }

    /// `decoder` has just given `instruction`, which is in `function`.
    pub(crate) fn of(instruction: &Instruction, decoder: &Decoder, function: Span) -> Option<Self> {
        let source = function.part(instruction.ip(), instruction.len() as u64)?;
        let mut bytes = [0; LONGEST_INSTRUCTION];
        let used = bytes.get_mut(..instruction.len())?;
        used.copy_from_slice(source.bytes);
        let access = Access::of(instruction, source.bytes);
        let offsets = decoder.get_constant_offsets(instruction);
        let is_relative = access.operand.base == Base::Module;
        Some(Self {
            address: instruction.ip(),
            encoding: Encoding {
                bytes,
                length: instruction.len() as u8,
            },
            operation: operation(instruction, &access)?,
            access,
            relative_at: is_relative.then_some(offsets.displacement_offset() as u8),
        })
    }

    /// The address of the next instruction.
    pub fn end(&self) -> u64 {
        self.address.wrapping_add(self.encoding.length.into())
    }

    /// An instruction that does the same when it runs at `place`, an address in the process, with
    /// the module loaded at `bias`. There is none if its memory is over 2 GiB from there.
    pub fn copy_for(&self, place: u64, bias: u64) -> Option<Encoding> {
        let mut copy = self.encoding;
        if let Some(at) = self.relative_at {
            let memory = bias.wrapping_add_signed(self.access.operand.displacement);
            let distance = memory.wrapping_sub(place.wrapping_add(copy.length.into())) as i64;
            let field = copy.bytes.get_mut(at.into()..)?.first_chunk_mut()?;
            *field = i32::try_from(distance).ok()?.to_le_bytes();
        }
        Some(copy)
    }
}

fn operation(instruction: &Instruction, access: &Access) -> Option<Operation> {
    use Mnemonic::*;
    Some(match instruction.mnemonic() {
        Add | Or | Sub | Xor if is_fence(instruction, access) => Operation::Fence,
        Xchg => Operation::Exchange,
        Cmpxchg | Cmpxchg8b | Cmpxchg16b => Operation::CompareExchange,
        Xadd | Add | Adc | Inc => Operation::Add,
        Sub | Sbb | Dec | Neg => Operation::Subtract,
        And | Or | Xor | Not | Btc | Btr | Bts => Operation::Bitwise,
        _ => return None,
    })
}

/// Above the top of the stack is a variable, which another thread may share.
fn is_fence(instruction: &Instruction, access: &Access) -> bool {
    let operand = &access.operand;
    instruction.try_immediate(1).is_ok_and(|value| value == 0)
        && operand.base == Base::Register(Register::RSP)
        && operand.index.is_none()
        && operand.displacement <= 0
}
