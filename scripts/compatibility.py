#!/usr/bin/env python3
"""Prints how each program fares in each mode. See docs/compatibility.md."""

import argparse
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness.errors import RunFailed, SetupError
from harness.process import Process

ROOT = Path(__file__).resolve().parent.parent
SOURCES = ROOT / "tests/compat"
WORK = ROOT / "target/compat"
MODES = {
    "parallel": [],
    "serial": ["--serial"],
    "logical": ["--serial", "--clock", "logical"],
}
HEADINGS = {
    "parallel": "Parallel",
    "serial": "Serial",
    "logical": "Serial, logical clock",
}
# Thread pools get one size, whatever the machine.
POOL_SIZES = {"OMP_NUM_THREADS": "4", "RAYON_NUM_THREADS": "4"}

Command = Sequence[object]


@dataclass(frozen=True)
class Program:
    title: str
    # Builds what the program needs, and gives its command.
    prepare: Callable[[], Command]
    # Its lines of output come in any order.
    unordered: bool = False


def tool(name: str, package: str) -> str:
    path = shutil.which(name)
    if path is None:
        raise SetupError(f"install {package}")
    return path


def make(*command: object) -> None:
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        print(done.stderr, file=sys.stderr)
        raise SetupError(f"{Path(words[0]).name} could not build it")


def compiled(name: str, *flags: str) -> Command:
    source, binary = SOURCES / name, WORK / Path(name).stem
    if not binary.exists() or binary.stat().st_mtime < source.stat().st_mtime:
        is_c = source.suffix == ".c"
        compiler = [tool("gcc", "gcc")] if is_c else [tool("g++", "g++"), "-std=c++20"]
        warnings = ["-Wall", "-Wextra", "-Werror"]
        make(*compiler, *warnings, "-O2", "-pthread", source, *flags, "-o", binary)
    return [binary]


def rust(name: str) -> Command:
    places = [f"--manifest-path={SOURCES}/rust/Cargo.toml", f"--target-dir={WORK}"]
    make(tool("cargo", "Rust"), "build", "--release", "--locked", *places)
    return [WORK / "release" / name]


def python() -> Command:
    return [tool("/usr/bin/python3", "python3"), SOURCES / "python_threads.py"]


def ripgrep() -> Command:
    generator = random.Random(1)
    for number in range(100):
        folder = WORK / "tree" / str(number % 7)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"{number}.txt").write_text(generator.randbytes(20_000).hex("\n", 20))
    return [tool("rg", "ripgrep"), "-j4", "--no-ignore", "c[0-9]ffe", WORK / "tree"]


def graphicsmagick() -> Command:
    image = WORK / "noise.ppm"
    pixels = random.Random(1).randbytes(3 * 640 * 480)
    image.write_bytes(b"P6 640 480 255\n" + pixels)
    steps = ["-blur", "0x2", "-resize", "70%", "-rotate", "10"]
    return [tool("gm", "graphicsmagick"), "convert", image, *steps, "ppm:-"]


def ffmpeg() -> Command:
    return [
        tool("ffmpeg", "ffmpeg"),
        *("-nostdin", "-loglevel", "error", "-filter_threads", 4),
        *("-f", "lavfi", "-i", "testsrc=duration=2:size=320x240", "-vf", "gblur"),
        *("-c:v", "mpeg4", "-threads", 4, "-f", "framemd5", "-"),
    ]


def node() -> Command:
    # V8 draws these seeds at random otherwise, and its work depends on them.
    seeds = ["--hash-seed=1", "--random-seed=1"]
    return [tool("node", "nodejs"), *seeds, SOURCES / "workers.js"]


def java() -> Command:
    make(tool("javac", "default-jdk"), "-d", WORK, SOURCES / "Workers.java")
    return [tool("java", "default-jdk"), "-Xmx64m", "-cp", WORK, "Workers"]


def parallel_make() -> Command:
    tool("pigz", "pigz")
    return [tool("make", "make"), "-j4", "-f", SOURCES / "build.mk"]


PROGRAMS = {
    "python": Program("Python: threading, queue, concurrent.futures", python),
    "ripgrep": Program("ripgrep", ripgrep, unordered=True),
    "rayon": Program("Rust on rayon", lambda: rust("on_rayon")),
    "tokio": Program("Rust on tokio", lambda: rust("on_tokio")),
    "cpp20": Program("C++20: latch, barrier, futures", lambda: compiled("cpp20.cpp")),
    "sort": Program(
        "libstdc++ parallel-mode sort",
        lambda: compiled("parallel_sort.cpp", "-fopenmp"),
    ),
    "graphicsmagick": Program("GraphicsMagick (OpenMP)", graphicsmagick),
    "ffmpeg": Program("ffmpeg", ffmpeg),
    "bdb": Program(
        "Berkeley DB transactions", lambda: compiled("berkeley_db.c", "-ldb")
    ),
    "node": Program("Node.js workers", node),
    "java": Program("Java", java),
    "make": Program("`make -j4` with gcc and pigz", parallel_make),
}


