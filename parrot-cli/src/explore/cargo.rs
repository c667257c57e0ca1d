//! Turns `cargo test` into the tests that it would run, and `cargo run` into its program.
//!
//! Cargo itself reads its flags and builds. It is given a runner that notes each command and runs
//! nothing, so that every test gets the arguments, directory and variables that cargo gives it.

use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use super::channel::{memory_file, path_of};
use super::subject::{Subject, UNCAPTURED, has_text};
use crate::launch::supervise::describe_status;

const RUNNER: &str = "CARGO_TARGET_X86_64_UNKNOWN_LINUX_GNU_RUNNER";
const RUSTDOC: &str = "RUSTDOC";
/// Writes the directory, the count of words, the words, the variables and an empty field.
const NOTE: &str = r#"printf '%s\0' "$PWD" "$#" "$@"; cat /proc/$$/environ; printf '\0'"#;
/// Cargo's own flags that can come before its subcommand, and take the next word.
const FLAGS_WITH_VALUE: [&str; 4] = ["--color", "--config", "-C", "-Z"];
/// The harness's flags that still matter once a test has been picked by name.
const KEPT_FLAGS: [&str; 2] = ["--ignored", "--include-ignored"];

/// What a command line means: itself, or what cargo would run. Never empty.
pub fn subjects(words: &[OsString]) -> Result<Vec<Subject>> {
    let is_test = match subcommand(words) {
        Some("test" | "t") => true,
        Some("run" | "r") => false,
        _ => {
            return Ok(vec![Subject {
                words: words.to_vec(),
                ..Subject::default()
            }]);
        }
    };
    let mut subjects = Vec::new();
    for binary in binaries(words)? {
        // One with a `main` of its own would not list its tests, but run them.
        if is_test && has_text(Path::new(&binary.words[0]), ".rodata", UNCAPTURED) {
            subjects.extend(tests_of(&binary)?);
        } else {
            subjects.push(binary);
        }
    }
    ensure!(
        !subjects.is_empty(),
        "that cargo command runs no test but those in documentation, if any; \
         `cargo test -- --list` shows the names that a filter can match"
    );
    Ok(subjects)
}

/// The subcommand, if this is a cargo command.
pub fn subcommand(words: &[OsString]) -> Option<&str> {
    let is_cargo = Path::new(words.first()?).file_name()? == "cargo";
    let pairs = words.windows(2).filter(|_| is_cargo);
    let mut texts = pairs.filter_map(|pair| pair[0].to_str().zip(pair[1].to_str()));
    let found = texts
        .find(|(before, word)| !word.starts_with(['-', '+']) && !FLAGS_WITH_VALUE.contains(before));
    found.map(|(_, word)| word)
}

fn binaries(words: &[OsString]) -> Result<Vec<Subject>> {
    let (script, notes) = (memory_file()?, memory_file()?);
    writeln!(&script, "{{ {NOTE}; }} >>{}", path_of(&notes).display())?;
    let status = Command::new(&words[0])
        .args(&words[1..])
        .env(RUNNER, format!("/bin/sh {}", path_of(&script).display()))
        // The binaries of documentation tests are gone as soon as they have run.
        .env(RUSTDOC, "true")
        .stdin(Stdio::null())
        .stdout(io::stderr())
        .status()
        .context("cannot run cargo; install it, or put it on the PATH")?;
    ensure!(
        status.success(),
        "cargo {}; fix what it reports above, and try again",
        describe_status(status)
    );
    let notes = fs::read(path_of(&notes))?;
    let mut fields = notes.split(|&byte| byte == 0).map(OsStr::from_bytes);
    Ok(std::iter::from_fn(|| read_note(&mut fields)).collect())
}

fn read_note<'a>(fields: &mut impl Iterator<Item = &'a OsStr>) -> Option<Subject> {
    let directory = Path::new(fields.next()?);
    let count = fields.next()?.to_str()?.parse().ok()?;
    let mut words: Vec<OsString> = fields.take(count).map(Into::into).collect();
    let binary = directory.join(words.first()?);
    let variables = fields.take_while(|it| !it.is_empty()).filter_map(|entry| {
        let mut parts = entry.as_bytes().splitn(2, |&byte| byte == b'=');
        let (name, value) = (parts.next()?, parts.next()?);
        Some((OsStr::from_bytes(name), OsStr::from_bytes(value)))
    });
    let variables: Vec<_> = variables.collect();
    let package = variables.iter().find(|(name, _)| *name == "CARGO_PKG_NAME");
    let file = binary.file_name()?.to_string_lossy();
    // A test binary's name ends in a hash, which changes with the compiler's flags.
    let hashed = file.rsplit_once('-').filter(|(_, hash)| hash.len() == 16);
    let target = hashed.map_or(&*file, |(target, _)| target);
    let test = format!(
        "{}/{target}",
        package.map_or(OsStr::new(""), |it| it.1).display()
    );
    let is_cargos = |(name, value): &(&OsStr, &OsStr)| {
        *name != RUNNER && *name != RUSTDOC && env::var_os(name).as_deref() != Some(value)
    };
    let added = variables.into_iter().filter(is_cargos);
    words[0] = binary.into();
    Some(Subject {
        words,
        directory: Some(directory.into()),
        environment: added
            .map(|(name, value)| (name.into(), value.into()))
            .collect(),
        test: Some(test),
        has_harness: false,
    })
}

/// Each test that a binary's arguments pick, to be run by itself.
fn tests_of(binary: &Subject) -> Result<Vec<Subject>> {
    let (program, flags) = (&binary.words[0], &binary.words[1..]);
    let mut command = Command::new(program);
    binary.surround(command.args(flags).arg("--list").stderr(Stdio::inherit()));
    let listed = command.output();
    let listed = listed.with_context(|| format!("cannot run {program:?}"))?;
    ensure!(
        listed.status.success(),
        "cannot list the tests of {program:?}; check the flags after cargo's `--`"
    );
    let kept = flags
        .iter()
        .filter(|flag| KEPT_FLAGS.iter().any(|it| flag == it));
    let list = String::from_utf8_lossy(&listed.stdout);
    let names = list.lines().filter_map(|line| line.strip_suffix(": test"));
    let test = |name: &str| {
        let mut words = vec![program.clone()];
        words.extend([name, "--exact", "--test-threads=1"].map(OsString::from));
        words.extend(kept.clone().cloned());
        Subject {
            words,
            test: binary
                .test
                .as_ref()
                .map(|target| format!("{target}/{name}")),
            has_harness: true,
            ..binary.clone()
        }
    };
    Ok(names.map(test).collect())
}
