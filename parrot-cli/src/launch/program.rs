//! Finding a program as a shell would.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::{env, fmt, io};

use nix::unistd::{AccessFlags, access};

/// What `execvp` searches when PATH is unset.
const DEFAULT_PATH: &str = "/bin:/usr/bin";

/// A program that is missing, or that cannot run under the library.
#[derive(Debug)]
pub struct CannotStart {
    program: PathBuf,
    reason: String,
    missing: bool,
}

impl CannotStart {
    pub(super) fn refused(program: &Path, reason: impl Into<String>) -> Self {
        Self {
            program: program.into(),
            reason: reason.into(),
            missing: false,
        }
    }

    pub(super) fn missing(program: &Path, reason: impl Into<String>) -> Self {
        Self {
            missing: true,
            ..Self::refused(program, reason)
        }
    }

    pub(super) fn from_io(program: &Path, error: &io::Error) -> Self {
        Self {
            missing: error.kind() == io::ErrorKind::NotFound,
            ..Self::refused(program, error.to_string())
        }
    }

    /// The exit status that shells and `env` use.
    pub fn status(&self) -> u8 {
        if self.missing { 127 } else { 126 }
    }
}

impl fmt::Display for CannotStart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cannot run {:?}: {}", self.program, self.reason)
    }
}

impl std::error::Error for CannotStart {}

/// The executable file that `name` means.
pub fn find(name: &OsStr) -> Result<PathBuf, CannotStart> {
    let path = Path::new(name);
    if name.as_encoded_bytes().contains(&b'/') {
        return executable(path.into());
    }
    let search = env::var_os("PATH").unwrap_or_else(|| DEFAULT_PATH.into());
    let mut refusal = None;
    // Joining onto "." keeps a slash in the result when an entry is empty.
    for candidate in env::split_paths(&search).map(|dir| Path::new(".").join(dir).join(name)) {
        if candidate.is_file() {
            match executable(candidate) {
                Ok(found) => return Ok(found),
                Err(error) => refusal = refusal.or(Some(error)),
            }
        }
    }
    Err(refusal.unwrap_or_else(|| {
        let reason = if path.is_file() {
            "not found in PATH; put ./ before its name to run the one in this directory"
        } else {
            "not found in PATH"
        };
        CannotStart::missing(path, reason)
    }))
}

fn executable(path: PathBuf) -> Result<PathBuf, CannotStart> {
    match path.metadata() {
        Err(error) => Err(CannotStart::from_io(&path, &error)),
        Ok(found) if found.is_dir() => Err(CannotStart::refused(
            &path,
            "it is a directory and not a file; name the program in it",
        )),
        Ok(found) if !found.is_file() => Err(CannotStart::refused(&path, "it is not a file")),
        Ok(_) if access(&path, AccessFlags::X_OK).is_err() => Err(CannotStart::refused(
            &path,
            "it is not executable; allow that with chmod +x",
        )),
        Ok(_) => Ok(path),
    }
}
