//! Finds short loops that may be polling memory, and a way to count each.
//!
//! An 8-bit branch cannot reach a counter. So a few of the loop's instructions move elsewhere, and a
//! jump takes their place. That costs two jumps on every pass, hence only loops that could wait
//! for another thread are listed: those that read the same address each time round.

use alloc::vec::Vec;

use iced_x86::{ConstantOffsets, FlowControl, Instruction, Mnemonic, OpKind};

use crate::flags::{Fate, Tracker};
use crate::operand::Register;
use crate::text::{Cursor, Span, Text};
use crate::wait_loop::WaitLoop;

/// The length of a `jmp rel32`.
const JUMP: u64 = 5;

/// Instructions of a loop that can run at another address, and be replaced by a jump.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Detour {
    /// Of the first instruction. The flags are dead there.
    pub address: u64,
    /// Of them all, in bytes: at least five. No branch leads between them.
    pub length: u8,
    /// Whether the loop can do nothing but wait.
    pub only_waits: bool,
    /// The same instructions, and a jump back to what follows them.
    code: Vec<u8>,
    links: Vec<Link>,
}

/// A 32-bit displacement in the moved code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Link {
    at: usize,
    /// The end of its instruction, from which it counts.
    end: usize,
    target: u64,
}

impl Detour {
    /// The length of the moved code.
    pub fn moved_length(&self) -> usize {
        self.code.len()
    }

    /// The code to run at `place`, on the file's scale of addresses. `None` if that is out of reach.
    pub fn moved_to(&self, place: u64) -> Option<Vec<u8>> {
        let mut code = self.code.clone();
        for link in &self.links {
            let distance = link
                .target
                .wrapping_sub(place.wrapping_add(link.end as u64));
            let distance = i32::try_from(distance as i64).ok()?;
            code[link.at..link.at + 4].copy_from_slice(&distance.to_le_bytes());
        }
        Some(code)
    }

    fn add_jump(&mut self, opcode: &[u8], target: u64) {
        self.code.extend(opcode);
        let at = self.code.len();
        self.code.extend([0; 4]);
        self.links.push(Link {
            at,
            end: at + 4,
            target,
        });
    }

    /// `None` if the instruction cannot move. A longer branch is left for its own counter.
    fn add(&mut self, (instruction, offsets): &Decoded, function: Span) -> Option<()> {
        let bytes = function
            .part(instruction.ip(), instruction.len() as u64)?
            .bytes;
        let target = instruction.near_branch64();
        match *bytes {
            [opcode @ 0x70..=0x7f, _] => self.add_jump(&[0x0f, opcode + 0x10], target),
            [0xeb, _] => self.add_jump(&[0xe9], target),
            _ if instruction.flow_control() != FlowControl::Next => return None,
            _ => {
                if instruction.is_ip_rel_memory_operand() {
                    (instruction.memory_base() == iced_x86::Register::RIP).then_some(())?;
                    self.links.push(Link {
                        at: self.code.len() + offsets.displacement_offset(),
                        end: self.code.len() + bytes.len(),
                        target: instruction.ip_rel_memory_address(),
                    });
                }
                self.code.extend(bytes);
            }
        }
        self.length += bytes.len() as u8;
        Some(())
    }

    fn end(&self) -> u64 {
        self.address + u64::from(self.length)
    }
}

type Decoded = (Instruction, ConstantOffsets);

pub fn list(text: &Text) -> Vec<Detour> {
    let mut reader = Reader {
        flags: Tracker::new(text),
        instructions: Vec::new(),
        targets: Vec::new(),
        far_targets: Vec::new(),
        has_table: false,
    };
    let mut detours = Vec::new();
    for &function in &text.functions {
        if reader.decode(function) {
            reader.add_detours(function, &mut detours);
        }
    }
    // A function's cold part is a function of its own, and jumps back into the middle.
    reader.far_targets.sort_unstable();
    detours.retain(|it| !has_between(&reader.far_targets, it.address, it.end()));
    detours
}

fn has_between(sorted: &[u64], start: u64, end: u64) -> bool {
    let next = sorted.get(sorted.partition_point(|&it| it <= start));
    next.is_some_and(|&it| it < end)
}

