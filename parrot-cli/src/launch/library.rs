//! Finding libparrot.so.

use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result};

use super::private_copy;

const LIBRARY: &str = "libparrot.so";

/// The library, at a path that `LD_PRELOAD` can hold.
pub fn path() -> Result<PathBuf> {
    let installed = installed(&[".", "../lib"], LIBRARY).context(
        "cannot find libparrot.so beside this command or in ../lib; build it with cargo build",
    )?;
    if private_copy::suits_loader(&installed) {
        return Ok(installed);
    }
    let bytes = fs::read(&installed).with_context(|| format!("cannot read {installed:?}"))?;
    private_copy::of(LIBRARY, &bytes)
}

/// `LD_PRELOAD` with the library added. It goes last, so that an allocator or a sanitizer that
/// must come first still does, and it replaces any other copy of itself.
pub fn preload_list() -> Result<OsString> {
    let (library, existing) = (path()?, env::var_os("LD_PRELOAD").unwrap_or_default());
    let mut entries: Vec<_> = existing
        .as_bytes()
        .split(|byte| b" :".contains(byte))
        .filter(|entry| !entry.is_empty())
        .filter(|entry| entry.rsplit(|&byte| byte == b'/').next() != Some(LIBRARY.as_bytes()))
        .collect();
    entries.push(library.as_os_str().as_bytes());
    Ok(OsString::from_vec(entries.join(&b':')))
}

/// The file `name` in the first of `directories`, relative to this command, that has it.
fn installed(directories: &[&str], name: &str) -> Option<PathBuf> {
    let command = super::own_path()?;
    let home: &Path = command.parent()?;
    directories.iter().find_map(|directory| {
        let path = fs::canonicalize(home.join(directory)).ok()?.join(name);
        path.is_file().then_some(path)
    })
}
