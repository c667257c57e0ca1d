//! Lists the calls and backward jumps that can be sent through a counter.
//!
//! Only those with a 32-bit displacement are listed, since rewriting it moves no instruction.

use alloc::vec;
use alloc::vec::Vec;

use iced_x86::{Code, Instruction};

use crate::detours::{Detour, Finder, Loops};
use crate::flags::{Fate, Tracker};
use crate::outline::Outline;
use crate::text::{Span, Text};
use crate::weights::{call_weight, loop_weight};

/// Which instruction a [`Branch`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BranchKind {
    /// `call`, in either direction.
    Call,
    /// A backward `jmp`: a loop, a tail call, or the way back from a function's cold part.
    Jump,
    /// A backward `jcc`.
    Conditional,
}

/// A branch whose last four bytes are its displacement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Branch {
    /// The address of those four bytes, which need not be aligned.
    pub displacement_at: u64,
    /// Where it goes, which is in the module's code.
    pub target: u64,
    /// Which it is.
    pub kind: BranchKind,
    /// A guess at the work that follows: from 3 to 20 for a function, and 1 to 10 for a loop.
    pub weight: u8,
    /// Whether the target may read the flags, so that nothing on the way may change them.
    pub flags_are_live: bool,
}

impl Branch {
    /// The address after the branch, from which its displacement counts.
    pub fn end(&self) -> u64 {
        self.displacement_at.wrapping_add(4)
    }
}

/// A module's places for counting progress.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Branches {
    /// In order of address.
    pub list: Vec<Branch>,
    /// How many functions could not be read.
    pub skipped_functions: usize,
}

/// Reads each function once, and passes its branches to `visit`. Gives how many functions could not
/// be read, and the detours for these `loops`.
pub fn read(
    text: &Text,
    loops: Option<Loops>,
    mut visit: impl FnMut(Branch),
) -> (usize, Vec<Detour>) {
    let mut finder = loops.map(|loops| Finder::new(text, loops));
    let mut reader = Reader {
        text,
        flags: Tracker::new(text),
        outline: Outline::default(),
        callees: vec![None; text.functions.len().next_power_of_two()],
    };
    let (mut found, mut skipped) = (Vec::new(), text.refused);
    for &function in &text.functions {
        found.clear();
        if reader.read(function, &mut found) {
            found.iter().copied().for_each(&mut visit);
            if let Some(finder) = &mut finder {
                finder.look_at(function, &mut reader.outline);
            }
        } else {
            skipped += 1;
        }
    }
    let detours = finder.map(|finder| finder.finish(reader.outline.far_targets));
    (skipped, detours.unwrap_or_default())
}

#[derive(Clone, Copy)]
struct Callee {
    address: u64,
    weight: u8,
    flags: Fate,
}

struct Reader<'t, 'a> {
    text: &'t Text<'a>,
    flags: Tracker<'t, 'a>,
    outline: Outline,
    /// A cache with one place for each hash. Its length is a power of two.
    callees: Vec<Option<Callee>>,
}

impl Reader<'_, '_> {
    /// Adds a function's branches to `list`. False if it is not all code.
    fn read(&mut self, function: Span, list: &mut Vec<Branch>) -> bool {
        let mut decoder = function.decoder();
        let mut instruction = Instruction::default();
        let mut previous = Code::INVALID;
        self.outline.begin_function();
        while decoder.can_decode() {
            decoder.decode_out(&mut instruction);
            let target = instruction.near_branch64();
            let is_backward = target <= instruction.ip();
            let kind = match instruction.code() {
                Code::INVALID => return false,
                Code::Call_rel32_64 => Some(BranchKind::Call),
                // The PLT's way to the loader is taken by whichever thread is first to a symbol.
                Code::Jmp_rel32_64 if previous == Code::Pushq_imm32 => None,
                Code::Jmp_rel32_64 if is_backward => Some(BranchKind::Jump),
                code if code.is_jcc_near() && is_backward => Some(BranchKind::Conditional),
                _ => None,
            };
            // A call to an undefined weak function goes to no code.
            if let Some(kind) = kind.filter(|_| self.text.segment_of(target).is_some()) {
                list.push(self.describe(&instruction, kind, function));
            }
            self.outline.add(&instruction, function);
            previous = instruction.code();
        }
        true
    }

    fn describe(&mut self, instruction: &Instruction, kind: BranchKind, function: Span) -> Branch {
        let (target, end) = (instruction.near_branch64(), instruction.next_ip());
        let (weight, flags) = if kind == BranchKind::Call {
            let callee = self.callee(target);
            match callee.flags {
                Fate::Returned => (callee.weight, self.flags.fate_at(end)),
                settled => (callee.weight, settled),
            }
        } else if function.contains(target) {
            (loop_weight(end - target), self.flags.fate_at(target))
        } else {
            let callee = self.callee(target);
            (callee.weight, callee.flags)
        };
        Branch {
            displacement_at: end - 4,
            target,
            kind,
            weight,
            flags_are_live: flags != Fate::Overwritten,
        }
    }

    fn callee(&mut self, address: u64) -> Callee {
        let hash = address.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        let place = hash as usize & (self.callees.len() - 1);
        if let Some(known) = self.callees[place].filter(|known| known.address == address) {
            return known;
        }
        // An entry of the PLT has no size of its own, and gets the least weight.
        let size = self.text.function_at(address).map_or(0, |f| f.bytes.len());
        let callee = Callee {
            address,
            weight: call_weight(size as u64),
            flags: self.flags.fate_at(address),
        };
        self.callees[place] = Some(callee);
        callee
    }
}
