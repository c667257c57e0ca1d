//! Changing the program's code in memory.

use std::ops::Range;
use std::path::Path;

use super::file::File;
use super::sys::PAGE;

/// How far a 32-bit displacement reaches, less room for the module itself.
const REACH: usize = 1 << 30;

/// The opcode and the length of a `jmp rel32`.
pub const JUMP: u8 = 0xe9;
pub const JUMP_BYTES: usize = 5;

/// The displacement from the end of an instruction to `target`, if that is within reach.
pub fn displacement(end: usize, target: usize) -> Option<[u8; 4]> {
    let distance = i32::try_from(target.wrapping_sub(end) as isize);
    distance.ok().map(i32::to_le_bytes)
}

/// A `jmp` to put at `from`.
pub fn jump(from: usize, to: usize) -> Option<[u8; JUMP_BYTES]> {
    let [a, b, c, d] = displacement(from + JUMP_BYTES, to)?;
    Some([JUMP, a, b, c, d])
}

/// Maps `code` as executable pages within a jump's reach of `near`.
pub fn place_near(
    near: usize,
    length: usize,
    code: impl FnOnce(usize) -> Vec<u8>,
) -> Option<usize> {
    const STRIDE: usize = 1 << 20;
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED_NOREPLACE;
    // Below a module there is no heap to get in the way of.
    let (near, steps) = (near / PAGE * PAGE, 1..REACH / STRIDE);
    let below = steps
        .clone()
        .map_while(|step| near.checked_sub(step * STRIDE));
    // A program at a fixed address has only a few megabytes there.
    let above = steps.rev().map(|step| near + step * STRIDE);
    let mut places = below.filter(|&place| place > 0).chain(above);
    // SAFETY: the mapping replaces nothing.
    let place = places.find(|&place| unsafe {
        syscall!(
            SYS_mmap,
            place,
            length,
            libc::PROT_READ | libc::PROT_WRITE,
            flags,
            -1i32,
            0
        ) == place as isize
    })?;
    let code = code(place);
    assert!(code.len() <= length);
    // SAFETY: the pages are ours, and have room.
    unsafe {
        code.as_ptr()
            .copy_to_nonoverlapping(place as *mut u8, code.len());
        (syscall!(
            SYS_mprotect,
            place,
            length,
            libc::PROT_READ | libc::PROT_EXEC
        ) == 0)
            .then_some(place)
    }
}

/// Overwrites code, and says whether the system allowed it.
///
/// # Safety
/// The new bytes must do what the program needs of the old, and no thread may be running them.
pub unsafe fn overwrite(address: usize, bytes: &[u8]) -> bool {
    let page = address / PAGE * PAGE;
    // SAFETY: the pages stay executable throughout.
    let protect = |extra| unsafe {
        let access = libc::PROT_READ | libc::PROT_EXEC | extra;
        syscall!(SYS_mprotect, page, address + bytes.len() - page, access) == 0
    };
    if protect(libc::PROT_WRITE) {
        // SAFETY: the caller vouches for the change.
        unsafe {
            bytes
                .as_ptr()
                .copy_to_nonoverlapping(address as *mut u8, bytes.len())
        };
        protect(0);
        return true;
    }
    // Where code may not be made writable, a debugger's way may still be open.
    File::open(Path::new("/proc/self/mem"), libc::O_WRONLY).is_ok_and(|memory| {
        // SAFETY: as above.
        unsafe {
            syscall!(
                SYS_pwrite64,
                memory.fd(),
                bytes.as_ptr(),
                bytes.len(),
                address
            ) == bytes.len() as isize
        }
    })
}

/// A new displacement for a branch.
#[derive(Clone, Copy)]
pub struct Edit {
    /// Replaces the byte before it.
    pub opcode: Option<u8>,
    pub address: usize,
    pub bytes: [u8; 4],
}

/// Makes many edits in one segment, each displacement with a single store, and says whether the
/// system allowed it.
///
/// # Safety
/// The edits must lie in the segment, and do what the program needs of the old code.
pub unsafe fn rewrite(
    segment: Range<usize>,
    mut edits: impl Iterator<Item = Edit> + Clone,
) -> bool {
    let page = segment.start / PAGE * PAGE;
    // SAFETY: the pages stay executable throughout, and the caller vouches for the changes.
    unsafe {
        let protect = |extra| {
            let access = libc::PROT_READ | libc::PROT_EXEC | extra;
            syscall!(SYS_mprotect, page, segment.end - page, access) == 0
        };
        if !protect(libc::PROT_WRITE) {
            return edits.all(|edit| match (edit.opcode, edit.bytes) {
                (Some(opcode), [a, b, c, d]) => overwrite(edit.address - 1, &[opcode, a, b, c, d]),
                (None, bytes) => overwrite(edit.address, &bytes),
            });
        }
        // One call is cheaper than a fault for each page. Old kernels refuse it, which does no harm.
        let places = edits.clone().map(|edit| edit.address / PAGE * PAGE);
        if let (Some(first), Some(last)) = (places.clone().min(), places.max()) {
            syscall!(
                SYS_madvise,
                first,
                last + PAGE - first,
                libc::MADV_POPULATE_WRITE
            );
        }
        for edit in edits {
            (edit.address as *mut u32).write_unaligned(u32::from_le_bytes(edit.bytes));
            edit.opcode
                .inspect(|&opcode| *((edit.address - 1) as *mut u8) = opcode);
        }
        protect(0);
    }
    true
}