struct Reader<'t, 'a> {
    flags: Tracker<'t, 'a>,
    /// Of the present function.
    instructions: Vec<Decoded>,
    targets: Vec<u64>,
    /// It jumps through a table, so any of its instructions may be a target.
    has_table: bool,
    /// Of all jumps so far that leave their function.
    far_targets: Vec<u64>,
}

impl Reader<'_, '_> {
    /// False if the function is not all code.
    fn decode(&mut self, function: Span) -> bool {
        self.instructions.clear();
        self.targets.clear();
        self.has_table = false;
        let mut decoder = function.decoder();
        while decoder.can_decode() {
            let instruction = decoder.decode();
            match instruction.near_branch_target() {
                _ if instruction.is_invalid() => return false,
                0 => {}
                target if function.contains(target) => self.targets.push(target),
                _ if instruction.is_call_near() => {}
                target => self.far_targets.push(target),
            }
            self.has_table |= instruction.flow_control() == FlowControl::IndirectBranch
                && !instruction.is_ip_rel_memory_operand();
            let offsets = match instruction.is_ip_rel_memory_operand() {
                true => decoder.get_constant_offsets(&instruction),
                false => ConstantOffsets::default(),
            };
            self.instructions.push((instruction, offsets));
        }
        self.targets.sort_unstable();
        true
    }

    fn add_detours(&mut self, function: Span, detours: &mut Vec<Detour>) {
        for last in 0..self.instructions.len() {
            let branch = self.instructions[last].0;
            let head = branch.near_branch_target();
            if !(branch.is_jcc_short() || branch.is_jmp_short()) || head > branch.ip() {
                continue;
            }
            let Ok(first) = self
                .instructions
                .binary_search_by_key(&head, |it| it.0.ip())
            else {
                continue;
            };
            if !may_poll(&self.instructions[first..=last]) {
                continue;
            }
            // Inner loops come first. The later a start, the fewer ways there are round it.
            let free = detours.last().map_or(0, Detour::end);
            let mut starts = (first..=last).rev();
            let found = starts.find_map(|start| self.detour(function, start, last, free));
            detours.extend(found.map(|detour| {
                Detour {
                    only_waits: WaitLoop::of(&branch, &mut Cursor::new(function))
                        .is_some_and(|it| !it.has_counter),
                    ..detour
                }
            }));
        }
    }

    /// The detour that begins at an instruction, and not before the address `free`. It ends with the
    /// instruction `last` at the latest.
    fn detour(&mut self, function: Span, start: usize, last: usize, free: u64) -> Option<Detour> {
        let mut detour = Detour {
            address: Some(self.instructions[start].0.ip()).filter(|&it| it >= free)?,
            length: 0,
            only_waits: false,
            code: Vec::new(),
            links: Vec::new(),
        };
        let mut moved = self.instructions[start..=last].iter();
        detour.add(moved.next()?, function)?;
        while u64::from(detour.length) < JUMP {
            detour.add(moved.next().filter(|_| !self.has_table)?, function)?;
        }
        detour.add_jump(&[0xe9], detour.end());
        let is_entered = has_between(&self.targets, detour.address, detour.end());
        (!is_entered && self.flags.fate_at(detour.address) == Fate::Overwritten).then_some(detour)
    }
}

/// Whether a loop reads one address on every pass, and has no call that is counted anyway.
fn may_poll(body: &[Decoded]) -> bool {
    let bit = |register| Register::of(register).map_or(0, |it| 1u32 << it.number());
    let body = || body.iter().map(|it| &it.0);
    let is_test =
        |it: &Instruction| matches!(it.mnemonic(), Mnemonic::Cmp | Mnemonic::Test | Mnemonic::Bt);
    let writers = body().filter(|it| !is_test(it));
    let written = writers.fold(0, |all, it| all | bit(it.op0_register()));
    let reads_same = |it: &Instruction| {
        let is_store = it.op0_kind() == OpKind::Memory && it.mnemonic() == Mnemonic::Mov;
        it.op_kinds().any(|kind| kind == OpKind::Memory)
            && !is_store
            && !matches!(it.mnemonic(), Mnemonic::Lea | Mnemonic::Nop)
            && (bit(it.memory_base()) | bit(it.memory_index())) & written == 0
    };
    let pauses = |it: &Instruction| it.mnemonic() == Mnemonic::Pause;
    !body().any(Instruction::is_call_near) && body().any(|it| reads_same(it) || pauses(it))
}
