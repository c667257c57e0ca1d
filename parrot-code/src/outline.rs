//! What one reading of a function keeps, so that only its short loops need another.

use alloc::vec::Vec;

use iced_x86::{Code, Instruction};

use crate::text::Span;

#[derive(Default)]
pub struct Outline {
    /// The address of each instruction.
    pub starts: Vec<u64>,
    /// Of its jumps within itself.
    pub targets: Vec<u64>,
    /// For each backward 8-bit branch with no call behind it, its index in `starts` and its target.
    pub short_loops: Vec<(usize, u64)>,
    /// It jumps through a table, so any of its instructions may be a target.
    pub has_table: bool,
    /// Of the jumps of all functions so far that leave their own.
    pub far_targets: Vec<u64>,
    last_call: Option<u64>,
}

impl Outline {
    pub fn begin_function(&mut self) {
        self.starts.clear();
        self.targets.clear();
        self.short_loops.clear();
        (self.has_table, self.last_call) = (false, None);
    }

    #[inline(always)]
    pub fn add(&mut self, instruction: &Instruction, function: Span) {
        self.starts.push(instruction.ip());
        self.has_table |=
            instruction.code() == Code::Jmp_rm64 && !instruction.is_ip_rel_memory_operand();
        match instruction.near_branch_target() {
            0 => {}
            _ if instruction.is_call_near() => {
                self.last_call = Some(instruction.ip());
                // Code that looks for its own address calls into itself.
                let target = instruction.near_branch64();
                self.targets
                    .extend(function.contains(target).then_some(target));
            }
            target if function.contains(target) => {
                self.targets.push(target);
                let is_short = instruction.is_jcc_short() || instruction.is_jmp_short();
                if is_short && target <= instruction.ip() && self.last_call < Some(target) {
                    self.short_loops.push((self.starts.len() - 1, target));
                }
            }
            target => self.far_targets.push(target),
        }
    }
}
