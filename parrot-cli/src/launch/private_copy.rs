//! Unpacks a file where no other user can change it: whoever could would run code as this one.

use std::env;
use std::fs::{self, DirBuilder, Permissions};
use std::hash::{DefaultHasher, Hasher};
use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use nix::libc::{S_ISVTX, S_IWGRP, S_IWOTH};
use nix::sys::statvfs::{FsFlags, statvfs};
use nix::unistd::geteuid;

/// Whether `LD_PRELOAD` can hold the path. The loader splits at spaces and colons, expands
/// `$NAME`, and has no way of quoting.
pub fn suits_loader(path: &Path) -> bool {
    let bytes = path.as_os_str().as_encoded_bytes();
    !bytes.iter().any(|byte| b" :$".contains(byte))
}

/// A file called `name` that holds `bytes`, at a path that suits the loader.
pub fn of(name: &str, bytes: &[u8]) -> Result<PathBuf> {
    // A directory for each content lets several releases be in use at once.
    let mut hasher = DefaultHasher::new();
    hasher.write(bytes);
    let version = format!("{:016x}", hasher.finish());
    let mut failures = String::new();
    for home in homes() {
        match unpack(&home, &version, name, bytes) {
            Ok(path) => return Ok(path),
            Err(error) => failures += &format!("\n  {home:?}: {error}"),
        }
    }
    bail!("cannot unpack {name}; set XDG_CACHE_HOME to a directory of your own{failures}")
}

/// Where copies may be kept, best first.
fn homes() -> impl Iterator<Item = PathBuf> {
    let variable = |name| Some(PathBuf::from(env::var_os(name)?)).filter(|path| path.is_absolute());
    let cache = variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache")));
    let own = [cache, variable("XDG_RUNTIME_DIR")].into_iter().flatten();
    let shared = variable("TMPDIR")
        .into_iter()
        .chain(["/var/tmp".into(), "/tmp".into()]);
    own.map(|path| path.join("parrot"))
        .chain(shared.map(|path| path.join(format!("parrot-{}", geteuid()))))
}

fn unpack(home: &Path, version: &str, name: &str, bytes: &[u8]) -> Result<PathBuf> {
    let directory = guarded_directory(&guarded_directory(home)?.join(version))?;
    let path = directory.join(name);
    let intact = fs::symlink_metadata(&path).is_ok_and(|file| file.is_file() && is_guarded(&file))
        && fs::read(&path).is_ok_and(|found| found == bytes);
    if !intact {
        let mut draft = tempfile::NamedTempFile::new_in(&directory)?;
        draft.write_all(bytes)?;
        // Servers that give up their privileges must still be able to read it.
        let readable = Permissions::from_mode(0o644);
        draft.as_file().set_permissions(readable)?;
        draft.persist(&path)?;
    }
    Ok(path)
}

/// Creates a directory if need be, and returns its real path if no other user can write to it or
/// swap it for another.
fn guarded_directory(path: &Path) -> Result<PathBuf> {
    const UNSUITABLE: &str = "LD_PRELOAD cannot hold a path with a space, a colon or a $";
    ensure!(suits_loader(path), UNSUITABLE);
    let nearest = path
        .ancestors()
        .find_map(|at| fs::symlink_metadata(at).ok());
    ensure!(
        nearest.as_ref().is_some_and(is_trusted),
        "it belongs to another user"
    );
    DirBuilder::new().recursive(true).mode(0o755).create(path)?;
    let real = fs::canonicalize(path)?;
    ensure!(suits_loader(&real), UNSUITABLE);
    for ancestor in real.ancestors() {
        let metadata = fs::symlink_metadata(ancestor)?;
        // In a sticky directory such as /tmp, others can add entries but not replace ours.
        let sticky = ancestor != real && metadata.mode() & S_ISVTX != 0 && is_trusted(&metadata);
        ensure!(
            sticky || is_guarded(&metadata),
            "other users can write to {ancestor:?}"
        );
    }
    ensure!(
        !statvfs(&real)?.flags().contains(FsFlags::ST_NOEXEC),
        "its file system is mounted noexec"
    );
    Ok(real)
}

fn is_guarded(metadata: &fs::Metadata) -> bool {
    is_trusted(metadata) && metadata.mode() & (S_IWGRP | S_IWOTH) == 0
}

fn is_trusted(metadata: &fs::Metadata) -> bool {
    [0, geteuid().as_raw()].contains(&metadata.uid())
}
