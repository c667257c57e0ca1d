//! Refuses programs that would ignore `LD_PRELOAD` and run natively without a word.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use nix::libc::{S_ISGID, S_ISUID, S_IXGRP};
use object::read::elf::{ElfFile, FileHeader, ProgramHeader};
use object::{Architecture, Object, ReadRef};

use super::program::{self, CannotStart};
use crate::{files, go};

/// How much of a `#!` line the kernel reads.
const SHEBANG_BYTES: usize = 256;
/// More scripts in a chain of interpreters than the kernel follows.
const MOST_SCRIPTS: usize = 8;

/// Checks an executable, or the interpreter at the end of its `#!` lines.
pub fn check(program: &Path) -> Result<(), CannotStart> {
    let mut path = program.to_owned();
    for _ in 0..MOST_SCRIPTS {
        let start = files::read_start(&path, SHEBANG_BYTES).map_err(|error| {
            let reason = format!("cannot read it to see whether it can be preloaded: {error}");
            CannotStart::refused(&path, reason)
        })?;
        if start.starts_with(&object::elf::ELFMAG) {
            return check_linking(&path).and_then(|()| check_privileges(&path));
        }
        path = match start.strip_prefix(b"#!") {
            Some(line) => interpreter(&path, line)?,
            None if start.contains(&0) => {
                let reason = "it is neither a Linux executable nor a script";
                return Err(CannotStart::refused(&path, reason));
            }
            None => "/bin/sh".into(),
        };
    }
    let reason = "its #! lines lead from script to script without end";
    Err(CannotStart::refused(program, reason))
}

/// What will really run a script: for `#!/usr/bin/env NAME`, that is NAME.
fn interpreter(script: &Path, start: &[u8]) -> Result<PathBuf, CannotStart> {
    let line = start.split(|&byte| byte == b'\n').next().unwrap_or(start);
    let mut words = line
        .split(|byte| b" \t".contains(byte))
        .filter(|word| !word.is_empty());
    let first = Path::new(OsStr::from_bytes(words.next().unwrap_or(b"/bin/sh")));
    let through_env = words
        .find(|word| *word != b"-S" && !word.contains(&b'='))
        .filter(|word| first.ends_with("env") && !word.starts_with(b"-"));
    let name = through_env.map_or(first.as_os_str(), OsStr::from_bytes);
    program::find(name).map_err(|_| {
        let remedy = if name.as_bytes().ends_with(b"\r") {
            "save the script with Unix line ends"
        } else {
            "install it or correct the #! line"
        };
        let reason = format!("its interpreter {name:?} is missing; {remedy}");
        CannotStart::missing(script, reason)
    })
}

fn check_privileges(path: &Path) -> Result<(), CannotStart> {
    let mode = path.metadata().map_or(0, |metadata| metadata.mode());
    let privilege = if mode & S_ISUID != 0 {
        "is setuid"
    } else if mode & (S_ISGID | S_IXGRP) == S_ISGID | S_IXGRP {
        "is setgid"
    } else if let Ok(Some(_)) = xattr::get_deref(path, "security.capability") {
        "has file capabilities"
    } else {
        return Ok(());
    };
    let reason = format!(
        "it {privilege}, and such programs ignore LD_PRELOAD; run a plain copy made with cp"
    );
    Err(CannotStart::refused(path, reason))
}

fn check_linking(path: &Path) -> Result<(), CannotStart> {
    let refuse = |reason: String| Err(CannotStart::refused(path, reason));
    let Some(theirs) = Linking::of(path) else {
        return refuse("its ELF headers are damaged; build or install it again".into());
    };
    // The library is built for the same system as this command.
    let ours = Linking::of(Path::new("/proc/self/exe"));
    if let Some(ours) = &ours
        && ours.architecture != theirs.architecture
    {
        return refuse(format!(
            "it is built for another architecture ({:?}); rebuild it for {:?}",
            theirs.architecture, ours.architecture
        ));
    }
    match (theirs.loader, ours.and_then(|ours| ours.loader)) {
        (None, _) if go::is_go(path) => refuse(format!("it is {}", go::UNSEEN)),
        (None, _) => refuse(
            "it is statically linked, so nothing can be preloaded into it; link it dynamically"
                .into(),
        ),
        (Some(theirs), Some(ours)) if theirs.file_name() != ours.file_name() => refuse(format!(
            "it uses another C library (its loader is {theirs:?}); rebuild it against glibc"
        )),
        _ => Ok(()),
    }
}

/// What an executable needs of the system.
struct Linking {
    architecture: Architecture,
    loader: Option<PathBuf>,
}

impl Linking {
    fn of(path: &Path) -> Option<Self> {
        let data = files::map(path)?;
        let file = object::File::parse(&*data).ok()?;
        let loader = match &file {
            object::File::Elf32(elf) => loader(elf),
            object::File::Elf64(elf) => loader(elf),
            _ => return None,
        };
        Some(Self {
            architecture: file.architecture(),
            loader,
        })
    }
}

fn loader<'a>(elf: &ElfFile<'a, impl FileHeader, impl ReadRef<'a>>) -> Option<PathBuf> {
    let mut segments = elf.elf_program_headers().iter();
    let name =
        segments.find_map(|segment| segment.interpreter(elf.endian(), elf.data()).ok()?)?;
    Some(OsStr::from_bytes(name).into())
}
