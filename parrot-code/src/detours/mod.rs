//! Finds ways to count short loops.
//!
//! An 8-bit branch cannot reach a counter. So a few instructions move elsewhere, and a jump takes
//! their place. Inside a loop that costs two jumps on every pass, so a loop whose [`Trips`] are known
//! beforehand has its detour just before it.

mod trips;

use alloc::vec::Vec;

use iced_x86::{ConstantOffsets, FlowControl, Instruction, Mnemonic, OpKind};

pub use self::trips::{Term, Trips};
use crate::flags::{Fate, Tracker};
use crate::operand::Register;
use crate::outline::Outline;
use crate::text::{Cursor, Span, Text};
use crate::wait_loop::WaitLoop;

/// The length of a `jmp rel32`.
const JUMP: u64 = 5;

/// Which short loops are to be counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loops {
    /// Those that could wait for another thread, since they read one address on every pass.
    Polling,
    /// Those whose trips are known, and those that count on the stack, as unoptimized ones do.
    Working,
}

/// Instructions in or before a loop that can run at another address, and be replaced by a jump.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Detour {
    /// Of the first instruction. The flags are dead there, or with `trips` after the last.
    pub address: u64,
    /// Of them all, in bytes: at least five. No branch leads between them.
    pub length: u8,
    /// Whether the loop can do nothing but wait.
    pub only_waits: bool,
    /// If it ends at the head of a loop, how often that is about to go round.
    pub trips: Option<Trips>,
    /// The same instructions and, unless it has `trips`, a jump back to what follows them.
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

    /// `None` if the instruction cannot move. A longer branch back is left for its own counter.
    fn add(&mut self, (instruction, offsets): &Decoded, function: Span) -> Option<()> {
        let bytes = function
            .part(instruction.ip(), instruction.len() as u64)?
            .bytes;
        let target = instruction.near_branch64();
        match *bytes {
            [opcode @ 0x70..=0x7f, _] => self.add_jump(&[0x0f, opcode + 0x10], target),
            [0x0f, opcode @ 0x80..=0x8f, ..] if target > instruction.ip() => {
                self.add_jump(&[0x0f, opcode], target)
            }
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

    /// The address after the last instruction.
    pub fn end(&self) -> u64 {
        self.address + u64::from(self.length)
    }
}

type Decoded = (Instruction, ConstantOffsets);

fn has_between(sorted: &[u64], start: u64, end: u64) -> bool {
    let next = sorted.get(sorted.partition_point(|&it| it <= start));
    next.is_some_and(|&it| it < end)
}

/// Collects a module's detours, function by function.
pub struct Finder<'t, 'a> {
    loops: Loops,
    flags: Tracker<'t, 'a>,
    analyst: trips::Analyst,
    /// The present loop, after the few instructions before it.
    window: Vec<Decoded>,
    found: Vec<Detour>,
}

impl<'t, 'a> Finder<'t, 'a> {
    pub fn new(text: &'t Text<'a>, loops: Loops) -> Self {
        Self {
            loops,
            flags: Tracker::new(text),
            analyst: trips::Analyst::new(),
            window: Vec::new(),
            found: Vec::new(),
        }
    }

    /// Takes in a function that has just been read. Its inner loops come first.
    pub fn look_at(&mut self, function: Span, outline: &mut Outline) {
        if !outline.short_loops.is_empty() {
            outline.targets.sort_unstable();
        }
        for &(last, head) in &outline.short_loops {
            let Ok(first) = outline.starts.binary_search(&head) else {
                continue;
            };
            let before = first.min(JUMP as usize);
            self.decode(
                function,
                outline.starts[first - before],
                before + last - first + 1,
            );
            let body = &self.window[before..];
            let trips = (self.loops == Loops::Working)
                .then(|| self.analyst.trips(body))
                .flatten();
            let detour = match self.loops {
                _ if trips.is_some() => self
                    .before_loop(function, outline, before)
                    .map(|it| Detour { trips, ..it }),
                Loops::Polling if may_poll(body) => self.within_loop(function, outline, before),
                Loops::Working if counts_on_stack(body) => {
                    self.within_loop(function, outline, before)
                }
                _ => None,
            };
            self.found.extend(detour);
        }
    }

    pub fn finish(mut self, mut far_targets: Vec<u64>) -> Vec<Detour> {
        // A function's cold part is a function of its own, and jumps back into the middle.
        far_targets.sort_unstable();
        self.found
            .retain(|it| !has_between(&far_targets, it.address, it.end()));
        self.found
    }

    fn decode(&mut self, function: Span, start: u64, count: usize) {
        let mut decoder = function.tail(start).unwrap_or(function).decoder();
        self.window.clear();
        self.window.extend((0..count).map(|_| {
            let instruction = decoder.decode();
            let offsets = match instruction.is_ip_rel_memory_operand() {
                true => decoder.get_constant_offsets(&instruction),
                false => ConstantOffsets::default(),
            };
            (instruction, offsets)
        }));
    }

    /// A detour that ends at the loop's head, which is this instruction of the window.
    fn before_loop(&mut self, function: Span, outline: &Outline, head: usize) -> Option<Detour> {
        let address = self.window[head].0.ip();
        let start = self.window[..head]
            .iter()
            .rposition(|it| address - it.0.ip() >= JUMP)?;
        let moved = &self.window[start..head];
        let falls_in = moved.iter().all(|it| !it.0.is_jmp_short());
        let detour = self.moving(moved, function, outline).filter(|_| falls_in)?;
        (self.flags.fate_at(address) == Fate::Overwritten).then_some(detour)
    }

    /// The later a detour starts, the fewer ways there are round it.
    fn within_loop(&mut self, function: Span, outline: &Outline, head: usize) -> Option<Detour> {
        let mut detour = (head..self.window.len()).rev().find_map(|start| {
            let (rest, address) = (&self.window[start..], self.window[start].0.ip());
            let last = rest
                .iter()
                .position(|it| it.0.next_ip() - address >= JUMP)?;
            let detour = self.moving(&rest[..=last], function, outline)?;
            (self.flags.fate_at(address) == Fate::Overwritten).then_some(detour)
        })?;
        detour.add_jump(&[0xe9], detour.end());
        let wait = WaitLoop::of(&self.window.last()?.0, &mut Cursor::new(function));
        detour.only_waits = wait.is_some_and(|it| !it.has_counter);
        Some(detour)
    }

    /// `None` unless the instructions can move, and nothing leads between them.
    fn moving(&self, moved: &[Decoded], function: Span, outline: &Outline) -> Option<Detour> {
        let free = self.found.last().map_or(0, Detour::end);
        let mut detour = Detour {
            address: Some(moved.first()?.0.ip()).filter(|&it| it >= free)?,
            length: 0,
            only_waits: false,
            trips: None,
            code: Vec::new(),
            links: Vec::new(),
        };
        moved.iter().try_for_each(|it| detour.add(it, function))?;
        let is_entered = outline.has_table && moved.len() > 1
            || has_between(&outline.targets, detour.address, detour.end());
        (!is_entered).then_some(detour)
    }
}

/// Whether a loop steps a variable of its frame. It is then slow enough for a detour to matter little.
fn counts_on_stack(body: &[Decoded]) -> bool {
    let steps = |it: &Instruction| {
        matches!(
            it.mnemonic(),
            Mnemonic::Add | Mnemonic::Sub | Mnemonic::Inc | Mnemonic::Dec
        ) && it.op0_kind() == OpKind::Memory
            && (it.op_count() == 1 || it.try_immediate(1).is_ok())
            && it.memory_base() == iced_x86::Register::RBP
            && it.memory_index() == iced_x86::Register::None
            && (it.memory_displacement64() as i64) < 0
    };
    let pauses = |it: &Decoded| it.0.mnemonic() == Mnemonic::Pause;
    body.iter().any(|it| steps(&it.0)) && !body.iter().any(pauses)
}

/// Whether a loop reads one address on every pass.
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
    body().any(|it| reads_same(it) || pauses(it))
}
