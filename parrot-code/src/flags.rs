//! Tells whether the code at an address may read the flags that it is entered with.
//!
//! It follows every path until the six status flags have been overwritten. Where it loses the
//! trail, they count as live. The one exception is a call through a pointer, the PLT's included:
//! that obeys the ABI, which keeps no flags.

use iced_x86::{FlowControl, Instruction, Mnemonic, OpKind, RflagsBits as Bits};

use crate::text::{Cursor, Text};

const STATUS: u32 = Bits::OF | Bits::SF | Bits::ZF | Bits::AF | Bits::CF | Bits::PF;
/// The instructions to read for one answer. Compiled code nearly always settles it within ten.
const BUDGET: u32 = 64;
/// The calls and branches to follow inside one another, on the stack of some program's thread.
const DEPTH: u32 = 6;

/// What becomes of the flags, from the best case to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fate {
    Overwritten,
    /// Some may reach a `ret` unread.
    Returned,
    Live,
}

pub struct Tracker<'t, 'a> {
    text: &'t Text<'a>,
    code: Option<Cursor<'a>>,
    budget: u32,
}

impl<'t, 'a> Tracker<'t, 'a> {
    pub fn new(text: &'t Text<'a>) -> Self {
        Self {
            text,
            code: None,
            budget: 0,
        }
    }

    pub fn fate_at(&mut self, address: u64) -> Fate {
        self.budget = BUDGET;
        self.follow(address, STATUS, DEPTH)
    }

    fn follow(&mut self, mut at: u64, mut pending: u32, depth: u32) -> Fate {
        let mut worst = Fate::Overwritten;
        while let Some(instruction) = self.read(at).filter(|_| depth > 0) {
            if instruction.rflags_read() & pending != 0 {
                break;
            }
            pending &= !surely_written(&instruction);
            if pending == 0 {
                return worst;
            }
            at = instruction.next_ip();
            let target = instruction.near_branch64();
            match instruction.flow_control() {
                FlowControl::Next => {}
                FlowControl::UnconditionalBranch => at = target,
                FlowControl::ConditionalBranch => {
                    worst = worst.max(self.follow(target, pending, depth - 1));
                }
                FlowControl::Call if instruction.is_call_near() => {
                    match self.follow(target, pending, depth - 1) {
                        Fate::Returned => {}
                        settled => return worst.max(settled),
                    }
                }
                FlowControl::IndirectCall => return worst,
                FlowControl::IndirectBranch if instruction.is_ip_rel_memory_operand() => {
                    return worst;
                }
                FlowControl::Return => return worst.max(Fate::Returned),
                _ => break,
            }
        }
        Fate::Live
    }

    fn read(&mut self, address: u64) -> Option<Instruction> {
        self.budget = self.budget.checked_sub(1)?;
        if !self.code.as_ref().is_some_and(|c| c.span.contains(address)) {
            self.code = Some(Cursor::new(self.text.segment_of(address)?));
        }
        self.code.as_mut()?.at(address)
    }
}

/// A shift or a repeated comparison leaves the flags alone if its count is zero.
fn surely_written(instruction: &Instruction) -> u32 {
    use Mnemonic::*;
    let has_count = match instruction.mnemonic() {
        Rcl | Rcr | Rol | Ror | Sal | Sar | Shl | Shr => instruction.op1_kind() == OpKind::Register,
        Shld | Shrd => instruction.op2_kind() == OpKind::Register,
        _ => instruction.is_string_instruction(),
    };
    if has_count {
        0
    } else {
        instruction.rflags_modified()
    }
}
