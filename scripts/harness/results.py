"""Measurements, and their JSON file."""

import json
import os
import platform
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from .errors import SetupError
from .files import write_text

FORMAT = 1


@dataclass
class Sample:
    seconds: float
    peak_kb: int
    schedule: str | None = None
    turns: int | None = None
    threads: int | None = None
    causes: list[str] = field(default_factory=list)
    condition: str = "idle"

    def __post_init__(self) -> None:
        if not (self.seconds > 0 and self.peak_kb >= 0):
            raise ValueError("a sample needs a positive time and memory")


@dataclass
class Entry:
    """Everything measured on one program at one size. The dictionaries are keyed by variant."""

    suite: str
    program: str
    threads: int
    scale: float
    server: bool = False
    rounds: list[dict[str, Sample]] = field(default_factory=list)
    schedule_runs: dict[str, list[Sample]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)

    def absorb(self, other: "Entry") -> None:
        self.rounds += other.rounds
        self.failures |= other.failures
        for variant, samples in other.schedule_runs.items():
            self.schedule_runs.setdefault(variant, []).extend(samples)


@dataclass
class Results:
    machine: str
    entries: list[Entry] = field(default_factory=list)


def this_machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = [
        line.partition(":")[2].strip()
        for line in lines
        if line.startswith("model name")
    ]
    processor = models[0] if models else platform.machine()
    return (
        f"{processor}, {len(os.sched_getaffinity(0))} cores, Linux {platform.release()}"
    )


def save(results: Results, path: Path) -> None:
    write_text(path, json.dumps({"format": FORMAT, **asdict(results)}, indent=1) + "\n")


def load(path: Path) -> Results:
    try:
        document = json.loads(path.read_text(encoding="utf-8-sig"))
        if document["format"] != FORMAT:
            raise SetupError(
                f"{path} has format {document['format']!r} and this harness reads {FORMAT}; "
                "measure again, or use the harness that wrote it"
            )
        return Results(
            str(document["machine"]), [_entry(item) for item in document["entries"]]
        )
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise SetupError(
            f"{path} is not a results file ({error!r}); give one written by --json"
        ) from error


def _entry(item: dict[str, Any]) -> Entry:
    return Entry(
        suite=str(item["suite"]),
        program=str(item["program"]),
        threads=int(item["threads"]),
        scale=float(item["scale"]),
        server=bool(item["server"]),
        rounds=[
            {name: Sample(**s) for name, s in each.items()} for each in item["rounds"]
        ],
        schedule_runs={
            name: [Sample(**s) for s in runs]
            for name, runs in item["schedule_runs"].items()
        },
        failures={name: str(reason) for name, reason in item["failures"].items()},
    )


def merge(parts: Iterable[Results], replace: bool) -> Results:
    """Pools the runs of each program and size, or with `replace` keeps only the last file's."""
    machines = set()
    entries: dict[tuple[str, str, int, float], Entry] = {}
    for part in parts:
        machines.add(part.machine)
        for entry in part.entries:
            key = (entry.suite, entry.program, entry.threads, entry.scale)
            if key in entries and not replace:
                entries[key].absorb(entry)
            else:
                entries[key] = entry
    if len(machines) != 1:
        found = "; ".join(sorted(machines))
        raise SetupError(
            f"the results come from different machines ({found}); report each apart"
        )
    return Results(machines.pop(), list(entries.values()))
