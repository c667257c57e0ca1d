#!/bin/bash
# Builds Parrot, and shows one program varying natively and repeating under it.
set -euo pipefail
# shellcheck source=scripts/toolchain.sh
source "$(dirname "$0")/toolchain.sh"
need cc "install a C compiler (Debian: apt install build-essential)"

cargo build --release --locked
cc -O1 -Wall -Wextra -Werror -pthread tests/programs/letters.c -o target/letters

# five_runs COMMAND...: shows what it prints, and sets $different.
five_runs() {
    local lines
    lines=$(for _ in 1 2 3 4 5; do "$@" || exit; done)
    different=$(sort -u <<<"$lines" | wc -l)
    printf '\n$ %s\n%s\n(different outputs in 5 runs: %s)\n' "$*" "$lines" "$different"
}

five_runs target/letters
five_runs target/release/parrot run -- target/letters
[ "$different" = 1 ]