@dataclass(frozen=True)
class Run:
    output: bytes
    reports: list[dict[str, Any]]


def run(command: Command, timeout: float, jitter: int | None = None) -> Run:
    """Runs in an empty folder, where `parrot run` is told to leave its report."""
    # The environment is input too, so it keeps its size when there are no delays.
    variable = "UNUSED_FILLER" if jitter is None else "PARROT_JITTER"
    settings = {variable: str(10**9 + (jitter or 0))}
    with tempfile.TemporaryDirectory(dir=WORK) as name:
        folder = Path(name)
        (folder / "report").touch()
        with Process(command, folder, timeout, POOL_SIZES | settings) as process:
            process.finish()
        lines = (folder / "report").read_text().splitlines()
        return Run((folder / "stdout").read_bytes(), list(map(json.loads, lines)))


def describe(runs: list[Run]) -> str:
    reports = [report for each in runs for report in each.reports]
    causes = sorted({cause["kind"] for report in reports for cause in report["causes"]})
    if causes:
        return f"runs; causes: {', '.join(causes)}"
    orders = {
        (each.output, *sorted(report["schedule"] for report in each.reports))
        for each in runs
    }
    return "repeats" if len(orders) == 1 else "runs; varies with no cause"


def row(program: Program, options: argparse.Namespace) -> tuple[list[str], bool]:
    """The cells after the title, and whether every run was right."""

    def result(output: bytes) -> list[bytes]:
        return sorted(output.splitlines()) if program.unordered else [output]

    command = program.prepare()
    expected = result(run(command, options.timeout).output)
    if not any(expected):
        raise RunFailed("it printed nothing")
    cells, threads, right = [], 0, True
    for mode in options.modes:
        launch = [options.parrot, "run", *MODES[mode], "--report", "report", "--"]
        runs = []
        try:
            for number in range(options.runs):
                jitter = number if number % 2 else None
                runs.append(run([*launch, *command], options.timeout, jitter))
                if result(runs[-1].output) != expected:
                    raise RunFailed("its output is not the native one")
                most = max((each["threads"] for each in runs[-1].reports), default=0)
                if most < 2:
                    raise RunFailed("no thread was reported")
                threads = max(threads, most)
            cells.append(describe(runs))
        except RunFailed as error:
            cells.append(f"fails: {error}".replace("|", "\\|"))
            right = False
    return [str(threads), *cells], right


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    built = Path(os.environ.get("PARROT_BUILD_DIR", ROOT / "target/release"))
    add = parser.add_argument
    add("programs", nargs="*", help=f"any of {', '.join(PROGRAMS)} (all)")
    add("--modes", default=",".join(MODES), help="(%(default)s)")
    add("--runs", type=int, default=10, help="runs in each mode (%(default)s)")
    add("--timeout", type=float, default=60, help="seconds for a run (%(default)s)")
    add("--parrot", type=Path, default=built / "parrot", help="the command to use")
    options = parser.parse_args()
    options.programs = options.programs or list(PROGRAMS)
    options.modes = options.modes.split(",")
    options.parrot = options.parrot.resolve()
    choices = [(options.programs, list(PROGRAMS)), (options.modes, list(MODES))]
    for chosen, known in choices:
        for name in set(chosen).difference(known):
            parser.error(f"{name!r} is not one of {', '.join(known)}")
    if options.runs < 2:
        parser.error("--runs must be at least 2, to see whether a program repeats")
    if not options.parrot.is_file():
        parser.error(f"{options.parrot} is missing; run `cargo build --release`")
    return options


def print_cells(cells: Sequence[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> int:
    options = parse_options()
    WORK.mkdir(parents=True, exist_ok=True)
    headings = ["Program", "Threads", *(HEADINGS[mode] for mode in options.modes)]
    print_cells(headings)
    print("|---" * len(headings) + "|")
    all_right = True
    for program in (PROGRAMS[name] for name in options.programs):
        try:
            cells, right = row(program, options)
        except SetupError as error:
            cells, right = ["", f"not run: {error}"], False
        except RunFailed as error:
            cells, right = ["", f"not run: natively, {error}"], False
        print_cells([program.title, *cells])
        all_right &= right
    return 0 if all_right else 1


if __name__ == "__main__":
    sys.exit(main())
