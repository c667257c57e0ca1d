//! Follows values through one pass of a loop, and through the small functions that it calls.

use alloc::vec::Vec;

use iced_x86::{ConditionCode, Instruction, Mnemonic, OpKind};

use crate::operand::{Access, Register};
use crate::text::Cursor;

/// A bit for each **place**: the general registers, the flags, and some slots of the stack.
type Set = u32;
const FLAGS: usize = 16;
const FIRST_SLOT: usize = FLAGS + 1;
const PLACES: usize = Set::BITS as usize;
/// rbx, rsp, rbp and r12 to r15, which a function leaves as it found them.
const PRESERVED: Set = 0xf038;

/// How deep calls are followed, and how long a function may be.
const MOST_CALLS: u8 = 3;
const LONGEST_FUNCTION: u64 = 160;

fn members(mut set: Set) -> impl Iterator<Item = usize> {
    core::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        lowest
    })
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

/// A local variable.
#[derive(Clone, Copy, PartialEq)]
struct Slot {
    /// The calls between the loop and its function.
    depth: u8,
    base: iced_x86::Register,
    offset: u64,
}

pub struct Pass {
    /// For each place, those whose values at the loop's head its present value comes from.
    sources: [Set; PLACES],
    written: Set,
    /// Written other than by adding a constant.
    computed: Set,
    /// The sources of every address.
    addresses: Set,
    /// A branch inside the body can skip what comes before this address.
    optional_until: u64,
    slots: Vec<Slot>,
    depth: u8,
    /// It has a call, a jump or a store to the stack, as unoptimized code does.
    is_roundabout: bool,
    pub loads: Vec<Access>,
    has_load: bool,
    pub has_pause: bool,
}

impl Pass {
    pub fn new() -> Self {
        Self {
            sources: core::array::from_fn(|place| 1 << place),
            written: 0,
            computed: 0,
            addresses: 0,
            optional_until: 0,
            slots: Vec::new(),
            depth: 0,
            is_roundabout: false,
            loads: Vec::new(),
            has_load: false,
            has_pause: false,
        }
    }

    pub fn has_counter(&self) -> bool {
        self.carried() != 0
    }

    /// Whether a loop with this pass only waits.
    pub fn waits(&self) -> bool {
        let carried = self.carried();
        // With neither a load nor a pause, a loop that counts is a computation. In unoptimized
        // code every loop loads its counter.
        let may_count = (self.has_load || self.has_pause) && !self.is_roundabout;
        let is_steady = carried & self.computed == 0 && self.origins(self.addresses) & carried == 0;
        carried == 0 || may_count && is_steady
    }

    /// `None` if the instruction does more than wait. The body ends at `last`.
    pub fn follow(
        &mut self,
        instruction: &Instruction,
        code: &mut Cursor,
        last: u64,
    ) -> Option<()> {
        let target = instruction.near_branch64();
        match instruction.mnemonic() {
            Mnemonic::Pause => self.has_pause = true,
            Mnemonic::Nop | Mnemonic::Lfence | Mnemonic::Mfence | Mnemonic::Endbr64 => {}
            Mnemonic::Push | Mnemonic::Pop | Mnemonic::Leave if self.depth > 0 => {}
            _ if instruction.is_call_near() => self.call(target, code)?,
            _ if instruction.is_jcc_short_or_near() || instruction.is_jmp_short_or_near() => {
                let is_jump = instruction.is_jmp_short_or_near();
                let is_ahead = (instruction.next_ip()..=last).contains(&target);
                // Only the loop's own conditions may lead back or out.
                (is_ahead || self.depth == 0 && !is_jump).then_some(())?;
                self.is_roundabout |= is_jump;
                if target <= last {
                    self.optional_until = self.optional_until.max(target);
                }
            }
            _ => {
                let bytes = code.span.part(instruction.ip(), instruction.len() as u64)?;
                self.compute(instruction, bytes.bytes)?;
            }
        }
        Some(())
    }

    fn call(&mut self, function: u64, code: &mut Cursor) -> Option<()> {
        (self.depth < MOST_CALLS).then_some(())?;
        let (sources, written, slots) = (self.sources, self.written, self.slots.len());
        let optional_until = core::mem::take(&mut self.optional_until);
        (self.depth, self.is_roundabout) = (self.depth + 1, true);
        let (mut at, last) = (function, function.saturating_add(LONGEST_FUNCTION));
        loop {
            let instruction = code.at(at).filter(|_| at <= last)?;
            at = instruction.next_ip();
            if instruction.mnemonic() != Mnemonic::Ret {
                self.follow(&instruction, code, last)?;
            } else if at > self.optional_until {
                break;
            }
        }
        let own_slots = Set::MAX
            .checked_shl((FIRST_SLOT + slots) as u32)
            .unwrap_or(0);
        let restored = PRESERVED | own_slots;
        members(restored).for_each(|place| self.sources[place] = sources[place]);
        self.written = self.written & !restored | written & restored;
        self.slots.truncate(slots);
        (self.depth, self.optional_until) = (self.depth - 1, optional_until);
        Some(())
    }

    /// The place of the instruction's operand in memory, if that is on the stack.
    fn slot_of(&mut self, instruction: &Instruction) -> Option<usize> {
        use iced_x86::Register::{self, RBP, RSP};
        let slot = Slot {
            depth: self.depth,
            base: instruction.memory_base(),
            offset: instruction.memory_displacement64(),
        };
        let is_local =
            matches!(slot.base, RBP | RSP) && instruction.memory_index() == Register::None;
        let known = self.slots.iter().position(|&it| it == slot);
        let place = FIRST_SLOT + known.unwrap_or(self.slots.len());
        (is_local && place < PLACES).then_some(())?;
        if known.is_none() {
            self.slots.push(slot);
            if self.depth > 0 {
                self.sources[place] = 0;
            }
        }
        Some(place)
    }

    fn compute(&mut self, instruction: &Instruction, bytes: &[u8]) -> Option<()> {
        let effect = effect(instruction)?;
        let mut outputs = Set::from(instruction.rflags_modified() != 0) << FLAGS;
        if effect != Effect::Reads && instruction.op0_kind() == OpKind::Memory {
            // An atomic is a step of its own.
            (!instruction.has_lock_prefix()).then_some(())?;
            outputs |= 1 << self.slot_of(instruction)?;
            self.is_roundabout = true;
        } else if effect != Effect::Reads {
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
                inputs |= self.slot_of(instruction).map_or(0, |place| 1 << place);
                self.has_load = true;
                self.loads.extend((self.depth == 0).then_some(access));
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

    /// The places whose value feeds on their own in an earlier pass.
    fn carried(&self) -> Set {
        let feeds_itself = |&place: &usize| self.origins(self.sources[place]) >> place & 1 == 1;
        let places = members(self.written & !(1 << FLAGS)).filter(feeds_itself);
        places.fold(0, |set, place| set | 1 << place)
    }
}
