"""The command line's grammar."""

import argparse
import math
from collections.abc import Callable, Collection
from pathlib import Path

from .model import VARIANTS
from .suites import SUITES

TARGET = Path(__file__).resolve().parents[2] / "target"


def parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(
        prog="bench.py",
        description="Measure programs under Parrot against their native runs.",
    )
    commands = root.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose)

    run = command("run", "time the variants in interleaved rounds")
    _add_measuring(run, "untuned,hinted,tuned")
    run.add_argument(
        "--repeats", type=_count(0), default=5, help="timed rounds (default 5)"
    )
    run.add_argument(
        "--traces", type=_path, metavar="DIR", help="keep a trace of each program"
    )

    schedules = command(
        "schedules", "check for one schedule: idle, under load and on one core"
    )
    _add_measuring(schedules, "tuned")
    schedules.add_argument(
        "--runs", type=_count(1), default=20, help="in all (default 20)"
    )

    tune = command("tune", "learn the hints that are not cached yet")
    _add_selection(tune)
    _add_running(tune)

    _add_selection(command("inputs", "generate the inputs ahead of a measurement"))

    show = command("command", "print each program's command line, to run by hand")
    _add_selection(show)
    show.add_argument(
        "--variant", choices=[v for v in VARIANTS if v != "pinned"], default="native"
    )
    show.add_argument(
        "--training", action="store_true", help="use the input that tuning uses"
    )

    report = command(
        "report", "merge results files into one JSON file, table and chart"
    )
    report.add_argument("files", nargs="+", type=Path, metavar="RESULTS")
    report.add_argument(
        "--replace",
        action="store_true",
        help="keep a program's last results instead of pooling",
    )
    _add_outputs(report)
    return root


def _add_selection(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--suites",
        type=_names(SUITES),
        help=f"any of {','.join(SUITES)} (default: all at hand)",
    )
    add(
        "--programs",
        type=_names(None),
        help="names or shell patterns, separated by commas",
    )
    add("--threads", type=_count(1), default=2, help="worker threads (default 2)")
    add("--scale", type=_positive, default=1.0, help="multiplies the work (default 1)")
    add(
        "--parsec",
        type=_path,
        metavar="DIR",
        help="a built PARSEC 3 tree, with SPLASH-2x",
    )
    add("--phoenix", type=_path, metavar="DIR", help="a built Phoenix 2 tree")
    add(
        "--c-bench",
        type=_path,
        metavar="DIR",
        default=TARGET / "c-bench",
        help="its binaries",
    )
    add(
        "--parrot",
        type=_path,
        metavar="FILE",
        default=TARGET / "release/parrot",
        help="to test",
    )
    add(
        "--work",
        type=_path,
        metavar="DIR",
        default=TARGET / "bench",
        help="for inputs and hints",
    )
    add(
        "--timeout",
        type=_positive,
        default=30.0,
        metavar="SECONDS",
        help="a run's (default 30)",
    )


def _add_running(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--retune", action="store_true", help="replace the cached hints"
    )
    command.add_argument(
        "--budget",
        type=_positive,
        default=math.inf,
        metavar="SECONDS",
        help="start no program or round after this long, and list the programs that are left",
    )


def _add_measuring(command: argparse.ArgumentParser, default_variants: str) -> None:
    _add_selection(command)
    _add_running(command)
    _add_outputs(command)
    command.add_argument(
        "--variants",
        type=_names(VARIANTS),
        default=default_variants,
        help=f"any of {','.join(VARIANTS)} (default {default_variants})",
    )


def _add_outputs(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--json", type=_output, metavar="FILE", help="write every sample"
    )
    command.add_argument(
        "--chart", type=_output, metavar="FILE", help="write an SVG chart"
    )


def _path(text: str) -> Path:
    # Absolute, because programs run in directories of their own.
    return Path(text).absolute()


def _output(text: str) -> Path:
    path = _path(text)
    if path.is_dir() or not path.parent.is_dir():
        raise argparse.ArgumentTypeError(
            f"cannot write {text!r}; give a file in a directory that exists"
        )
    return path


def _names(known: Collection[str] | None) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        names = list(dict.fromkeys(text.split(",")))
        for name in names:
            if known is not None and name not in known:
                raise argparse.ArgumentTypeError(
                    f"{name!r} is not one of {', '.join(known)}"
                )
        return names

    return parse


def _count(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a whole number of {least} or more"
            )
        return int(text)

    return parse


def _positive(text: str) -> float:
    try:
        if 0 < float(text) <= 1e6:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(
        f"{text!r} is not a number above 0 and up to a million"
    )
