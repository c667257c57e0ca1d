//! Reading the user's files, and writing them whole or not at all.

use std::env;
use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use nix::errno::Errno;
use nix::fcntl::posix_fallocate;
use nix::libc::c_int;
use nix::sys::signal::{SigHandler, Signal, signal};
use parrot_formats::hints::{self, Hints};
use parrot_formats::trace;
use tempfile::TempDir;

use crate::memory;

/// The library takes this much of the disk for a trace at a time.
pub const TRACE_ROOM: i64 = 1 << 20;

/// Makes a write past `ulimit -f` an error, as on a full disk, instead of our death.
pub fn survive_size_limit() {
    // Unlike ignoring the signal, a handler is not passed on to programs.
    extern "C" fn nothing(_: c_int) {}
    // SAFETY: the handler does nothing, and ignoring runs no code.
    unsafe {
        if let Ok(SigHandler::SigIgn) = signal(Signal::SIGXFSZ, SigHandler::Handler(nothing)) {
            let _ = signal(Signal::SIGXFSZ, SigHandler::SigIgn);
        }
    }
}

/// Writes to standard output. `print!` would panic if that is a file on a full disk.
pub fn print(text: &str) -> Result<()> {
    let mut out = io::stdout().lock();
    let written = out.write_all(text.as_bytes()).and_then(|()| out.flush());
    written.context("cannot write to standard output")
}

/// Fails if there is no room for a file of this size in a directory. Other faults pass.
pub fn check_room(directory: &Path, bytes: i64) -> io::Result<()> {
    let error = match tempfile::tempfile_in(directory) {
        Ok(file) => posix_fallocate(&file, 0, bytes).err(),
        Err(error) => error.raw_os_error().map(Errno::from_raw),
    };
    match error {
        Some(full @ (Errno::ENOSPC | Errno::EDQUOT | Errno::EFBIG)) => Err(full.into()),
        _ => Ok(()),
    }
}

/// The complaint about something that did not fit among the temporary files.
pub fn no_scratch(what: &str) -> String {
    format!(
        "cannot save {what} in {:?} (if that disk is full, make room or set TMPDIR to another; \
         check `ulimit -f` too)",
        env::temp_dir()
    )
}

/// The directory that holds `path`.
pub fn directory_of(path: &Path) -> &Path {
    let parent = path.parent().filter(|parent| *parent != Path::new(""));
    parent.unwrap_or(Path::new("."))
}

/// Replaces `path` with what `fill` writes. On any failure the older file stays as it was.
/// `-` is standard output.
pub fn write_whole(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    replace(path, fill).with_context(|| format!("cannot write {path:?}"))
}

/// Whether [`write_whole`] would write to standard output.
pub fn is_stdout(path: &Path) -> bool {
    path == "-" || path == "/dev/stdout"
}

/// Finds out before a long run whether [`write_whole`] will be able to write `path`.
pub fn check_writable(path: &Path) -> Result<()> {
    let check = || {
        ensure!(!path.is_dir(), "it is a directory; name a file");
        if !is_stdout(path) && !path.exists() {
            tempfile::tempfile_in(directory_of(path))?;
        }
        Ok(())
    };
    check().with_context(|| format!("cannot write {path:?}"))
}

/// Stops a slip of the hand from writing a result over the file that it is made from.
pub fn refuse_to_replace(input: &Path, output: &Path) -> Result<()> {
    let real = fs::canonicalize(output).ok();
    ensure!(
        real.is_none() || real != fs::canonicalize(input).ok(),
        "writing {output:?} would replace the input; choose another name"
    );
    Ok(())
}

fn replace(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    let fill_file = |file: &File| {
        let mut writer = BufWriter::new(file);
        fill(&mut writer)?;
        anyhow::Ok(writer.flush()?)
    };
    if is_stdout(path) {
        return fill_file(&io::stdout().as_fd().try_clone_to_owned()?.into());
    }
    let older = fs::metadata(path).ok();
    // Devices, pipes and open descriptors are written to and never replaced.
    let is_descriptor = path == "/dev/stderr" || path.starts_with("/dev/fd");
    if is_descriptor || older.as_ref().is_some_and(|older| !older.is_file()) {
        return fill_file(&File::options().append(true).open(path)?);
    }
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let draft = tempfile::Builder::new()
        .prefix(".parrot-")
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(directory_of(&target))?;
    memory::remove_if_exhausted(draft.path());
    if let Some(older) = older {
        draft.as_file().set_permissions(older.permissions())?;
    }
    fill_file(draft.as_file())?;
    draft.as_file().sync_all()?;
    draft.persist(target)?;
    Ok(())
}

/// Adds lines to a file, on a line of their own, and takes back a part that fits alone.
pub fn append_lines(path: &Path, lines: &[u8]) -> io::Result<()> {
    let mut file = File::options().create(true).append(true).open(path)?;
    let length = file.metadata()?.len();
    let mid_line = length > 0 && read_end(path, 1).is_ok_and(|last| last != b"\n");
    let start: &[u8] = if mid_line { b"\n" } else { b"" };
    let written = file.write_all(&[start, lines].concat());
    written.inspect_err(|_| drop(file.set_len(length)))
}

/// An executable's bytes. Only the pages that are looked at are read.
pub fn map(path: &Path) -> Option<memmap2::Mmap> {
    let file = File::open(path).ok()?;
    // SAFETY: it is mapped for a moment, and nobody changes a program that is about to run.
    unsafe { memmap2::Mmap::map(&file) }.ok()
}

/// At most `limit` bytes from the start of a file.
pub fn read_start(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?
        .take(limit as u64)
        .read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// At most `limit` bytes from the end of a file.
pub fn read_end(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    let mut file = File::open(path)?;
    file.seek(SeekFrom::Start(
        file.metadata()?.len().saturating_sub(limit),
    ))?;
    let mut bytes = Vec::new();
    file.take(limit).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// A private directory with an absolute path, removed when dropped.
pub fn scratch_directory(prefix: &str) -> Result<TempDir> {
    let mut builder = tempfile::Builder::new();
    let made = builder
        .prefix(prefix)
        .permissions(Permissions::from_mode(0o700))
        .tempdir();
    let made = made.context("cannot make a temporary directory; set TMPDIR to a writable one")?;
    memory::remove_if_exhausted(made.path());
    Ok(made)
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

/// Whether a file starts like a trace, as far as it goes.
pub fn is_trace(path: &Path) -> bool {
    let starts_right = |start: Vec<u8>| trace::MAGIC.starts_with(&start);
    path.is_file() && read_start(path, trace::MAGIC.len()).is_ok_and(starts_right)
}

/// Whether a file starts like an executable or a script.
pub fn is_executable(path: &Path) -> bool {
    let starts_right =
        |start: Vec<u8>| start.starts_with(&object::elf::ELFMAG) || start.starts_with(b"#!");
    path.is_file() && read_start(path, object::elf::ELFMAG.len()).is_ok_and(starts_right)
}

/// Removes an earlier run's trace, and refuses to remove anything else.
pub fn remove_trace(path: &Path) -> Result<()> {
    let Ok(older) = fs::symlink_metadata(path) else {
        return Ok(());
    };
    ensure!(
        older.is_file() && is_trace(path),
        "it exists and is not a trace; remove it or choose another name"
    );
    Ok(fs::remove_file(path)?)
}
