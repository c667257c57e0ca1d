//! Short loops that can do nothing but wait for another thread.
//!
//! Such a loop stores nothing and calls nothing. That is also true of a search or a sum, so its
//! registers are followed through one pass: the only value that may feed on its own past is a
//! counter, and no address may come from one. Every pass then reads the same memory.

use alloc::vec::Vec;

use iced_x86::{ConditionCode, Instruction, Mnemonic, OpKind};

use crate::operand::{Access, Register};
use crate::text::Cursor;

/// The most bytes from a loop's head to the end of its backward branch. Unoptimized code takes
/// about 20 to test one flag.
pub const LONGEST_LOOP: u8 = 64;

/// A loop that only loads, compares, pauses and counts. A breakpoint goes on its backward branch.
///
/// The loop is one by its shape. A thread may well leave it on the first pass.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WaitLoop {
    /// Of the backward branch.
    pub address: u64,
    /// Where the branch goes when it is taken.
    pub head: u64,
    /// Where it goes otherwise: the address after it.
    pub end: u64,
    /// Whether the loop counts its passes, and so may end with no help.
    pub has_counter: bool,
    /// Whether it holds a `pause`, which is listed by itself too.
    pub has_pause: bool,
    /// The loads whose addresses the registers still give at the branch. There may be others.
    pub loads: Vec<Access>,
    condition: ConditionCode,
}

impl WaitLoop {
    /// Whether a thread that stands at the branch with these flags goes to `head`, or else to `end`.
    pub fn repeats(&self, rflags: u64) -> bool {
        let [carry, parity, zero, sign, overflow] = [0, 2, 6, 7, 11].map(|n| rflags >> n & 1 == 1);
        match self.condition {
            ConditionCode::None => true,
            ConditionCode::o => overflow,
            ConditionCode::no => !overflow,
            ConditionCode::b => carry,
            ConditionCode::ae => !carry,
            ConditionCode::e => zero,
            ConditionCode::ne => !zero,
            ConditionCode::be => carry || zero,
            ConditionCode::a => !carry && !zero,
            ConditionCode::s => sign,
            ConditionCode::ns => !sign,
            ConditionCode::p => parity,
            ConditionCode::np => !parity,
            ConditionCode::l => sign != overflow,
            ConditionCode::ge => sign == overflow,
            ConditionCode::le => zero || sign != overflow,
            ConditionCode::g => !zero && sign == overflow,
        }
    }

    /// The loop that `branch` closes, if it is a jump and the loop only waits.
    #[inline]
    pub(crate) fn of(branch: &Instruction, code: &mut Cursor) -> Option<Self> {
        let head = branch.near_branch64();
        let is_close = branch.next_ip().wrapping_sub(head) <= LONGEST_LOOP.into();
        let is_jump = || branch.is_jcc_short_or_near() || branch.is_jmp_short_or_near();
        // Compilers give a branch at most one prefix, and the prefilter counts on that.
        let is_plain = || branch.len() <= 3 || !branch.is_jcc_short() && !branch.is_jmp_short();
        if is_close && head <= branch.ip() && is_jump() && is_plain() {
            Self::closed_by(branch, code)
        } else {
            None
        }
    }

    fn closed_by(branch: &Instruction, code: &mut Cursor) -> Option<Self> {
        let (head, address, end) = (branch.near_branch64(), branch.ip(), branch.next_ip());
        let mut pass = Pass::new();
        let mut at = head;
        while at < address {
            let instruction = code.at(at)?;
            let bytes = code.span.part(at, instruction.len() as u64)?.bytes;
            pass.follow(&instruction, bytes, address)?;
            at = instruction.next_ip();
        }
        let carried = pass.carried();
        let has_counter = carried != 0;
        // With neither a load nor a pause, a loop that counts is a computation.
        let waits = pass.has_load || pass.has_pause || !has_counter;
        let is_steady = carried & pass.computed == 0 && pass.origins(pass.addresses) & carried == 0;
        (at == address && waits && is_steady).then_some(Self {
            address,
            head,
            end,
            has_counter,
            has_pause: pass.has_pause,
            loads: pass.loads,
            condition: branch.condition_code(),
        })
    }
}

/// A bit for each general register, and one for the flags.
type Set = u32;
const FLAGS: usize = 16;

fn members(set: Set) -> impl Iterator<Item = usize> {
    (0..=FLAGS).filter(move |place| set >> place & 1 == 1)
}

fn set_of(registers: impl Iterator<Item = Register>) -> Set {
    registers.fold(0, |set, register| set | 1 << register.number())
}

/// What an instruction does with its first operand.
#[derive(Clone, Copy, PartialEq)]
enum Effect {
    Reads,
    Replaces,
    Updates,
    /// Adds a constant to it.
    Counts,
}

