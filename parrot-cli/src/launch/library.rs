//! Finding libparrot.so and its header.

use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use super::private_copy;

const LIBRARY: &str = "libparrot.so";
/// cargo installs no shared libraries, so a release build carries its own; see build.rs.
const EMBEDDED_LIBRARY: &[u8] = include_bytes!(env!("EMBEDDED_LIBRARY"));
const EMBEDDED_HEADER: &[u8] = include_bytes!("../../../include/parrot.h");

/// The library, at a path that `LD_PRELOAD` can hold.
pub fn path() -> Result<PathBuf> {
    provide(LIBRARY, &[".", "../lib"], EMBEDDED_LIBRARY)
}

/// parrot.h, at a path that survives a shell's word splitting.
pub fn header() -> Result<PathBuf> {
    provide("parrot.h", &["../include"], EMBEDDED_HEADER)
}

/// The installed file if there is one, and otherwise our own copy, unpacked.
fn provide(name: &str, directories: &[&str], embedded: &[u8]) -> Result<PathBuf> {
    let Some(installed) = installed(directories, name) else {
        ensure!(
            !embedded.is_empty(),
            "cannot find {name} beside this command, and this build carries no copy; \
             build it with cargo build -p parrot-so"
        );
        return private_copy::of(name, embedded);
    };
    if private_copy::suits_loader(&installed) {
        return Ok(installed);
    }
    let bytes = fs::read(&installed).with_context(|| format!("cannot read {installed:?}"))?;
    private_copy::of(name, &bytes)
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
