"""What the tests of `--exact` and of `verify`'s diagnosis share."""

import subprocess

import pytest
from support import TIMEOUT, build

SOURCES = "exact/sources.c"
PROBE = ["unshare", "--map-current-user", "--pid", "--fork", "--mount-proc", "true"]

needs_namespaces = pytest.mark.skipif(
    subprocess.run(PROBE, capture_output=True, timeout=TIMEOUT, check=False).returncode
    != 0,
    reason="this system allows no pid namespace",
)


def reading(*sources: str) -> list[object]:
    """A program that varies with these sources and no others."""
    return [build(SOURCES), *sources]
