//! Short loops that can do nothing but wait for another thread.
//!
//! Such a loop changes nothing outside its stack frame. That is also true of a search or a sum, so
//! its values are followed through one [`pass`]: the only one that may feed on its own past is a
//! counter, and no address may come from one. Every pass then reads the same memory.

mod pass;

use alloc::vec::Vec;

use iced_x86::{ConditionCode, Instruction};

use self::pass::Pass;
use crate::operand::Access;
use crate::text::Cursor;

/// The most bytes from a loop's head to the end of its backward branch. Unoptimized code takes
/// about 20 to test one flag, and 60 for a `std::atomic`.
pub const LONGEST_LOOP: u8 = 120;

/// A loop that only loads, compares, pauses and counts, or has small functions do that for it.
/// A breakpoint goes on its backward branch.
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
            pass.follow(&instruction, code, address)?;
            at = instruction.next_ip();
        }
        let has_counter = pass.has_counter();
        (at == address && pass.waits()).then_some(Self {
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
