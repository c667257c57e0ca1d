//! The kernel puts the arguments and the environment at the top of the stack, so their size
//! decides every address below. Filler gives them one size.

use std::collections::BTreeMap;
use std::env;
use std::ffi::OsStr;
use std::process::Command;

use parrot_formats::settings::PADDING;

/// The size becomes a multiple of this, which few environments exceed.
const ROOM: usize = 32 << 10;
const POINTER: usize = size_of::<usize>();
/// An empty variable that makes the number of pointers even, since the kernel rounds the pointers
/// and the strings to 16 bytes separately.
const EVENER: &str = "PARROT_PADDING_2";

/// Adds the filler. The command's arguments and environment must not change afterwards.
pub fn pad(command: &mut Command, name: &OsStr) {
    command.env(PADDING, "").env_remove(EVENER);
    if string_lengths(command, name).len() % 2 == 1 {
        command.env(EVENER, "");
    }
    let strings = string_lengths(command, name).into_iter();
    let size = command.get_program().len() + strings.map(|it| it + 1 + POINTER).sum::<usize>();
    command.env(PADDING, ".".repeat(size.next_multiple_of(ROOM) - size));
}

/// The length of each argument and of each `NAME=value`.
fn string_lengths(command: &Command, name: &OsStr) -> Vec<usize> {
    let mut variables: BTreeMap<_, _> = env::vars_os().collect();
    for (variable, value) in command.get_envs() {
        match value {
            Some(value) => variables.insert(variable.into(), value.into()),
            None => variables.remove(variable),
        };
    }
    let arguments = command.get_args().chain([name]).map(OsStr::len);
    let assignments = variables
        .iter()
        .map(|(name, value)| name.len() + 1 + value.len());
    arguments.chain(assignments).collect()
}
