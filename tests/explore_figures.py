"""Prints the tables of docs/explore-figures.md. Run `make -C c-bench` first."""

import argparse
import math
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from cli_support import parrot
from explore_support import Summary, explore, passes
from planted_bugs import BUGS
from support import ROOT, Process, artifact, build, one_core, run

Rows = Iterator[list[object]]

RUNS_OF_A_BUG = 100
SPACE_RUNS = 600
SPEED_RUNS, SPEED_ROUNDS = 1000, 5
# The threads and items of each c-bench program, small and a little larger.
SIZES = [(2, 2), (2, 40), (4, 40)]
PROGRAMS = [
    "data_partition",
    "pipeline",
    "map_reduce",
    "work_pile",
    "producer_consumer",
    "barrier_phases",
    "private_mutex",
    "openmp_loop",
    "thread_churn",
    "live_threads",
    "mutex_churn",
    "lock_grid-hinted",
    "hot_counter-hinted",
]


def calls_only(flags: tuple[str, ...]) -> tuple[str, ...]:
    return (*flags, "--calls-only") if "--all" in flags else flags


def c_bench(name: str, *sizes: int) -> list[object]:
    return [ROOT / "target/c-bench" / name, *sizes]


def native_output(program: Path) -> bytes | None:
    """What a native run prints, if it ends well."""
    try:
        result = run([program], "native", timeout=1)
    except TimeoutError:
        return None
    return result.stdout if result.status == 0 else None


def size(summary: Summary) -> str:
    if summary["exhaustive"]:
        return str(summary["schedules"])
    exponent = math.floor(summary["size_log10"])
    return f"~{10 ** (summary['size_log10'] - exponent):.1f}e{exponent}"


def bugs() -> Rows:
    yield ["Program", "Finding", "Native passes", "Runs", "Seconds", "Replays", "Twin"]
    for bug in BUGS:
        program, twin = bug.program(), bug.program(fixed=True)
        outputs = [native_output(program) for _ in range(RUNS_OF_A_BUG)]
        usual = statistics.mode(output for output in outputs if output is not None)
        with tempfile.TemporaryDirectory() as folder:
            saved, started = Path(folder, "saved"), time.monotonic()
            summary = explore(
                [program], *calls_only(bug.flags), "--time", 10, "-o", saved
            )
            seconds = time.monotonic() - started
            replays = [parrot("replay", saved, program) for _ in range(RUNS_OF_A_BUG)]
        limit = [] if bug.exhaustible else ["--max-schedules", 1000]
        yield [
            f"`{bug.file}`",
            summary["finding"]["kind"],
            outputs.count(usual),
            summary["runs"],
            f"{seconds:.2f}",
            sum(replay.status == 1 for replay in replays),
            size(passes([twin], *calls_only(bug.flags), *limit)),
        ]


def spaces() -> Rows:
    spaces = {"`--all`": ["--all", "--calls-only"], "Parrot": []}
    yield ["Program", *(f"{t}, {n}: {space}" for t, n in SIZES for space in spaces)]
    for name in PROGRAMS:
        searches = (
            passes(c_bench(name, *sizes), *flags, "--max-schedules", SPACE_RUNS)
            for sizes in SIZES
            for flags in spaces.values()
        )
        yield [f"`{name}`", *map(size, searches)]


def native_seconds(command: list[object], **environment: str) -> float:
    loop = [str(build("explore/fork_loop.c"))]
    environment["FORK_LOOP_RUNS"] = str(SPEED_RUNS)
    with one_core():
        return float(run(command, "native", preload=loop, env=environment).stderr)


def explored_seconds(command: list[object], jobs: int) -> float:
    summary = passes(
        command, "--all", "--calls-only", "--max-schedules", SPEED_RUNS, "--jobs", jobs
    )
    assert summary["runs"] == SPEED_RUNS
    return float(summary["seconds"])


def speed() -> Rows:
    yield ["Program", "Runs a second", "Over fork and exec", "Over fork", "Two jobs"]
    for name, sizes in [("work_pile", (2, 8)), ("producer_consumer", (3, 4))]:
        command, rounds = c_bench(name, *sizes), []
        for _ in range(SPEED_ROUNDS):
            loaded = native_seconds(command, FORK_LOOP_EXEC="1")
            forked = native_seconds(command)
            one, two = explored_seconds(command, 1), explored_seconds(command, 2)
            rounds.append([SPEED_RUNS / one, loaded / one, forked / one, one / two])
        rate, *ratios = map(statistics.median, zip(*rounds, strict=True))
        title = " ".join(map(str, [name, *sizes]))
        yield [f"`{title}`", round(rate), *(f"{ratio:.2f}" for ratio in ratios)]


def resident_kilobytes(pid: object) -> int:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmRSS:")[2].split()[0])


def memory() -> Rows:
    yield ["Seconds into the search", "The command, kB", "The fork server, kB"]
    command = [
        artifact("parrot"),
        "explore",
        "--all",
        "--calls-only",
        "--time",
        21,
        "--",
    ]
    with Process([*command, *c_bench("work_pile", 2, 40)], "native") as process:
        pid, started = process.child.pid, time.monotonic()
        for seconds in [1, 5, 20]:
            time.sleep(started + seconds - time.monotonic())
            server = Path(f"/proc/{pid}/task/{pid}/children").read_text().strip()
            yield [seconds, resident_kilobytes(pid), resident_kilobytes(server)]
        print("\n" + process.finish().stdout.decode().splitlines()[1])


def main() -> None:
    tables = {table.__name__: table for table in [bugs, spaces, speed, memory]}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    for index, row in enumerate(tables[parser.parse_args().table]()):
        print("|", " | ".join(map(str, row)), "|", flush=True)
        if index == 0:
            print("|" + "---|" * len(row))


if __name__ == "__main__":
    main()
