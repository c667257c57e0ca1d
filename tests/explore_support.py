"""Runs `parrot explore` and reads its JSON."""

import json
from pathlib import Path
from typing import Any

from cli_support import parrot
from support import TIMEOUT, build

CASES = "explore/cases.c"
Summary = dict[str, Any]


def known(name: str, *arguments: object) -> list[object]:
    """The command for one CASE of explore/cases.c."""
    return [build(CASES), name, *arguments]


def explore(command: list[object], *flags: object, **options: Any) -> Summary:
    words = ["explore", "--json", *flags, "--", *command]
    result = parrot(*words, timeout=3 * TIMEOUT, **options)
    assert result.stdout, result.stderr
    summary: Summary = json.loads(result.stdout)
    assert result.status == (summary["finding"] is not None), result.stderr
    return summary


def passes(command: list[object], *flags: object) -> Summary:
    summary = explore(command, *flags)
    assert summary["finding"] is None, summary["finding"]
    return summary


def places(finding: Summary) -> str:
    lines = finding["interleaving"] + finding["waiting"]
    return "\n".join(line["place"] for line in lines)


def distinct_lines(log: Path) -> set[str]:
    return set(log.read_text().splitlines())
