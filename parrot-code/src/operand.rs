//! Memory operands, and the addresses that they name in a stopped thread.

use iced_x86::{Instruction, Register as Named};

/// A general register, by its number in the encoding: rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, and
/// r8 to r15. That is not the order of a signal's context.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Register(u8);

impl Register {
    pub(crate) const RSP: Self = Self(4);

    /// The register of which `named` is the whole or a part.
    pub(crate) fn of(named: Named) -> Option<Self> {
        let whole = named.full_register();
        whole.is_gpr64().then(|| Self(whole.number() as u8))
    }

    /// From 0 to 15.
    pub fn number(self) -> usize {
        usize::from(self.0 & 15)
    }
}

/// What an address can depend on in a thread.
#[derive(Clone, Copy, Debug, Default)]
pub struct Registers {
    /// By [`Register::number`].
    pub general: [u64; 16],
    /// The thread pointer. Only an operand in [`Segment::Fs`] needs it.
    pub fs_base: u64,
    /// Only an operand in [`Segment::Gs`] needs it.
    pub gs_base: u64,
}

/// The segments that have a base.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Segment {
    /// Thread-local storage.
    Fs,
    /// Left to the program.
    Gs,
}

/// What an operand's displacement is added to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Base {
    /// Nothing.
    Zero,
    /// A register's value.
    Register(Register),
    /// The load bias. The operand was relative to RIP, and its displacement is now an address in
    /// the module.
    Module,
}

/// `segment:[base + index * scale + displacement]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Operand {
    pub segment: Option<Segment>,
    pub base: Base,
    pub index: Option<Register>,
    pub scale: u8,
    pub displacement: i64,
    /// A prefix cuts the sum to 32 bits, before the segment's base is added.
    pub is_32_bit: bool,
}

/// The memory that an instruction reads or writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Access {
    /// As the instruction gives it.
    pub operand: Operand,
    /// In bytes: 1, 2, 4, 8 or 16.
    pub size: u8,
    /// The signed bit number of `bts` and its kin, which can reach beyond the operand's own word.
    pub bit_number: Option<Register>,
}

impl Access {
    /// `bytes` are those of `instruction`, which has a memory operand.
    pub(crate) fn of(instruction: &Instruction, bytes: &[u8]) -> Self {
        use iced_x86::Mnemonic::{Bt, Btc, Btr, Bts};
        let base = match Register::of(instruction.memory_base()) {
            Some(register) => Base::Register(register),
            None if instruction.is_ip_rel_memory_operand() => Base::Module,
            None => Base::Zero,
        };
        let segment = match instruction.memory_segment() {
            Named::FS => Some(Segment::Fs),
            Named::GS => Some(Segment::Gs),
            _ => None,
        };
        let mut prefixes = bytes.iter().take_while(|&&byte| is_prefix(byte));
        let is_bit_test = matches!(instruction.mnemonic(), Bt | Btc | Btr | Bts);
        Self {
            operand: Operand {
                segment,
                base,
                index: Register::of(instruction.memory_index()),
                scale: instruction.memory_index_scale() as u8,
                displacement: instruction.memory_displacement64() as i64,
                is_32_bit: prefixes.any(|&byte| byte == 0x67),
            },
            size: instruction.memory_size().size() as u8,
            bit_number: Register::of(instruction.op1_register()).filter(|_| is_bit_test),
        }
    }

    /// The first byte's address, for a thread with these registers in a module loaded at `bias`.
    pub fn address(&self, registers: &Registers, bias: u64) -> u64 {
        let value = |register: Register| registers.general[register.number()];
        let operand = &self.operand;
        let base = match operand.base {
            Base::Zero => 0,
            Base::Register(register) => value(register),
            Base::Module => bias,
        };
        let index = operand.index.map_or(0, value);
        let word = self.bit_number.map_or(0, |r| self.word_offset(value(r)));
        let sum = base
            .wrapping_add(index.wrapping_mul(operand.scale.into()))
            .wrapping_add_signed(operand.displacement)
            .wrapping_add_signed(word);
        let segment = match operand.segment {
            None => 0,
            Some(Segment::Fs) => registers.fs_base,
            Some(Segment::Gs) => registers.gs_base,
        };
        let mask = u64::MAX >> if operand.is_32_bit { 32 } else { 0 };
        segment.wrapping_add(sum & mask)
    }

    fn word_offset(&self, bit_number: u64) -> i64 {
        match self.size {
            2 => i64::from(bit_number as i16 >> 4) * 2,
            4 => i64::from(bit_number as i32 >> 5) * 4,
            _ => (bit_number as i64 >> 6) * 8,
        }
    }

    /// The registers that the address depends on.
    pub(crate) fn registers(&self) -> impl Iterator<Item = Register> {
        let base = match self.operand.base {
            Base::Register(register) => Some(register),
            _ => None,
        };
        [base, self.operand.index, self.bit_number]
            .into_iter()
            .flatten()
    }
}

/// Whether a byte can come before an opcode: a legacy prefix, or REX.
pub(crate) const fn is_prefix(byte: u8) -> bool {
    matches!(byte, 0x26 | 0x2e | 0x36 | 0x3e | 0x40..=0x4f | 0x64..=0x67 | 0xf0 | 0xf2 | 0xf3)
}
