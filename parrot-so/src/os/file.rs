//! Files, through raw system calls. The runtime keeps none open: daemons close every descriptor.

use std::ffi::CString;
use std::io::{Error, ErrorKind, Result};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use libc::c_int;

use super::sys::{self, NANOS_PER_MILLI, PAGE};

pub struct File(c_int);

fn check(result: isize) -> Result<usize> {
    usize::try_from(result).map_err(|_| Error::from_raw_os_error(-result as i32))
}

impl File {
    pub fn open(path: &Path, flags: c_int) -> Result<Self> {
        let path = CString::new(path.as_os_str().as_bytes())?;
        // SAFETY: the path is NUL-terminated.
        let fd = unsafe { syscall!(SYS_open, path.as_ptr(), flags | libc::O_CLOEXEC, 0o666) };
        check(fd).map(|fd| Self(fd as c_int))
    }

    pub fn open_to_append(path: &Path) -> Result<Self> {
        Self::open(path, libc::O_WRONLY | libc::O_CREAT | libc::O_APPEND)
    }

    pub fn fd(&self) -> c_int {
        self.0
    }

    /// Grows the file with its blocks reserved, so that a full disk fails here and not in a
    /// write to a mapping. A failure leaves the file as long as it was.
    pub fn reserve(&self, offset: u64, length: usize) -> Result<()> {
        let (before, end) = (self.status()?.st_size as u64, offset + length as u64);
        check_size_limit(end)?;
        let reserved = loop {
            // SAFETY: takes no pointers.
            match check(unsafe { syscall!(SYS_fallocate, self.0, 0, offset, length) }) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.raw_os_error() == Some(libc::EOPNOTSUPP) => {
                    break self.write_zeros(before, end);
                }
                result => break result.map(drop),
            }
        };
        // Some file systems keep the blocks that they did find, which the report may need.
        reserved.inspect_err(|_| drop(self.set_length(before)))
    }

    fn write_zeros(&self, start: u64, end: u64) -> Result<()> {
        static ZEROS: [u8; PAGE] = [0; PAGE];
        // SAFETY: takes no pointers.
        check(unsafe { syscall!(SYS_lseek, self.0, start, libc::SEEK_SET) })?;
        let mut pages = (start..end).step_by(PAGE);
        pages.try_for_each(|at| write_all(self.0, &ZEROS[..PAGE.min((end - at) as usize)]))
    }

    fn status(&self) -> Result<libc::stat> {
        // SAFETY: zeros are a valid `stat`, and the kernel's has the same layout.
        unsafe {
            let mut status: libc::stat = std::mem::zeroed();
            check(syscall!(SYS_fstat, self.0, &raw mut status)).map(|_| status)
        }
    }

    /// Takes or gives up the lock that appending processes share. It covers a byte past the end of
    /// any file and belongs to this open file, so it leaves the program's own locks alone.
    fn set_lock(&self, kind: c_int) -> Result<()> {
        let lock = libc::flock {
            l_type: kind as i16,
            l_whence: libc::SEEK_SET as i16,
            l_start: i64::MAX - 1,
            l_len: 1,
            l_pid: 0,
        };
        // SAFETY: the lock's description is readable.
        check(unsafe { syscall!(SYS_fcntl, self.0, libc::F_OFD_SETLK, &raw const lock) }).map(drop)
    }

    /// Whether the lock was had. Its holder may be stopped, so the wait is bounded.
    fn lock(&self) -> bool {
        const MOST_MILLIS: u32 = 2000;
        for _ in 0..MOST_MILLIS {
            match self.set_lock(libc::F_WRLCK) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => sys::sleep(NANOS_PER_MILLI),
                result => return result.is_ok(),
            }
        }
        false
    }

    pub fn set_length(&self, length: u64) -> Result<()> {
        // SAFETY: takes no pointers.
        check(unsafe { syscall!(SYS_ftruncate, self.0, length) }).map(drop)
    }
}

