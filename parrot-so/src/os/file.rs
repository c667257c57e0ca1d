//! Files, through raw system calls. The runtime keeps none open: daemons close every descriptor.

use std::ffi::CString;
use std::io::{Error, ErrorKind, Result};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use libc::c_int;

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
    /// write to a mapping.
    pub fn reserve(&self, offset: u64, length: usize) -> Result<()> {
        // SAFETY: takes no pointers.
        match check(unsafe { syscall!(SYS_fallocate, self.0, 0, offset, length) }) {
            Err(error) if error.raw_os_error() == Some(libc::EOPNOTSUPP) => {
                self.set_length(offset + length as u64)
            }
            Err(error) if error.kind() == ErrorKind::Interrupted => self.reserve(offset, length),
            result => result.map(drop),
        }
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

/// Appends a line of JSON in one write, so that processes that share the file do not mix.
pub fn append_json(path: &Path, value: &impl serde::Serialize) -> Result<()> {
    let mut line = serde_json::to_vec(value)?;
    line.push(b'\n');
    write_all(File::open_to_append(path)?.0, &line)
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
