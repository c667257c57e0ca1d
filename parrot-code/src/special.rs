//! Instructions that give way to other threads, or read something from outside the program.

use alloc::vec::Vec;

use iced_x86::{Instruction, Mnemonic};
use memchr::memmem::find_iter;

use crate::operand::Register;
use crate::text::{Span, Text};

/// Which instruction a [`Special`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpecialKind {
    /// `pause`.
    Pause,
    /// `rdtsc`: the cycle count, in edx and eax.
    Rdtsc,
    /// `rdtscp`: the same, and the core's number in ecx.
    Rdtscp,
    /// `rdrand` or `rdseed`, which set the carry flag on success and clear the other flags.
    Random {
        /// Where the bytes go.
        register: Register,
        /// How many: 2, 4 or 8.
        size: u8,
    },
    /// `syscall`.
    Syscall,
}

/// An instruction with no memory operand, which does the same at any address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Special {
    /// Of its first byte.
    pub address: u64,
    /// In bytes.
    pub length: u8,
    /// Which it is.
    pub kind: SpecialKind,
}

impl Special {
    pub(crate) fn of(instruction: &Instruction) -> Option<Self> {
        let kind = match instruction.mnemonic() {
            Mnemonic::Pause => SpecialKind::Pause,
            Mnemonic::Rdtsc => SpecialKind::Rdtsc,
            Mnemonic::Rdtscp => SpecialKind::Rdtscp,
            Mnemonic::Rdrand | Mnemonic::Rdseed => SpecialKind::Random {
                register: Register::of(instruction.op0_register())?,
                size: instruction.op0_register().size() as u8,
            },
            Mnemonic::Syscall => SpecialKind::Syscall,
            _ => return None,
        };
        Some(Self {
            address: instruction.ip(),
            length: instruction.len() as u8,
            kind,
        })
    }
}

/// Every `rdtsc`, `rdtscp`, `rdrand` and `rdseed`, in order of address.
pub(crate) fn readings(text: &Text) -> Vec<Special> {
    let candidates = text.segments.iter().flat_map(reading_opcodes);
    let mut functions: Vec<Span> = candidates.filter_map(|at| text.function_of(at)).collect();
    functions.sort_unstable_by_key(|it| it.start);
    functions.dedup_by_key(|it| it.start);
    functions.into_iter().flat_map(readings_in).collect()
}

/// Where the bytes of such an opcode stand, perhaps in the middle of another instruction.
fn reading_opcodes<'a>(&Span { start, bytes }: &Span<'a>) -> impl Iterator<Item = u64> + 'a {
    let cycles = find_iter(bytes, &[0x0f, 0x31]).chain(find_iter(bytes, &[0x0f, 0x01, 0xf9]));
    let is_random = move |&at: &usize| matches!(bytes.get(at + 2), Some(0xf0..));
    let random = find_iter(bytes, &[0x0f, 0xc7]).filter(is_random);
    cycles.chain(random).map(move |at| start + at as u64)
}

/// None if the function is not all code.
fn readings_in(function: Span) -> Vec<Special> {
    let mut found = Vec::new();
    for instruction in function.decoder() {
        if instruction.is_invalid() {
            return Vec::new();
        }
        let is_reading =
            |it: &Special| !matches!(it.kind, SpecialKind::Pause | SpecialKind::Syscall);
        found.extend(Special::of(&instruction).filter(is_reading));
    }
    found
}
