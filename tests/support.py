"""Builds the test programs and runs them, natively or under libparrot.so."""

import json
import os
import re
import select
import shlex
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

TESTS = Path(__file__).resolve().parent
ROOT = TESTS.parent
PROGRAMS = ROOT / "target/test-programs"
BUILD_DIR = Path(os.environ.get("PARROT_BUILD_DIR", ROOT / "target/release")).resolve()
TIMEOUT = float(os.environ.get("PARROT_TEST_TIMEOUT", "60"))
# The interpreter itself: a `python3` on the path may be a shell script in front of it.
PYTHON = "/usr/bin/python3"
PARROT_FAILURE = 125

C_FLAGS = ["-g", "-O1", "-Wall", "-Wextra", "-Werror", "-pthread", "-D_GNU_SOURCE"]
INCLUDES = [ROOT / "include", TESTS]
COMPILERS = {
    ".c": ["gcc", *C_FLAGS, *(f"-I{path}" for path in INCLUDES)],
    ".cpp": ["g++", "-std=c++20", *C_FLAGS, *(f"-I{path}" for path in INCLUDES)],
    ".rs": ["rustc", "--edition=2024", "-Copt-level=1", "-Dwarnings"],
}

Command = Sequence[object]


def artifact(name: str) -> Path:
    path = BUILD_DIR / name
    if not path.exists():
        raise FileNotFoundError(f"{path} is missing: run `cargo build --release`")
    return path


def build(source: str | Path, *flags: str, compiler: str = "") -> Path:
    """Compiles a file under tests/, adding the flags on its `// build:` line."""
    path = TESTS / source
    name = "-".join(path.relative_to(TESTS).with_suffix("").parts)
    binary = PROGRAMS / (
        name + re.sub(r"[^\w-]+", "_", "".join(flags) + compiler)[-120:]
    )
    headers = [header for folder in INCLUDES for header in folder.glob("*.h")]
    newest = max(file.stat().st_mtime for file in [path, *headers])
    if not binary.exists() or binary.stat().st_mtime < newest:
        PROGRAMS.mkdir(parents=True, exist_ok=True)
        own = " ".join(re.findall(r"^// build: (.*)", path.read_text(), re.MULTILINE))
        partial = f"{binary}-{os.getpid()}"
        command = [*COMPILERS[path.suffix], str(path), *own.split(), *flags]
        command[0] = compiler or command[0]
        subprocess.run([*command, "-o", partial], check=True, timeout=300)
        os.replace(partial, binary)
    return binary


def cases(source: str | Path) -> list[str]:
    return re.findall(r"^CASE\((\w+)\)", (TESTS / source).read_text(), re.MULTILINE)


def line_of(source: str, marker: str) -> str:
    """The `file:line` of the one line that ends in the comment `// marker`."""
    lines = (TESTS / source).read_text().splitlines()
    [number] = [n for n, line in enumerate(lines, 1) if line.endswith(f"// {marker}")]
    return f"{Path(source).name}:{number}"


def amount(quick: int, full: int) -> int:
    """A count of runs, seeds or objects. PARROT_TEST_FULL=1 picks the larger."""
    return full if os.environ.get("PARROT_TEST_FULL") == "1" else quick


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {TIMEOUT:g} s for {what}")
        time.sleep(0.01)


@dataclass
class Result:
    status: int
    stdout: bytes
    stderr: str
    pid: int
    reports: list[dict[str, Any]]

    @property
    def report(self) -> dict[str, Any]:
        """The report of the process that was started, not of its children."""
        own = [report for report in self.reports if report["pid"] == self.pid]
        assert len(own) == 1, f"expected one report for {self.pid}: {self.reports}"
        return own[0]

    @property
    def causes(self) -> set[str]:
        return {cause["kind"] for report in self.reports for cause in report["causes"]}

    def succeeded(self) -> "Result":
        assert self.status == 0, f"exit status {self.status}\n{self.stderr}"
        return self


def wait_for_exit(pid: int, timeout: float) -> bool:
    """Does not reap, so the pid and its group cannot be reused meanwhile."""
    handle = os.pidfd_open(pid)
    try:
        return bool(select.select([handle], [], [], timeout)[0])
    finally:
        os.close(handle)


class Process:
    """A running program. Leaving the `with` block kills its process group.

    `mode` is "native" or a value of PARROT_MODE. Other keywords are settings:
    `clock="logical"` sets PARROT_CLOCK. `preload` is loaded after libparrot.so.
    """

    def __init__(
        self,
        command: Command,
        mode: str,
        *,
        env: Mapping[str, str] | None = None,
        preload: Sequence[str] = (),
        stdin: int = subprocess.DEVNULL,
        stdout: int | None = None,
        **settings: object,
    ) -> None:
        self.argv = [str(word) for word in command]
        libraries = [] if mode == "native" else [str(artifact("libparrot.so"))]
        self.scratch = tempfile.TemporaryDirectory(prefix="parrot-test-")
        self.folder = Path(self.scratch.name)
        if mode != "native":
            settings = {"mode": mode, "report": self.folder / "report"} | settings
        added = {f"PARROT_{key.upper()}": str(value) for key, value in settings.items()}
        added["LD_PRELOAD"] = ":".join([*libraries, *preload])
        added.update(env or {})
        self.description = shlex.join([*map("=".join, added.items()), *self.argv])
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("PARROT_")}
        with (
            open(self.folder / "stdout", "wb") as output,
            open(self.folder / "stderr", "wb") as errors,
        ):
            self.child = subprocess.Popen(
                self.argv,
                env=inherited | added,
                cwd=self.folder,
                stdin=stdin,
                stdout=output if stdout is None else stdout,
                stderr=errors,
                start_new_session=True,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        self.scratch.cleanup()

    def kill(self) -> None:
        if self.child.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self.child.pid, signal.SIGKILL)
            self.child.wait()

    def text(self, name: str) -> str:
        """What has been written so far to "stdout", "stderr" or "report"."""
        path = self.folder / name
        return path.read_text(errors="replace") if path.exists() else ""

    def finish(self, timeout: float = TIMEOUT) -> Result:
        ended = self.child.returncode is not None or wait_for_exit(
            self.child.pid, timeout
        )
        self.kill()
        if not ended:
            raise TimeoutError(
                f"no exit within {timeout:g} s: {self.description}\n{self.text('stderr')}"
            )
        return Result(
            self.child.returncode,
            (self.folder / "stdout").read_bytes(),
            self.text("stderr"),
            self.child.pid,
            [json.loads(line) for line in self.text("report").splitlines()],
        )


def run(
    command: Command, mode: str, timeout: float = TIMEOUT, **options: Any
) -> Result:
    with Process(command, mode, **options) as process:
        return process.finish(timeout)


def case(source: str, name: str, *arguments: object) -> list[object]:
    """The command for one CASE of a file in programs/."""
    return [build(f"programs/{source}"), name, *arguments]


def parrot_run(mode: str, *flags: str) -> list[object]:
    """The start of a `parrot run` command, itself to be run in mode "native"."""
    serial = ["--serial"] if mode == "serial" else []
    return [artifact("parrot"), "run", *serial, *flags, "--"]


@contextmanager
def one_core() -> Iterator[None]:
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


@contextmanager
def cpu_load() -> Iterator[None]:
    """Competes for two cores, and keeps the programs under test on those two."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:2])
    try:
        with Process([build("programs/load.c")], "native"):
            yield
    finally:
        os.sched_setaffinity(0, allowed)
