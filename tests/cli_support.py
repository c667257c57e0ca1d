"""Runs the `parrot` command as a user would."""

import os
from pathlib import Path
from typing import Any

import pytest
from support import TESTS, Result, artifact, build, run

SAMPLES = TESTS / "formats"
needs_two_cores = pytest.mark.skipif(
    len(os.sched_getaffinity(0)) < 2, reason="one core has no parallelism to lose"
)


def parrot(*words: object, **options: Any) -> Result:
    return run([artifact("parrot"), *words], "native", **options)


def shell(script: str, *words: object, **options: Any) -> Result:
    """Runs a script in which $0 is the command."""
    return run(["bash", "-c", script, artifact("parrot"), *words], "native", **options)


def workers(*words: object) -> list[object]:
    return [build("cli/workers.c"), *words]


def consumers(*words: object) -> list[object]:
    return [build("cli/consumers.c"), *words]


def record(path: Path, command: list[object], *flags: object) -> Path:
    result = parrot("run", "--trace", path, *flags, "--", *command)
    assert path.exists(), result.stderr
    return path


def printed(result: Result) -> str:
    return result.stdout.decode()


def on_small_disk(kibibytes: int, script: str, *words: object) -> Result:
    """Runs a script with a disk of its own in ./disk, which is also $TMPDIR."""
    mount = f"mkdir disk && mount -t tmpfs -o size={kibibytes}k none disk"
    private = ["unshare", "--map-root-user", "--mount", "bash", "-c"]
    if run([*private, mount], "native").status != 0:
        pytest.skip("this user cannot mount a disk in a namespace")
    script = f"{mount} && export TMPDIR=$PWD/disk || exit\n{script}"
    return run([*private, script, artifact("parrot"), *words], "native")
