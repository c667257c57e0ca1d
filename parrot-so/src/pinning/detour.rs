//! Three ways to replace an instruction of two to five bytes with a jump to a stub. A breakpoint
//! would kill a thread that blocks signals.
//!
//! The jump's displacement can end in the bytes that follow, as they are, if the stub goes wherever
//! that points. Or the next instructions move to the stub. Or a short jump leads to the padding
//! between two functions, and a long one from there.

use std::ops::Range;

use rustc_hash::FxHashSet;

use crate::os::patch::{self, JUMP, JUMP_BYTES};
use crate::os::sys::PAGE;

const BREAKPOINT: u8 = 0xcc;
const SHORT_JUMP: u8 = 0xeb;
/// A segment prefix, which a jump ignores. Each shifts the displacement by a byte.
const PREFIX: u8 = 0x2e;
/// How many places are tried for one displacement.
const TRIES: usize = 128;
/// The first thread's stack must keep room to grow.
const STACK_ROOM: usize = 32 << 20;

/// The pages that hold stubs.
#[derive(Default)]
pub struct Detours {
    pages: FxHashSet<usize>,
    taken: Vec<Range<usize>>,
    /// Room for a jump, which moved instructions have left in the present module.
    pub spare: Vec<usize>,
}

impl Detours {
    /// Sends the instruction at `site` to `stub`, which must work at any address, by a jump that
    /// overlaps the `following` bytes.
    ///
    /// # Safety
    /// The stub must do the instruction's job, no thread may be running the instruction, and the
    /// following bytes must stay as they are.
    pub unsafe fn overlap(&mut self, site: Range<usize>, following: [u8; 4], stub: &[u8]) -> bool {
        let jump = (0..site.len()).find_map(|it| self.overlapping_jump(&site, it, following, stub));
        // SAFETY: the caller vouches for the stub.
        jump.is_some_and(|jump| unsafe { patch::overwrite(site.start, &jump) })
    }

    /// The same by way of one of the `gaps`, each the start of unused room for a jump.
    ///
    /// # Safety
    /// The stub must do the instruction's job, and no thread may be running the instruction.
    pub unsafe fn hop(
        &mut self,
        site: Range<usize>,
        gaps: impl Iterator<Item = usize>,
        stub: &[u8],
    ) -> bool {
        let reach = |gap: usize| i8::try_from(gap.wrapping_sub(site.start + 2) as isize).ok();
        let gaps = gaps.chain(self.spare.iter().copied());
        let Some((gap, reach)) = { gaps }.find_map(|gap| Some((gap, reach(gap)?))) else {
            return false;
        };
        self.spare.retain(|&it| it != gap);
        let Some((jump, _)) = self.plain_jump(gap, stub) else {
            return false;
        };
        // SAFETY: the caller vouches for the stub, and nothing runs the gap.
        unsafe {
            patch::overwrite(gap, &jump) && patch::overwrite(site.start, &[SHORT_JUMP, reach as u8])
        }
    }

    /// Replaces instructions with a jump, and breakpoints after it.
    ///
    /// # Safety
    /// The jump's target must do their job, and nothing may run or jump into them.
    pub unsafe fn cover(&mut self, code: Range<usize>, jump: [u8; JUMP_BYTES]) -> bool {
        let mut bytes = jump.to_vec();
        bytes.resize(code.len(), BREAKPOINT);
        // SAFETY: the caller vouches for the change.
        let is_covered = unsafe { patch::overwrite(code.start, &bytes) };
        if is_covered && code.len() >= 2 * JUMP_BYTES {
            self.spare.push(code.start + JUMP_BYTES);
        }
        is_covered
    }

    /// Places the stub within reach of `from`, and gives the jump from there and the place.
    pub fn plain_jump(&mut self, from: usize, stub: &[u8]) -> Option<([u8; JUMP_BYTES], usize)> {
        const STRIDE: usize = 1 << 20;
        const SLOT: usize = 128;
        let below = (1..1 << 10).filter_map(|step| (from / PAGE * PAGE).checked_sub(step * STRIDE));
        // Stubs share pages, since a program at a fixed address has few below it.
        let places = below.flat_map(|page| (page..page + PAGE).step_by(SLOT));
        let place = self.place(places, stub)?;
        Some((patch::jump(from, place)?, place))
    }

    /// Places the stub for a jump behind `shift` prefixes, and gives the bytes for the site.
    fn overlapping_jump(
        &mut self,
        site: &Range<usize>,
        shift: usize,
        following: [u8; 4],
        stub: &[u8],
    ) -> Option<Vec<u8>> {
        let free = (site.len() - 1 - shift).min(4);
        let fixed = &following[..4 - free];
        if may_be_patched(fixed) {
            return None;
        }
        let mut lowest = [0; 4];
        lowest[free..].copy_from_slice(fixed);
        let end = site.start + shift + JUMP_BYTES;
        let first = end.checked_add_signed(i32::from_le_bytes(lowest) as isize)?;
        let window = (1usize << (8 * free)).min(1 << 30);
        let offsets = (0..window).step_by(window.div_ceil(TRIES));
        let place = self.place(offsets.map(|offset| first + offset), stub)?;
        let displacement = (place.wrapping_sub(end) as u32).to_le_bytes();
        Some([&vec![PREFIX; shift][..], &[JUMP], &displacement[..free]].concat())
    }

    /// Writes the stub at the first of these places that is free.
    fn place(&mut self, mut places: impl Iterator<Item = usize>, stub: &[u8]) -> Option<usize> {
        // SAFETY: takes no pointers. The name lies at the top of the first thread's stack.
        let stack = unsafe { libc::getauxval(libc::AT_EXECFN) } as usize;
        let place = places.find(|&start| {
            let end = start + stub.len();
            stack.wrapping_sub(start) > STACK_ROOM
                && !self.taken.iter().any(|it| it.start < end && start < it.end)
                && (start / PAGE..end.div_ceil(PAGE)).all(|page| self.own(page * PAGE))
        })?;
        self.taken.push(place..place + stub.len());
        // SAFETY: the pages are ours, and these bytes of them are unused.
        unsafe { patch::overwrite(place, stub) }.then_some(place)
    }

    /// Maps a page, unless it is ours already, and says whether it now is.
    fn own(&mut self, page: usize) -> bool {
        const LOWEST: usize = 1 << 16;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED_NOREPLACE;
        let access = libc::PROT_READ | libc::PROT_EXEC;
        // SAFETY: the mapping replaces nothing.
        let map = || unsafe { syscall!(SYS_mmap, page, PAGE, access, flags, -1i32, 0) };
        self.pages.contains(&page)
            || page >= LOWEST && map() == page as isize && self.pages.insert(page)
    }
}

/// Whether the bytes may reach into the displacement of a call or a jump, which counting rewrites.
fn may_be_patched(bytes: &[u8]) -> bool {
    let before_last = bytes.split_last().map_or(bytes, |(_, rest)| rest);
    before_last.iter().any(|&byte| matches!(byte, 0xe8 | JUMP))
        || before_last
            .windows(2)
            .any(|pair| matches!(pair, [0x0f, 0x80..=0x8f]))
}
