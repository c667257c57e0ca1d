//! `/dev/urandom` through stdio, whose reads pass no wrapper. glibc makes them through a table of
//! functions, so the table gets one of ours.

use std::ffi::{c_int, c_void};
use std::path::Path;

use libc::FILE;

use super::random;
use crate::os::file::File;
use crate::os::real;
use crate::thread;
use crate::turns::call::Call;

/// The length of glibc's `struct _IO_jump_t`, in words.
const SLOTS: usize = 21;

real! {
    fn _IO_file_read(stream: *mut FILE, buffer: *mut c_void, length: isize) -> isize;
    fn fileno_unlocked(stream: *mut FILE) -> c_int;
}

pub fn divert_reads() -> Result<(), String> {
    let slot =
        find_slot().ok_or("this glibc's stdio is unknown, so fread of /dev/urandom varies")?;
    // The table is read-only in some releases, and shares its page with writable data in others.
    let written = File::open(Path::new("/proc/self/mem"), libc::O_WRONLY).is_ok_and(|memory| {
        let ours = read as *const () as usize;
        // SAFETY: `read` has the signature of the function that it replaces.
        unsafe {
            syscall!(
                SYS_pwrite64,
                memory.fd(),
                &raw const ours,
                size_of::<usize>(),
                slot
            ) > 0
        }
    });
    let refusal = "/proc/self/mem may not be written, so fread of /dev/urandom varies";
    written.then_some(()).ok_or_else(|| refusal.into())
}

fn find_slot() -> Option<usize> {
    let (table, own) = (
        real::next(c"_IO_file_jumps")?,
        real::next(c"_IO_file_read")?,
    );
    let mut slots = (table..).step_by(size_of::<usize>()).take(SLOTS);
    // SAFETY: the slots lie within the table.
    slots.find(|&slot| unsafe { *(slot as *const usize) } == own)
}

unsafe extern "C-unwind" fn read(stream: *mut FILE, buffer: *mut c_void, length: isize) -> isize {
    static NAME: crate::setup::sites::Name = crate::setup::sites::Name("fread");
    // SAFETY: the arguments are stdio's own, and the count is of bytes in the buffer.
    unsafe {
        let count = _IO_file_read::real(stream, buffer, length);
        if count > 0 && random::is_pinned_device(fileno_unlocked::real(stream)) {
            match thread::current() {
                Some(thread) => {
                    _ = random::replace_result(&Call::unplaced(thread, &NAME), buffer.cast(), count)
                }
                None => random::replace(buffer.cast(), count as usize),
            }
        }
        count
    }
}
