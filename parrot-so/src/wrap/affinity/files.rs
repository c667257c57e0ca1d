//! The files that list the cores. LLVM's OpenMP stops if they disagree with the affinity mask.

use std::ffi::{CStr, c_char, c_int, c_uint};
use std::fmt::Write;

use libc::FILE;

use super::count;
use crate::os::file;
use crate::turns::call::Call;
use crate::wrap::process::pinned::wrap_pinned;

const CPUINFO: &str = "/proc/cpuinfo";
const RANGES: [&[u8]; 3] = [
    b"/sys/devices/system/cpu/online",
    b"/sys/devices/system/cpu/possible",
    b"/sys/devices/system/cpu/present",
];

// `open` is variadic in C, but its mode comes in the same register either way.
wrap_pinned! {
    fn open(call, path: *const c_char, flags: c_int, mode: c_uint) -> c_int {
        opened(call, path, real(path, flags, mode))
    }
    fn open64(call, path: *const c_char, flags: c_int, mode: c_uint) -> c_int {
        opened(call, path, real(path, flags, mode))
    }
    fn fopen(call, path: *const c_char, mode: *const c_char) -> *mut FILE {
        opened_stream(call, path, real(path, mode))
    }
    fn fopen64(call, path: *const c_char, mode: *const c_char) -> *mut FILE {
        opened_stream(call, path, real(path, mode))
    }
}

/// # Safety
/// Unless it is null, the stream must have been opened from `path`.
unsafe fn opened_stream(call: Option<Call>, path: *const c_char, stream: *mut FILE) -> *mut FILE {
    if call.is_some() && !stream.is_null() {
        // SAFETY: the caller vouches for both.
        unsafe { opened(call, path, crate::wrap::stream::descriptor_of(stream)) };
    }
    stream
}

/// Puts a file in memory behind `fd`, if it lists the cores and the program is told of others.
///
/// # Safety
/// Unless it is negative, `fd` must have been opened from `path`.
unsafe fn opened(call: Option<Call>, path: *const c_char, fd: c_int) -> c_int {
    let Some(call) = call.filter(|_| fd >= 0) else {
        return fd;
    };
    // SAFETY: the kernel has just read the path.
    let path = unsafe { CStr::from_ptr(path) }.to_bytes();
    let is_range = RANGES.contains(&path);
    if (is_range || path == CPUINFO.as_bytes())
        && let Some(count) = count::told(Some(call))
    {
        call.thread.inside(|| {
            let text = if is_range {
                Some(range(count))
            } else {
                cpuinfo(count)
            };
            text.inspect(|text| put_behind(fd, text));
        });
    }
    fd
}

fn range(count: u32) -> String {
    match count {
        1 => "0\n".into(),
        _ => format!("0-{}\n", count - 1),
    }
}

/// One package of `count` cores, each like the machine's first.
fn cpuinfo(count: u32) -> Option<String> {
    let real = file::read_text(CPUINFO)?;
    let (first, _) = real.split_once("\n\n")?;
    let mut text = String::new();
    for core in 0..count {
        for line in first.lines() {
            let name = line.split(':').next().unwrap_or_default();
            let _ = match name.trim_end() {
                "processor" | "core id" | "apicid" | "initial apicid" => {
                    writeln!(text, "{name}: {core}")
                }
                "siblings" | "cpu cores" => writeln!(text, "{name}: {count}"),
                _ => writeln!(text, "{line}"),
            };
        }
        text.push('\n');
    }
    Some(text)
}

fn put_behind(fd: c_int, text: &str) {
    // SAFETY: the name is NUL-terminated, and the program has not seen `fd` yet.
    unsafe {
        let memory = syscall!(SYS_memfd_create, c"cores".as_ptr(), libc::MFD_CLOEXEC) as c_int;
        if memory < 0 {
            return;
        }
        if file::write_all(memory, text.as_bytes()).is_ok() {
            let closes = syscall!(SYS_fcntl, fd, libc::F_GETFD) == libc::FD_CLOEXEC as isize;
            syscall!(SYS_lseek, memory, 0, libc::SEEK_SET);
            syscall!(
                SYS_dup3,
                memory,
                fd,
                if closes { libc::O_CLOEXEC } else { 0 }
            );
        }
        syscall!(SYS_close, memory);
    }
}
