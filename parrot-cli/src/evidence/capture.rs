//! A program's output, saved whole or with an error.
//!
//! Had the program written to the disk itself, a failed write would go unnoticed, and two runs cut
//! at the same byte would agree. A pipe would let timing into its order. So it writes to a file in
//! memory, and we make the copy on disk.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::process::Stdio;

use anyhow::{Context, Result, ensure};
use nix::fcntl::{FallocateFlags, fallocate};
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::resource::{Resource, getrlimit};
use nix::unistd::{Whence, lseek};

use crate::files;

/// This much of each end stays in memory, since programs go back to fill in headers and sizes.
const KEPT: u64 = 64 << 20;
/// A multiple of the page size, so that what has been copied is freed whole.
const CHUNK: u64 = 1 << 20;

pub struct Capture {
    what: &'static str,
    memory: File,
    saved: File,
    /// From [`KEPT`] up to here, the output is on disk only.
    moved: u64,
}

impl Capture {
    /// `what` names the stream in errors.
    pub fn to(path: &Path, what: &'static str) -> Result<Self> {
        let memory = memfd_create(c"parrot", MFdFlags::MFD_CLOEXEC);
        Ok(Self {
            what,
            memory: memory.context("cannot make a file in memory")?.into(),
            saved: File::create(path).with_context(|| files::no_scratch(what))?,
            moved: KEPT,
        })
    }

    /// The program's end.
    pub fn stream(&self) -> io::Result<Stdio> {
        Ok(self.memory.try_clone()?.into())
    }

    /// Moves some of a long output to disk, and says whether there may be more to move.
    pub fn drain(&mut self) -> Result<bool> {
        let end = self.moved + CHUNK;
        if end + KEPT > self.memory.metadata()?.len() {
            return Ok(false);
        }
        self.copy(self.moved..end)?;
        let hole = FallocateFlags::FALLOC_FL_PUNCH_HOLE | FallocateFlags::FALLOC_FL_KEEP_SIZE;
        fallocate(&self.memory, hole, self.moved as i64, CHUNK as i64)?;
        self.moved = end;
        Ok(true)
    }

    /// Saves the rest, once the program has ended.
    pub fn finish(self) -> Result<()> {
        let (what, length) = (self.what, self.memory.metadata()?.len());
        let (most, _) = getrlimit(Resource::RLIMIT_FSIZE)?;
        ensure!(
            length < most,
            "{what} reached the limit on a file's size; raise `ulimit -f`"
        );
        let next_data = lseek(&self.memory, KEPT as i64, Whence::SeekData);
        ensure!(
            next_data.map_or(true, |offset| offset as u64 >= self.moved),
            "the program rewrote {what} over 64 MiB from its ends; have it write a named file"
        );
        self.copy(0..length.min(KEPT))?;
        self.copy(self.moved..length)?;
        let sized = self.saved.set_len(length);
        sized.with_context(|| files::no_scratch(what))
    }

    fn copy(&self, range: Range<u64>) -> Result<()> {
        let mut buffer = Vec::new();
        for offset in range.clone().step_by(CHUNK as usize) {
            buffer.resize(CHUNK.min(range.end - offset) as usize, 0);
            let length = self.memory.read_at(&mut buffer, offset)?;
            let written = self.saved.write_all_at(&buffer[..length], offset);
            written.with_context(|| files::no_scratch(self.what))?;
        }
        Ok(())
    }
}
