//! Tells from the registers at a loop's head how often the loop will go round.

use iced_x86::{FlowControl, Instruction, InstructionInfoFactory, InstructionInfoOptions};
use iced_x86::{Mnemonic, OpAccess, OpKind};

use super::Decoded;
use crate::operand::Register;
use crate::weights::loop_weight;

/// A loop that counts up to no more than this costs less than its detour would.
const FEW_TRIPS: i64 = 16;

/// A value at a loop's head.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Term {
    /// Never rsp.
    Register(Register),
    /// A constant.
    Constant(i32),
}

/// A loop with one way out goes round about `(high - low) >> shift` times, or once if that is
/// negative. If both are pointers, they point into one object, so its address does not enter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Trips {
    /// The bound of a counter that rises, or a counter that falls.
    pub high: Term,
    /// The other of the two.
    pub low: Term,
    /// Only the low 32 bits of each count.
    pub is_narrow: bool,
    /// The logarithm of the counter's step, rounded down.
    pub shift: u8,
    /// A guess at the work of one pass.
    pub weight: u8,
}

pub struct Analyst(InstructionInfoFactory);

impl Analyst {
    pub fn new() -> Self {
        Self(InstructionInfoFactory::new())
    }

    /// `None` unless the loop ends just when a counter meets a bound that stays as it is.
    pub fn trips(&mut self, body: &[Decoded]) -> Option<Trips> {
        let ((branch, _), rest) = body.split_last()?;
        let rest = || rest.iter().map(|it| &it.0);
        let stays = |it: &Instruction| match it.flow_control() {
            FlowControl::Next => true,
            FlowControl::ConditionalBranch | FlowControl::UnconditionalBranch => {
                (it.next_ip()..=branch.ip()).contains(&it.near_branch64())
            }
            _ => false,
        };
        (branch.is_jcc_short() && rest().all(stays)).then_some(())?;
        let test = rest().rfind(|it| it.rflags_modified() != 0)?;
        let (left, right) = match test.mnemonic() {
            Mnemonic::Cmp => (term(test, 0)?, term(test, 1)?),
            _ => (Term::Register(step_of(test)?.0), Term::Constant(0)),
        };
        let (counter, bound, step) = match (self.step(left, rest())?, self.step(right, rest())?) {
            (0, 0) => return None,
            (step, 0) => (left, right, step),
            (0, step) => (right, left, step),
            _ => return None,
        };
        let (high, low) = if step > 0 {
            (bound, counter)
        } else {
            (counter, bound)
        };
        let size = test.op0_register().size();
        let is_brief =
            matches!(high, Term::Constant(bound @ 1..) if i64::from(bound) / step <= FEW_TRIPS);
        (size >= 4 && !is_brief).then(|| Trips {
            high,
            low,
            is_narrow: size == 4,
            shift: step.unsigned_abs().ilog2() as u8,
            weight: loop_weight(branch.next_ip() - branch.near_branch64()),
        })
    }

    /// What a pass adds to a term. `None` if it changes it in any other way.
    fn step<'i>(&mut self, term: Term, body: impl Iterator<Item = &'i Instruction>) -> Option<i64> {
        let Term::Register(register) = term else {
            return Some(0);
        };
        let mut total = 0;
        for instruction in body.filter(|it| self.writes(it, register)) {
            total += step_of(instruction).filter(|it| it.0 == register)?.1;
        }
        (register != Register::RSP).then_some(total)
    }

    fn writes(&mut self, instruction: &Instruction, register: Register) -> bool {
        let info = self
            .0
            .info_options(instruction, InstructionInfoOptions::NO_MEMORY_USAGE);
        info.used_registers().iter().any(|used| {
            !matches!(used.access(), OpAccess::Read | OpAccess::CondRead)
                && Register::of(used.register()) == Some(register)
        })
    }
}

fn term(instruction: &Instruction, operand: u32) -> Option<Term> {
    match instruction.op_kind(operand) {
        OpKind::Register => Register::of(instruction.op_register(operand)).map(Term::Register),
        _ => instruction
            .try_immediate(operand)
            .ok()
            .map(|it| Term::Constant(it as i32)),
    }
}

/// The register to which an instruction adds a constant, and that constant.
fn step_of(instruction: &Instruction) -> Option<(Register, i64)> {
    let register = Register::of(instruction.op0_register())?;
    let constant = || {
        instruction
            .try_immediate(1)
            .ok()
            .map(|it| i64::from(it as i32))
    };
    let step = match instruction.mnemonic() {
        Mnemonic::Inc => 1,
        Mnemonic::Dec => -1,
        Mnemonic::Add => constant()?,
        Mnemonic::Sub => -constant()?,
        Mnemonic::Lea
            if Register::of(instruction.memory_base()) == Some(register)
                && instruction.memory_index() == iced_x86::Register::None =>
        {
            i64::from(instruction.memory_displacement32() as i32)
        }
        _ => return None,
    };
    Some((register, step))
}
