//! Patches one module.

use std::ops::Range;
use std::path::Path;

use parrot_code::{Branch, BranchKind, Detour, Loops, Module};
use rustc_hash::FxHashMap;

use super::stubs::{Block, WAIT_WEIGHT};
use super::trips;
use crate::os::modules::{Image, Loaded};
use crate::os::patch::{self, JUMP_BYTES};
use crate::setup::config::Config;

const LOOP_WEIGHT: u8 = 2;
const BREAKPOINT: u8 = 0xcc;
/// The processor fetches code in aligned blocks of this size, and sees a store into one whole.
const FETCH_BYTES: u64 = 16;

const CHANGED: &str = "its code in memory differs from its file";
const FORBIDDEN: &str = "the system does not let a process change its own code";

/// What is to be changed in a module.
pub struct Plan {
    /// Where each displacement is, and the number of its stub. There may be a million.
    branches: Vec<(u32, u32)>,
    /// The target and weight of each stub. Calls of one function share one.
    stubs: Vec<(u64, u8)>,
    /// Each with the code that it replaces, and its margin.
    detours: Vec<(Detour, Vec<u8>)>,
}

/// What has been changed.
#[derive(Clone, Default)]
pub struct Patched {
    pub block: Range<usize>,
    pub stubs: Range<usize>,
    /// An address and the new bytes there, which a module loaded afresh would not have.
    witness: Option<(usize, [u8; 4])>,
}

impl Plan {
    /// Loops that poll get detours only in serial mode: side by side, timing decides how often they
    /// go round. Unless it `is_quiet`, another thread may run the code while it changes.
    pub fn read(path: &Path, config: &Config, is_quiet: bool) -> Result<Self, String> {
        let serial = config.serial;
        let file = Image::named(path).ok_or("its file cannot be read")?;
        let module = Module::parse(file.bytes()).map_err(|error| error.to_string())?;
        let is_whole = |it: &Branch| it.displacement_at % FETCH_BYTES <= FETCH_BYTES - 4;
        let (mut numbers, mut stubs) = (FxHashMap::default(), Vec::new());
        // Room that is never touched costs nothing, and growing would copy.
        let mut branches = Vec::with_capacity(module.functions().len() * 16);
        let loops = if serial {
            Loops::Polling
        } else {
            Loops::Working
        };
        let detours = module.branches_and_detours(is_quiet.then_some(loops), |branch| {
            let is_safe = !branch.flags_are_live && (is_quiet || is_whole(&branch));
            let Some(at) = u32::try_from(branch.displacement_at)
                .ok()
                .filter(|_| is_safe)
            else {
                return;
            };
            let mut add_stub = || {
                stubs.push((branch.target, branch.weight));
                stubs.len() as u32 - 1
            };
            let number = match branch.kind {
                BranchKind::Call => *numbers.entry(branch.target).or_insert_with(add_stub),
                _ => add_stub(),
            };
            branches.push((at, number));
        });
        // The jump that replaces an `rdtsc` may end in the bytes after it, and makes way only for
        // loops that poll. Other detours need the bytes before them to be unchanged too.
        let margin = if serial || config.settings.pin.is_empty() {
            0
        } else {
            2 * JUMP_BYTES as u64
        };
        let detours = detours.into_iter().filter_map(|detour| {
            let old = module.code(detour.address.checked_sub(margin)?..detour.end())?;
            Some((detour, old.to_vec()))
        });
        Ok(Self {
            branches,
            stubs,
            detours: detours.collect(),
        })
    }

    /// # Safety
    /// The module must stay loaded meanwhile, and be as quiet as the plan was told.
    pub unsafe fn apply(mut self, module: &Loaded) -> Result<Patched, String> {
        let memory = Memory::of(module);
        let is_unchanged = |&(at, stub): &(u32, u32)| {
            let old = (self.stubs[stub as usize].0 as u32)
                .wrapping_sub(at)
                .wrapping_sub(4);
            memory.holds(memory.address(at.into()), &old.to_le_bytes())
        };
        if !self.branches.iter().all(is_unchanged) {
            return Err(CHANGED.into());
        }
        // A debugger would put back the byte under its breakpoint, in the middle of our jump.
        self.detours
            .retain(|(it, old)| memory.holds(memory.address(it.end() - old.len() as u64), old));
        if self.branches.is_empty() && self.detours.is_empty() {
            return Ok(Patched::default());
        }
        let stubs_end = Block::offset_of(self.stubs.len() + self.detours.len());
        let moved = self.detours.iter().map(|(it, _)| room_for(it));
        let length = stubs_end + moved.sum::<usize>();
        let mut is_written = false;
        let start = patch::place_near(module.range.start, length, |start| {
            let mut block = Block::new(start, length);
            is_written = self.write_block(&mut block, start, &memory).is_some();
            block.code
        });
        let start =
            start.ok_or("there is no room for new code near it, or the system forbids any")?;
        if !is_written || self.edits(start, &memory).any(|it| it.is_none()) {
            return Err("it is too large".into());
        }
        let edits = || self.edits(start, &memory).flatten();
        let patched = Patched {
            block: start..start + length,
            stubs: start + Block::offset_of(0)..start + stubs_end,
            witness: edits().next().map(|it| (it.address, it.bytes)),
        };
        for segment in &memory.segments {
            let edits = edits().filter(|it| segment.contains(&it.address));
            // SAFETY: each branch still reaches its target, and each detour does what it replaces.
            if !unsafe { patch::rewrite(segment.clone(), edits) } {
                return Err(FORBIDDEN.into());
            }
        }
        Ok(patched)
    }

