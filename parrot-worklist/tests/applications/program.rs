//! Starting an example, with a timeout.

use std::io::{Seek, Write};
use std::path::PathBuf;
use std::process::{Command, Output};

use parrot_worklist::Scheduler;

use crate::support::TIMEOUT;

pub const APPLICATIONS: [&str; 7] = [
    "bfs",
    "mis",
    "triangulate",
    "refine",
    "maxflow",
    "sssp",
    "spanning_forest",
];

fn path_of(example: &str) -> PathBuf {
    let tests = std::env::current_exe().unwrap();
    let path = tests
        .ancestors()
        .nth(2)
        .unwrap()
        .join("examples")
        .join(example);
    assert!(
        path.exists(),
        "run `cargo build -p parrot-worklist --examples` to build {path:?}"
    );
    path
}

/// Runs `command`, an example's name and arguments, in the samples' folder and after `wrapper`.
pub fn launch(wrapper: &[&str], command: &str, input: &str) -> Output {
    let mut stdin = tempfile::tempfile().unwrap();
    stdin.write_all(input.as_bytes()).unwrap();
    stdin.rewind().unwrap();
    let mut words = command.split_whitespace();
    Command::new("timeout")
        .arg(TIMEOUT.as_secs().to_string())
        .args(wrapper)
        .arg(path_of(words.next().unwrap()))
        .args(words)
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/samples"))
        .stdin(stdin)
        .output()
        .unwrap()
}

pub fn printed(output: Output) -> String {
    assert!(
        output.status.success(),
        "{}: {}",
        output.status,
        output.stderr.escape_ascii()
    );
    String::from_utf8(output.stdout).unwrap()
}

pub fn run(command: &str, input: &str) -> String {
    printed(launch(&[], command, input))
}

/// What `command` prints for `input` under each scheduler.
pub fn under_each_scheduler(command: &str, input: &str) -> Vec<String> {
    let under = |scheduler| {
        run(
            &format!("{command} - --threads 3 --scheduler {scheduler}"),
            input,
        )
    };
    Scheduler::ALL.iter().map(under).collect()
}
