"""Comparing what two runs produced."""

import hashlib
import math
import re
from dataclasses import dataclass
from pathlib import Path

from .errors import RunFailed
from .model import Check

# For results that races or the order of floating-point sums move natively.
FIGURE_TOLERANCE = 0.01


@dataclass(frozen=True)
class Output:
    digests: dict[str, str]
    figures: list[float]

    def require_same_as(self, native: "Output") -> None:
        for name, digest in native.digests.items():
            if self.digests[name] != digest:
                raise RunFailed(
                    f"wrong output: {name} differs from the first native run's"
                )
        for found, expected in zip(self.figures, native.figures, strict=True):
            if not math.isclose(found, expected, rel_tol=FIGURE_TOLERANCE):
                raise RunFailed(
                    f"wrong output: {found:g} where the native run has {expected:g}"
                )


def read_output(check: Check, directory: Path) -> Output:
    try:
        digests = {
            name: _digest(directory / name, check.ignore) for name in check.files
        }
        return Output(digests, check.figures(directory) if check.figures else [])
    except (OSError, ValueError) as error:
        raise RunFailed(f"wrong output: {error}") from error


def _digest(path: Path, ignore: str | None) -> str:
    content = path.read_bytes()
    if ignore is not None:
        varies = re.compile(ignore.encode())
        content = b"\n".join(
            line for line in content.split(b"\n") if not varies.search(line)
        )
    return hashlib.sha256(content).hexdigest()
