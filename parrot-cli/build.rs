//! Builds libparrot.so for the command to embed, since `cargo install` installs executables only.
//!
//! Stable cargo cannot depend on another crate's shared library, so this runs a second cargo.
//! Debug builds skip that, as do builds with `PARROT_EMBED=0`, and use the library beside them.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

/// What the library is built from, relative to the workspace.
const SOURCES: [&str; 7] = [
    "parrot-so",
    "parrot-code",
    "parrot-sched",
    "parrot-formats",
    "parrot-explore",
    "Cargo.toml",
    "Cargo.lock",
];

fn main() {
    let out = PathBuf::from(variable("OUT_DIR"));
    let declined = env::var_os("PARROT_EMBED").is_some_and(|value| value == "0");
    let library = if variable("PROFILE") == "release" && !declined {
        build_library(&out)
    } else {
        let nothing = out.join("nothing");
        fs::write(&nothing, []).expect("cargo's output directory is writable");
        nothing
    };
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-env-changed=PARROT_EMBED");
    println!("cargo::rustc-env=EMBEDDED_LIBRARY={}", library.display());
}

fn build_library(out: &Path) -> PathBuf {
    for source in SOURCES {
        println!("cargo::rerun-if-changed=../{source}");
    }
    let target = variable("TARGET");
    let status = Command::new(variable("CARGO"))
        .args(["build", "--release", "--locked", "--package", "parrot-so"])
        .args(["--manifest-path", "../Cargo.toml", "--target", &target])
        // The outer cargo holds the lock on its own directories.
        .env("CARGO_TARGET_DIR", out)
        .env("CARGO_BUILD_BUILD_DIR", out)
        .env_remove("RUSTC_WORKSPACE_WRAPPER")
        .status()
        .expect("cargo can be run again");
    assert!(status.success(), "libparrot.so did not build");
    out.join(target).join("release/libparrot.so")
}

fn variable(name: &str) -> String {
    env::var(name).unwrap_or_else(|error| panic!("cargo sets {name}: {error}"))
}
