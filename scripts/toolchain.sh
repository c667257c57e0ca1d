# shellcheck shell=bash
# Sourced by the README's two commands: moves to the checkout, and names any missing build tool.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit
PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin
# Absolute, and under the checkout, where the tests and benchmarks look for the build.
export CARGO_TARGET_DIR=$PWD/target

need() {
    command -v "$1" >/dev/null || {
        echo "$0: $1 is missing; $2" >&2
        exit 1
    }
}

need cargo "install Rust 1.95 or later, with rustup"