impl Drop for File {
    fn drop(&mut self) {
        // SAFETY: the descriptor is ours.
        unsafe { syscall!(SYS_close, self.0) };
    }
}

/// Reads a file, stopping soon after `limit` bytes.
pub fn read(path: &Path, limit: usize) -> Result<Vec<u8>> {
    const CHUNK: usize = 16 << 10;
    let file = File::open(path, libc::O_RDONLY)?;
    let mut bytes = Vec::new();
    while bytes.len() <= limit {
        let filled = bytes.len();
        bytes.resize(filled + CHUNK, 0);
        // SAFETY: the vector has room for a chunk past `filled`.
        let count =
            check(unsafe { syscall!(SYS_read, file.0, bytes[filled..].as_mut_ptr(), CHUNK) })?;
        bytes.truncate(filled + count);
        if count == 0 {
            break;
        }
    }
    Ok(bytes)
}

/// A small text file, such as one in procfs.
pub fn read_text(path: &str) -> Option<String> {
    let bytes = read(Path::new(path), 1 << 16).ok()?;
    Some(String::from_utf8_lossy(&bytes).into_owned())
}

pub fn write_all(fd: c_int, mut bytes: &[u8]) -> Result<()> {
    while !bytes.is_empty() {
        // SAFETY: the slice is readable.
        match check(unsafe { syscall!(SYS_write, fd, bytes.as_ptr(), bytes.len()) }) {
            Ok(count) => bytes = &bytes[count..],
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

/// Appends a line of JSON in one write, so that processes that share the file do not mix. It
/// starts on a line of its own, and is taken back if only a part fits.
pub fn append_json(path: &Path, value: &impl serde::Serialize) -> Result<()> {
    let mut line = serde_json::to_vec(value)?;
    line.push(b'\n');
    let file = File::open_to_append(path)?;
    if file.status()?.st_mode & libc::S_IFMT != libc::S_IFREG {
        return write_all(file.0, &line);
    }
    let locked = file.lock();
    let appended = file.status().and_then(|status| {
        let length = status.st_size as u64;
        if ends_mid_line(path, length) {
            line.insert(0, b'\n');
        }
        let end = length + line.len() as u64;
        check_size_limit(end)?;
        write_all(file.0, &line).inspect_err(|_| {
            // Without the lock, what follows `length` may be another process's line.
            if locked && file.status().is_ok_and(|now| (now.st_size as u64) < end) {
                let _ = file.set_length(length);
            }
        })
    });
    // Closing would not do, if another thread has forked meanwhile.
    let _ = file.set_lock(libc::F_UNLCK);
    appended
}

fn ends_mid_line(path: &Path, length: u64) -> bool {
    let mut last = b'\n';
    if length > 0
        && let Ok(file) = File::open(path, libc::O_RDONLY)
    {
        // SAFETY: there is room for one byte.
        unsafe { syscall!(SYS_pread64, file.0, &raw mut last, 1, length - 1) };
    }
    last != b'\n'
}

/// Fails where growing a file to `length` would have the program killed by SIGXFSZ.
fn check_size_limit(length: u64) -> Result<()> {
    let mut limit = libc::rlimit {
        rlim_cur: libc::RLIM_INFINITY,
        rlim_max: libc::RLIM_INFINITY,
    };
    // SAFETY: the limit is writable.
    unsafe { syscall!(SYS_getrlimit, libc::RLIMIT_FSIZE, &raw mut limit) };
    if length > limit.rlim_cur {
        return Err(Error::from_raw_os_error(libc::EFBIG));
    }
    Ok(())
}

/// The path of this process's executable.
pub fn executable() -> String {
    let mut path = vec![0u8; libc::PATH_MAX as usize];
    // SAFETY: the link's name is NUL-terminated, and the buffer has the size given.
    let length = unsafe {
        syscall!(
            SYS_readlink,
            c"/proc/self/exe".as_ptr(),
            path.as_mut_ptr(),
            path.len()
        )
    };
    String::from_utf8_lossy(&path[..check(length).unwrap_or(0)]).into_owned()
}
