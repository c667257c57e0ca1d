#!/bin/bash
# Lints and type-checks everything. C and C++ are checked as they are built, with -Werror.
set -euo pipefail
# shellcheck source=scripts/toolchain.sh
source "$(dirname "$0")/toolchain.sh"
PATH=$PWD/target/venv/bin:$PATH

files() { find . -name target -prune -o -name .git -prune -o -name "$1" -print0; }

files '*.rs' | xargs -0 rustfmt --edition 2024 --check
files '*.sh' | xargs -0 shellcheck --external-sources .ci/run
ruff check --quiet
ruff format --quiet --check
mypy --strict scripts/*.py scripts/harness
cargo check --quiet --locked --workspace
cargo clippy --quiet --locked --workspace --all-targets -- -D warnings