/// `None` for an instruction that has no place in a wait.
fn effect(instruction: &Instruction) -> Option<Effect> {
    use Mnemonic::*;
    let is_constant = || instruction.try_immediate(1).is_ok();
    let is_on_itself = || instruction.op0_register() == instruction.op1_register();
    Some(match instruction.mnemonic() {
        Cmp | Test | Bt => Effect::Reads,
        Mov | Movzx | Movsx | Movsxd | Lea => Effect::Replaces,
        Xor if is_on_itself() => Effect::Replaces,
        Inc | Dec => Effect::Counts,
        Add | Sub if is_constant() => Effect::Counts,
        Add | Sub | And | Or | Xor | Not | Neg | Shl | Shr | Sar => Effect::Updates,
        // What is left with a condition and a register first is `setcc` and `cmovcc`.
        _ if instruction.condition_code() == ConditionCode::None => return None,
        _ if instruction.op_count() == 1 => Effect::Replaces,
        _ => Effect::Updates,
    })
}

/// One pass through a loop's body.
struct Pass {
    /// For each register, those whose values at the loop's head its present value comes from.
    sources: [Set; FLAGS + 1],
    written: Set,
    /// Written other than by adding a constant.
    computed: Set,
    /// The sources of every address.
    addresses: Set,
    /// A branch inside the body can skip what comes before this address.
    optional_until: u64,
    loads: Vec<Access>,
    has_load: bool,
    has_pause: bool,
}

impl Pass {
    fn new() -> Self {
        Self {
            sources: core::array::from_fn(|place| 1 << place),
            written: 0,
            computed: 0,
            addresses: 0,
            optional_until: 0,
            loads: Vec::new(),
            has_load: false,
            has_pause: false,
        }
    }

    /// `None` if the instruction does more than wait. The body ends at `last`.
    fn follow(&mut self, instruction: &Instruction, bytes: &[u8], last: u64) -> Option<()> {
        match instruction.mnemonic() {
            Mnemonic::Pause => self.has_pause = true,
            Mnemonic::Nop | Mnemonic::Lfence | Mnemonic::Mfence => {}
            _ if instruction.is_jcc_short_or_near() => {
                if instruction.near_branch64() <= last {
                    self.optional_until = self.optional_until.max(instruction.near_branch64());
                }
            }
            _ => self.compute(instruction, bytes)?,
        }
        Some(())
    }

    fn compute(&mut self, instruction: &Instruction, bytes: &[u8]) -> Option<()> {
        let effect = effect(instruction)?;
        let mut outputs = Set::from(instruction.rflags_modified() != 0) << FLAGS;
        if effect != Effect::Reads {
            // A store has no register here.
            outputs |= 1 << Register::of(instruction.op0_register())?.number();
        }
        let mut inputs = Set::from(instruction.rflags_read() != 0) << FLAGS;
        let clears = effect == Effect::Replaces && instruction.mnemonic() == Mnemonic::Xor;
        let first_input = u32::from(effect == Effect::Replaces) + u32::from(clears);
        for operand in first_input..instruction.op_count() {
            if instruction.op_kind(operand) != OpKind::Memory {
                inputs |= set_of(Register::of(instruction.op_register(operand)).into_iter());
                continue;
            }
            let access = Access::of(instruction, bytes);
            inputs |= set_of(access.registers());
            if instruction.mnemonic() != Mnemonic::Lea {
                self.addresses |= self.sources_of(set_of(access.registers()));
                self.has_load = true;
                self.loads.push(access);
            }
        }

        let sources = self.sources_of(inputs);
        let is_optional = instruction.ip() < self.optional_until;
        for place in members(outputs) {
            self.sources[place] = sources | if is_optional { self.sources[place] } else { 0 };
        }
        self.written |= outputs;
        if effect != Effect::Counts {
            self.computed |= outputs;
        }
        self.loads
            .retain(|load| set_of(load.registers()) & outputs == 0);
        Some(())
    }

    fn sources_of(&self, set: Set) -> Set {
        members(set).fold(0, |all, place| all | self.sources[place])
    }

    /// `set`, and all that feeds it over any number of passes.
    fn origins(&self, mut set: Set) -> Set {
        while self.sources_of(set) & !set != 0 {
            set |= self.sources_of(set);
        }
        set
    }

    /// The registers whose value feeds on their own in an earlier pass.
    fn carried(&self) -> Set {
        let feeds_itself = |&place: &usize| self.origins(self.sources[place]) >> place & 1 == 1;
        let places = members(self.written & !(1 << FLAGS)).filter(feeds_itself);
        places.fold(0, |set, place| set | 1 << place)
    }
}
