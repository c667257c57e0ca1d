"""The catalogue of programs. At scale 1 most take 0.3 to 0.5 s natively on two cores."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from ..errors import SetupError
from ..model import Program
from . import c_bench, debian, parsec, phoenix, servers

SUITES = ("c-bench", "micro", "debian", "servers", "phoenix", "parsec", "splash2x")


@dataclass(frozen=True)
class Trees:
    c_bench: Path
    parsec: Path | None
    phoenix: Path | None


def select(
    trees: Trees, suites: Sequence[str] | None, patterns: Sequence[str] | None
) -> list[tuple[str, Program]]:
    """The chosen programs, each with its suite's name."""
    catalogue = _catalogue(trees)
    for suite in suites or ():
        if suite not in catalogue:
            option = "--phoenix" if suite == "phoenix" else "--parsec"
            raise SetupError(
                f"suite {suite} needs a tree that you have built; give {option} DIR"
            )
    found = [
        (suite, program)
        for suite in suites or catalogue
        for program in catalogue[suite]
    ]
    names = [program.name for _, program in found]
    for pattern in patterns or ():
        if not any(fnmatchcase(name, pattern) for name in names):
            raise SetupError(
                f"no program matches {pattern!r}; the suites have {', '.join(names)}"
            )
    return [
        (suite, program)
        for suite, program in found
        if any(fnmatchcase(program.name, pattern) for pattern in patterns or ["*"])
    ]


def _catalogue(trees: Trees) -> dict[str, list[Program]]:
    catalogue = {
        "c-bench": c_bench.patterns(trees.c_bench),
        "micro": c_bench.micro(trees.c_bench),
        "debian": debian.programs(),
        "servers": servers.programs(),
    }
    if trees.phoenix:
        _require(trees.phoenix, "tests", "--phoenix")
        catalogue["phoenix"] = phoenix.programs(trees.phoenix)
    if trees.parsec:
        _require(trees.parsec, "pkgs", "--parsec")
        catalogue["parsec"] = parsec.programs(trees.parsec)
        catalogue["splash2x"] = parsec.splash_kernels(trees.parsec)
    return catalogue


def _require(tree: Path, directory: str, option: str) -> None:
    if not (tree / directory).is_dir():
        raise SetupError(
            f"{tree} has no {directory}/; give {option} the directory that holds it"
        )
