#!/usr/bin/env python3
"""Prints how each program fares in each mode. See docs/compatibility.md."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from compatibility_programs import PROGRAMS, ROOT, WORK, Command, Program
from harness.errors import RunFailed, SetupError
from harness.process import Process, on_one_core

MODES = {
    "parallel": [],
    "progress": ["--pace", "progress"],
    "serial": ["--serial"],
    "logical": ["--serial", "--clock", "logical"],
    "exact": ["--exact"],
}
HEADINGS = {
    "parallel": "Parallel",
    "progress": "Progress",
    "serial": "Serial",
    "logical": "Serial, logical clock",
    "exact": "Exact",
}
# Thread pools get one size, whatever the machine.
POOL_SIZES = {"OMP_NUM_THREADS": "4", "RAYON_NUM_THREADS": "4"}
DIAGNOSIS_RUNS = 6
FILLER = 3000


@dataclass(frozen=True)
class Run:
    output: bytes
    reports: list[dict[str, Any]]


def run(
    command: Command, timeout: float, jitter: int | None = None, filler: int = 0
) -> Run:
    """Runs in an empty folder, where `parrot run` is told to leave its report."""
    # The environment is input too, so it keeps its size when there are no delays.
    variable = "UNUSED_FILLER" if jitter is None else "PARROT_JITTER"
    settings = {variable: str(10**9 + (jitter or 0)), "UNUSED_TEXT": "x" * filler}
    with tempfile.TemporaryDirectory(dir=WORK) as name:
        folder = Path(name)
        (folder / "report").touch()
        with Process(command, folder, timeout, POOL_SIZES | settings) as process:
            process.finish()
        lines = (folder / "report").read_text().splitlines()
        return Run((folder / "stdout").read_bytes(), list(map(json.loads, lines)))


def diagnosis(flags: Command, command: Command, options: argparse.Namespace) -> str:
    """What `parrot verify` says that the program varies with, and the flags that cure it."""
    verify = [options.parrot, "verify", "--json", "-n", DIAGNOSIS_RUNS, "--all-cores"]
    verify += ["--ignore", "stderr", "--timeout", options.timeout, *flags, "--"]
    with tempfile.TemporaryDirectory(dir=WORK) as folder:
        done = subprocess.run(
            [str(word) for word in [*verify, *command]],
            cwd=folder,
            env={**os.environ, **POOL_SIZES, "TMPDIR": folder},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=False,
        )
    verdict = json.loads(done.stdout) if done.stdout else {"verdict": "fails"}
    if verdict["verdict"] != "varies":
        return str(verdict["verdict"])
    sources = ", ".join(verdict["varies_with"] or verdict["causes"]) or "no cause"
    return f"{sources}: `{' '.join(verdict['flags'])}`" if verdict["flags"] else sources


def repeats(runs: list[Run]) -> bool:
    orders = {
        (each.output, *sorted(report["schedule"] for report in each.reports))
        for each in runs
    }
    return len(orders) == 1


def describe(runs: list[Run]) -> str:
    reports = [report for each in runs for report in each.reports]
    causes = sorted({cause["kind"] for report in reports for cause in report["causes"]})
    status = "repeats" if repeats(runs) else "varies"
    return f"{status} ({', '.join(causes)})" if causes else status


def row(program: Program, options: argparse.Namespace) -> tuple[list[str], bool]:
    """The cells after the title, and whether every run was right."""

    def result(output: bytes) -> list[bytes]:
        return sorted(output.splitlines()) if program.unordered else [output]

    command = program.prepare()
    expected = result(run(command, options.timeout).output)
    if not any(expected):
        raise RunFailed("it printed nothing")
    cells, threads, right = [], 0, True
    patience = ["--patience", "1"] if program.polls else []
    for mode in options.modes:
        flags = [*MODES[mode], *patience]
        launch = [options.parrot, "run", *flags, "--report", "report", "--"]
        runs, is_exact = [], mode == "exact"
        try:
            for number in range(options.runs):
                # A program may copy its environment, so --exact gets the same variables each time.
                jitter = number if number % 2 or is_exact else None
                with on_one_core() if is_exact and number % 3 == 2 else nullcontext():
                    runs.append(run([*launch, *command], options.timeout, jitter))
                if not program.unsteady and result(runs[-1].output) != expected:
                    raise RunFailed("its output is not the native one")
                most = max((each["threads"] for each in runs[-1].reports), default=0)
                if most < 2:
                    raise RunFailed("no thread was reported")
                threads = max(threads, most)
            cell = describe(runs)
            if is_exact and repeats(runs):
                larger = run([*launch, *command], options.timeout, 0, FILLER)
                if not repeats([runs[0], larger]):
                    what = "order" if larger.output == runs[0].output else "output"
                    cell += f"; another {what} in a larger environment"
            cells.append(cell)
        except RunFailed as error:
            cells.append(f"fails: {error}".replace("|", "\\|"))
            right = False
    if not options.no_diagnosis:
        cells.append(diagnosis(patience, command, options))
    return [str(threads), *cells], right


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    built = Path(os.environ.get("PARROT_BUILD_DIR", ROOT / "target/release"))
    add = parser.add_argument
    add("programs", nargs="*", help=f"any of {', '.join(PROGRAMS)} (all)")
    add("--modes", default=",".join(MODES), help="(%(default)s)")
    add("--runs", type=int, default=10, help="runs in each mode (%(default)s)")
    add("--timeout", type=float, default=60, help="seconds for a run (%(default)s)")
    add("--no-diagnosis", action="store_true", help="do not ask why a program varies")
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
    headings += [] if options.no_diagnosis else ["`verify` finds"]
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
