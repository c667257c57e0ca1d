"""The programs of c-bench/, which take THREADS ITEMS WORK."""

from collections.abc import Callable
from pathlib import Path

from ..model import Job, Program, Workload

Jobs = Callable[[Workload], Job]


def patterns(binaries: Path) -> list[Program]:
    def pattern(name: str, job: Jobs, binary: str | None = None) -> Program:
        return _program(name, binaries / (binary or name), job, hinted=True)

    return [
        pattern("data_partition", _items(600, 1_000_000)),
        pattern("pipeline", _shared_by_all(600, 1_000_000)),
        pattern("map_reduce", _items(1200, 250_000)),
        pattern("work_pile", _items(1200, 500_000)),
        pattern("producer_consumer", _items(120, 5_000_000, "even")),
        pattern(
            "producer_consumer_uneven",
            _items(120, 5_000_000, "uneven"),
            "producer_consumer",
        ),
        pattern("barrier_phases", _shared_by_all(600, 1_000_000)),
        pattern("lock_grid", _items(600_000, 600)),
    ]


def micro(binaries: Path) -> list[Program]:
    """Programs that each stress one mechanism of the runtime."""

    def plain(name: str, job: Jobs) -> Program:
        return _program(name, binaries / name, job, hinted=False)

    return [
        _program(
            "hot_counter", binaries / "hot_counter", _items(4_000_000, 1), hinted=True
        ),
        plain("hot_stream", _items(4_000_000, 1)),
        plain("private_mutex", _items(60_000_000, 1)),
        plain("openmp_loop", _items(600, 250_000)),
        plain("thread_churn", _items(10_000, 1)),
        plain("live_threads", lambda work: Job([work.sized(1000), 40])),
        plain("mutex_churn", _items(10_000_000, 1)),
    ]


def _program(name: str, binary: Path, job: Jobs, hinted: bool) -> Program:
    hinted_binary = f"{binary}-hinted" if hinted else None
    return Program(
        name, str(binary), "run `make -C c-bench`", job, hinted_executable=hinted_binary
    )


def _items(count: int, steps: int, *more: str) -> Jobs:
    return lambda work: Job([work.threads, work.sized(count), steps, *more])


def _shared_by_all(count: int, steps: int) -> Jobs:
    """For programs in which every thread works on every item."""
    return lambda work: Job([work.threads, work.sized(count), steps // work.threads])
