#!/bin/bash
# usage: fuzz/run.sh [SECONDS [TARGET...]]
# Fuzzes each parser for a while, starting from the stored samples. Needs `cargo install cargo-fuzz`.
set -euo pipefail
cd "$(dirname "$0")"

seconds=${1:-60}
targets=("${@:2}")
[ ${#targets[@]} -gt 0 ] || mapfile -t targets < <(cargo fuzz list)

seed() {
    case $1 in
        settings)
            printf 'PARROT_%s\0' MODE=serial CLOCK=logical TURN_NS=3000 STRICT=1 JITTER=7 HINTS=a >"$2/all"
            ;;
        graph)
            printf 'from,to\n1,2,3\n2,9,4\n' >"$2/edges"
            printf 'p max 3 2\nn 1 s\nn 3 t\na 1 2 5\na 2 3 4\n' >"$2/dimacs"
            printf '%%%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 0.5\n' >"$2/matrix"
            ;;
        points) printf 'x;y\n0.5;1e3\n-2;4\n' >"$2/points" ;;
        code)
            cc -O1 -shared -fPIC -nostdlib -s -Wl,-z,noseparate-code,-z,norelro -x c -o "$2/library" - <<<'
                static _Atomic int flag;
                int other(int);
                int take(_Atomic long *count) {
                    while (!flag) __builtin_ia32_pause();
                    flag = 0;
                    return other(++*count) + __builtin_ia32_rdtsc();
                }'
            ;;
        *) cp ../tests/formats/*."$1" "$2" ;;
    esac
}

for target in "${targets[@]}"; do
    mkdir -p "corpus/$target"
    seed "$target" "corpus/$target"
    # The parsers are safe Rust, and without a sanitizer the stable toolchain will do.
    cargo fuzz run --sanitizer none "$target" -- \
        -max_total_time="$seconds" -max_len=8192 -timeout=2 -rss_limit_mb=1024 -verbosity=0 -print_final_stats=1
done
