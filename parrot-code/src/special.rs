//! Instructions that give way to other threads, or read something from outside the program.

use iced_x86::{Instruction, Mnemonic};

use crate::operand::Register;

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
