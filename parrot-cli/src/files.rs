//! Reading the user's files, and writing them whole or not at all.

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use parrot_formats::hints::{self, Hints};
use parrot_formats::trace;

/// The directory that holds `path`.
pub fn directory_of(path: &Path) -> &Path {
    let parent = path.parent().filter(|parent| *parent != Path::new(""));
    parent.unwrap_or(Path::new("."))
}

/// Replaces `path` with what `fill` writes. On any failure the older file stays as it was.
pub fn write_whole(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    replace(path, fill).with_context(|| format!("cannot write {path:?}"))
}

fn replace(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    let fill_file = |file: &File| {
        let mut writer = BufWriter::new(file);
        fill(&mut writer)?;
        anyhow::Ok(writer.flush()?)
    };
    let older = fs::metadata(path).ok();
    // Devices and pipes, such as /dev/stdout, are written to and never replaced.
    if older.as_ref().is_some_and(|older| !older.is_file()) {
        return fill_file(&File::options().write(true).open(path)?);
    }
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let draft = tempfile::Builder::new()
        .prefix(".parrot-")
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(directory_of(&target))?;
    if let Some(older) = older {
        draft.as_file().set_permissions(older.permissions())?;
    }
    fill_file(draft.as_file())?;
    draft.as_file().sync_all()?;
    draft.persist(target)?;
    Ok(())
}

/// At most `limit` bytes from the start of a file.
pub fn read_start(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?
        .take(limit as u64)
        .read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Reads and checks a hints file.
pub fn read_hints(path: &Path) -> Result<Hints> {
    let read = || {
        // Every process reads it again, which a pipe would not allow.
        ensure!(
            fs::metadata(path)?.is_file(),
            "it is not a regular file; write one with parrot tune -o FILE"
        );
        Ok(Hints::parse(&read_start(path, hints::MAX_BYTES + 1)?)?)
    };
    read().with_context(|| format!("cannot use the hints {path:?}"))
}

/// Removes an earlier run's trace, and refuses to remove anything else.
pub fn remove_trace(path: &Path) -> Result<()> {
    let Ok(older) = fs::symlink_metadata(path) else {
        return Ok(());
    };
    ensure!(
        older.is_file() && trace::MAGIC.starts_with(&read_start(path, trace::MAGIC.len())?),
        "it exists and is not a trace; remove it or choose another name"
    );
    Ok(fs::remove_file(path)?)
}