    fn write_block(&self, block: &mut Block, start: usize, memory: &Memory) -> Option<()> {
        for &(target, weight) in &self.stubs {
            block.add_stub(weight, memory.address(target), memory.address(target))?;
        }
        let moved_start = start + Block::offset_of(self.stubs.len() + self.detours.len());
        let mut moved = Vec::new();
        for ((detour, _), number) in self.detours.iter().zip(self.stubs.len()..) {
            let place = moved_start + moved.len();
            moved.extend(detour.moved_to(place.wrapping_sub(memory.bias) as u64)?);
            if let Some(trips) = detour.trips {
                let head = memory.address(detour.end());
                block.add_stub(1, head, head)?;
                moved.extend(trips::subtraction(trips, moved_start + moved.len(), head)?);
                moved.extend(patch::jump(
                    moved_start + moved.len(),
                    start + Block::offset_of(number),
                )?);
            } else {
                let weight = if detour.only_waits {
                    WAIT_WEIGHT
                } else {
                    LOOP_WEIGHT
                };
                block.add_stub(weight, place, memory.address(detour.address))?;
            }
            moved.resize(place - moved_start + room_for(detour), BREAKPOINT);
        }
        block.code.extend(moved);
        Some(())
    }

    /// `None` for each that cannot reach its stub in the block at `start`.
    fn edits(
        &self,
        start: usize,
        memory: &Memory,
    ) -> impl Iterator<Item = Option<patch::Edit>> + Clone {
        let stub = move |number| start + Block::offset_of(number);
        let edit = |opcode, address: usize, target| {
            let bytes = patch::displacement(address + 4, target)?;
            Some(patch::Edit {
                opcode,
                address,
                bytes,
            })
        };
        let branches = (self.branches.iter())
            .map(move |&(at, number)| edit(None, memory.address(at.into()), stub(number as usize)));
        let moved_start = stub(self.stubs.len() + self.detours.len());
        let detours = self.detours.iter().zip(self.stubs.len()..);
        let detours = detours.scan(moved_start, move |next, ((it, _), number)| {
            let place = std::mem::replace(next, *next + room_for(it));
            let target = if it.trips.is_some() {
                place
            } else {
                stub(number)
            };
            Some(edit(
                Some(patch::JUMP),
                memory.address(it.address) + 1,
                target,
            ))
        });
        branches.chain(detours)
    }
}

/// The bytes that a detour takes after the stubs.
fn room_for(detour: &Detour) -> usize {
    detour.moved_length() + detour.trips.map_or(0, |_| trips::MOST_BYTES + JUMP_BYTES)
}

impl Patched {
    /// Whether this is still the module that was patched, and not one loaded in its place.
    pub fn is_in(&self, module: &Loaded) -> bool {
        self.witness
            .is_none_or(|(address, bytes)| Memory::of(module).holds(address, &bytes))
    }
}

/// A loaded module's code.
struct Memory {
    bias: usize,
    segments: Vec<Range<usize>>,
}

impl Memory {
    fn of(module: &Loaded) -> Self {
        let range = |code: &[u8]| code.as_ptr().addr()..code.as_ptr().addr() + code.len();
        Self {
            bias: module.bias(),
            segments: module.code().map(range).collect(),
        }
    }

    fn address(&self, in_file: u64) -> usize {
        self.bias.wrapping_add(in_file as usize)
    }

    #[inline]
    fn holds(&self, address: usize, bytes: &[u8]) -> bool {
        let has_room = |it: &Range<usize>| it.contains(&address) && bytes.len() <= it.end - address;
        // SAFETY: the module's segments are readable.
        self.segments.iter().any(has_room)
            && unsafe { std::slice::from_raw_parts(address as *const u8, bytes.len()) } == bytes
    }
}
