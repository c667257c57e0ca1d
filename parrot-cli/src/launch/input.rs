//! The same standard input for every run of a program.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Seek, SeekFrom, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use nix::poll::{PollFd, PollFlags, poll};

use super::supervise::Interrupted;
use crate::files;

/// The most that is kept of a pipe, so that an endless one does not fill the disk.
const MOST_PIPED: u64 = 1 << 30;
/// How long a pipe may stay open before we say what we are waiting for.
const PATIENCE: Duration = Duration::from_secs(2);
const REMEDY: &str = "redirect it from a file, or from /dev/null if the program reads none";

/// Our own standard input, ready to be read again and again.
pub enum Input {
    /// A terminal, which cannot be replayed; runs get an empty input.
    Nothing,
    /// A device such as /dev/zero.
    Device,
    /// A file, from this offset. A pipe's content is saved in one.
    File(File, u64),
}

impl Input {
    /// Takes standard input. A pipe is read to its end, which must come within `limit`.
    pub fn capture(limit: Duration) -> Result<Self> {
        let mut stdin = File::from(io::stdin().as_fd().try_clone_to_owned()?);
        let kind = stdin.metadata()?.file_type();
        if stdin.is_terminal() {
            Ok(Self::Nothing)
        } else if kind.is_file() {
            let start = stdin.stream_position()?;
            Ok(Self::File(stdin, start))
        } else if kind.is_fifo() || kind.is_socket() {
            let saved = save(stdin, limit).context("cannot keep standard input for every run")?;
            Ok(Self::File(saved, 0))
        } else {
            Ok(Self::Device)
        }
    }

    /// The input from its start. Runs share one offset, so they must not overlap.
    pub fn replay(&self) -> Result<Stdio> {
        Ok(match self {
            Self::Nothing => Stdio::null(),
            Self::Device => Stdio::inherit(),
            Self::File(file, start) => {
                let mut file = file.try_clone()?;
                file.seek(SeekFrom::Start(*start))?;
                file.into()
            }
        })
    }
}

fn save(mut pipe: File, limit: Duration) -> Result<File> {
    let no_room = || files::no_scratch("it");
    let mut saved = tempfile::tempfile().with_context(no_room)?;
    let mut buffer = vec![0; 1 << 16];
    let (started, mut total, mut told) = (Instant::now(), 0, false);
    loop {
        Interrupted::check()?;
        ensure!(started.elapsed() < limit, "it is still open; {REMEDY}");
        if !told && started.elapsed() > PATIENCE {
            eprintln!("parrot: waiting for the end of standard input; {REMEDY}");
            told = true;
        }
        if poll(&mut [PollFd::new(pipe.as_fd(), PollFlags::POLLIN)], 100_u8) != Ok(1) {
            continue;
        }
        let length = pipe.read(&mut buffer)?;
        if length == 0 {
            return Ok(saved);
        }
        total += length as u64;
        ensure!(total <= MOST_PIPED, "it is over 1 GiB; {REMEDY}");
        saved.write_all(&buffer[..length]).with_context(no_room)?;
    }
}
