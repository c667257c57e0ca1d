"""Phoenix 2: seven applications, each on the map-reduce library and on plain pthreads."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from .. import inputs
from ..inputs import MEGABYTE, Input
from ..model import Check, Job, Program, Workload

Jobs = Callable[[Workload], Job]
CHECK = Check(ignore=r"Completed (time = )?\d+")
# Left out, matrix_multiply reads past its arguments and overwrites its inputs at random.
ROW_BLOCK = 1


def programs(tree: Path) -> list[Program]:
    # The two forms of an application differ so much in speed that each has its own size.
    applications: dict[str, tuple[Jobs, Jobs]] = {
        "histogram": (_histogram(100_000), _histogram(200_000)),
        "kmeans": (_kmeans(72_000), _kmeans(72_000)),
        "linear_regression": (_points(600), _points(600)),
        "matrix_multiply": (_matrices(800, ROW_BLOCK), _matrices(800)),
        "pca": (_pca(760), _pca(960)),
        "string_match": (_keys(50), _keys(50)),
        "word_count": (_words(20), _words(20)),
    }
    found = []
    for name, (map_reduce, pthreads) in applications.items():
        for binary, job in (
            (name, _with_workers(map_reduce)),
            (f"{name}-pthread", pthreads),
        ):
            path = tree / "tests" / name / binary
            found.append(
                Program(binary, str(path), "build it in the Phoenix tree", job, CHECK)
            )
    return found


def _with_workers(job: Jobs) -> Jobs:
    """The library allows at most a thread per core; the pthreads forms always start that many."""

    def limited(work: Workload) -> Job:
        workers = str(min(work.threads, os.cpu_count() or 1))
        return replace(
            job(work), environment={"MR_NUMTHREADS": workers, "MR_NUMPROCS": workers}
        )

    return limited


def _reading(source: Input) -> Job:
    return Job(["input"], {"input": source})


def _histogram(rows: int) -> Jobs:
    return lambda work: _reading(Input(inputs.bitmap, work.sized(rows), work.seed))


def _points(megabytes: int) -> Jobs:
    return lambda work: _reading(
        Input(inputs.noise, work.sized(megabytes * MEGABYTE), work.seed)
    )


def _keys(megabytes: int) -> Jobs:
    return lambda work: _reading(
        Input(inputs.keys, work.sized(megabytes * MEGABYTE), work.seed)
    )


def _words(megabytes: int) -> Jobs:
    return lambda work: _reading(
        Input(inputs.text, work.sized(megabytes * MEGABYTE), work.seed)
    )


def _kmeans(points: int) -> Jobs:
    # Few clusters, because kmeans frees a bad pointer if one starts without points.
    return lambda work: Job(["-d", 3, "-c", 20, "-p", work.sized(points), "-s", 1000])


def _pca(side: int) -> Jobs:
    def job(work: Workload) -> Job:
        scaled = work.sized(side, growth=3)
        return Job(["-r", scaled, "-c", scaled, "-s", 100])

    return job


def _matrices(side: int, *more: int) -> Jobs:
    def job(work: Workload) -> Job:
        scaled = work.sized(side, growth=3)
        files = {
            f"matrix_file_{letter}.txt": Input(
                inputs.matrix, scaled, 2 * work.seed + offset
            )
            for offset, letter in enumerate("AB")
        }
        return Job([scaled, *more], files)

    return job
