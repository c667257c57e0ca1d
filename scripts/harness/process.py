"""Starting, timing and ending processes, so that none outlives its time or the harness."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self

from .errors import RunFailed, SetupError


class Process:
    """A command in its own process group, with its streams saved in its directory."""

    def __init__(
        self,
        command: Sequence[object],
        directory: Path,
        timeout: float,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        self._directory = directory
        self._timeout = timeout
        self._timed_out = False
        # An inherited setting would silently change what a variant means.
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("PARROT_")}
        with (
            (directory / "stdout").open("wb") as out,
            (directory / "stderr").open("wb") as err,
        ):
            self._started = time.perf_counter()
            self._child = subprocess.Popen(
                [str(word) for word in command],
                cwd=directory,
                env={**inherited, **(environment or {})},
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )
        self._watchdog = threading.Timer(timeout, self._expire)
        self._watchdog.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._watchdog.cancel()
        self._watchdog.join()
        # The leader is reaped only now, so the group's id cannot have been reused.
        self._kill_group()
        self._child.wait()

    def _kill_group(self) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self._child.pid, signal.SIGKILL)

    def _expire(self) -> None:
        self._timed_out = True
        self._kill_group()

    def _status(self, flags: int = 0) -> int | None:
        ended = os.waitid(os.P_PID, self._child.pid, os.WEXITED | os.WNOWAIT | flags)
        if ended is None:
            return None
        return ended.si_status + (0 if ended.si_code == os.CLD_EXITED else 128)

    def has_ended(self) -> bool:
        return self._status(os.WNOHANG) is not None

    def includes(self, process_id: int) -> bool:
        with suppress(ProcessLookupError):
            return os.getsid(process_id) == self._child.pid
        return False

    def finish(self) -> float:
        """Waits for a successful exit and returns the seconds since the start."""
        status = self._status()
        seconds = time.perf_counter() - self._started
        if self._timed_out:
            raise RunFailed(f"timed out after {self._timeout:g} s")
        if status != 0:
            complaint = (self._directory / "stderr").read_text(errors="replace").strip()
            last_line = complaint.rpartition("\n")[2][-200:]
            raise RunFailed(
                f"exit status {status}" + (f": {last_line}" if last_line else "")
            )
        return seconds


def memory_meter(record: Path) -> list[str]:
    """A command prefix that writes the peak resident kilobytes to `record`.

    Linux counts a parent's memory in its child's peak, so the parent has to be a small program.
    """
    gnu_time = shutil.which("time")
    if gnu_time is None:
        raise SetupError(
            "GNU time measures peak memory and is not in PATH; install package time"
        )
    return [gnu_time, "--format=%M", f"--output={record}"]


@contextmanager
def on_one_core() -> Iterator[None]:
    """Processes started in this block are confined to one core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


@contextmanager
def under_load(directory: Path, timeout: float) -> Iterator[None]:
    """Keeps every core busy during this block."""
    # The alarm ends a spinner even if the harness is killed.
    spin = f"import signal\nsignal.alarm({int(timeout) + 1})\nwhile True: pass"
    with ExitStack() as spinners:
        for _ in os.sched_getaffinity(0):
            spinners.enter_context(
                Process([sys.executable, "-Sc", spin], directory, timeout)
            )
        yield
