#!/bin/bash
# Sets up what the tests need, builds Parrot and runs every test. PARROT_TEST_FULL=1 repeats the
# determinism tests for much longer.
set -euo pipefail
# shellcheck source=scripts/toolchain.sh
source "$(dirname "$0")/toolchain.sh"

stage() { printf '\n== %s (at %s s)\n' "$1" "$SECONDS"; }

stage "set-up"
scripts/setup.sh
stage "build"
cargo build --release --locked
make --silent --jobs 2 -C c-bench
stage "Rust tests"
timeout 1800 cargo test --quiet --locked --workspace
stage "c-bench"
make --silent -C c-bench check RUN="../target/release/parrot run --"
stage "tests of the library, the command and the harness"
target/venv/bin/python -m pytest --quiet -p no:cacheprovider scripts/tests
target/venv/bin/python -m pytest --quiet --numprocesses 3 tests
