"""PARSEC 3 and its SPLASH-2x kernels, in their pthreads builds."""

import math
import re
import statistics
from collections.abc import Callable
from pathlib import Path

from .. import inputs
from ..inputs import MEGABYTE, Input
from ..model import Check, Job, Program, Workload

Jobs = Callable[[Workload], Job]
RESULT = Check(["result"])


def programs(tree: Path) -> list[Program]:
    def program(name: str, job: Jobs, check: Check) -> Program:
        return _installed(tree / "pkgs", name, job, check)

    return [
        program("blackscholes", _blackscholes, RESULT),
        program("swaptions", _swaptions, Check(["stderr"], ignore=r"^(?!Swaption \d)")),
        program("streamcluster", _streamcluster, RESULT),
        program(
            "canneal", _canneal, Check(ignore="^Final routing", figures=_routing_cost)
        ),
        program("dedup", _dedup, RESULT),
        program("fluidanimate", _fluidanimate, Check(figures=_fluid_shape)),
    ]


def splash_kernels(tree: Path) -> list[Program]:
    # With -t each kernel tests its own result, and prints the verdict among its timings.
    verdict = Check(ignore=r"^(?!.*(PASSED|FAILED))")
    jobs = {"fft": _fft, "lu_cb": _lu, "lu_ncb": _lu, "radix": _radix}
    return [
        _installed(tree / "ext/splash2x", name, job, verdict)
        for name, job in jobs.items()
    ]


def _installed(root: Path, name: str, job: Jobs, check: Check) -> Program:
    pattern = f"*/{name}/inst/*/bin/{name}"
    # Of several builds, prefer gcc-pthreads, then the default gcc, to serial, OpenMP or TBB ones.
    builds = sorted(
        root.glob(pattern),
        key=lambda path: ("pthreads" not in path.parts[-3], len(path.parts[-3]), path),
    )
    binary = builds[0] if builds else root / pattern
    return Program(
        name, str(binary), "build it with pthreads in the PARSEC tree", job, check
    )


def _blackscholes(work: Workload) -> Job:
    options = Input(inputs.stock_options, work.sized(65_536), work.seed)
    return Job([work.threads, "options", "result"], {"options": options})


def _swaptions(work: Workload) -> Job:
    swaptions = max(32, work.threads)
    return Job(
        [
            "-ns",
            swaptions,
            "-sm",
            work.sized(20_000),
            "-nt",
            work.threads,
            "-sd",
            work.seed,
        ]
    )


def _streamcluster(work: Workload) -> Job:
    points = work.sized(10_000)
    return Job([10, 20, 32, points, points, 1000, "none", "result", work.threads])


def _canneal(work: Workload) -> Job:
    netlist = Input(inputs.netlist, work.sized(20_000), work.seed)
    return Job(
        [work.threads, work.sized(4000), 2000, "netlist", 32], {"netlist": netlist}
    )


def _routing_cost(directory: Path) -> list[float]:
    found = re.search(r"Final routing is: (\S+)", (directory / "stdout").read_text())
    if found is None:
        raise ValueError("no final routing cost was printed")
    return [float(found[1])]


def _dedup(work: Workload) -> Job:
    text = Input(inputs.text, work.sized(12 * MEGABYTE), work.seed)
    return Job(
        ["-c", "-p", "-t", work.threads, "-i", "text", "-o", "result"], {"text": text}
    )


def _fluidanimate(work: Workload) -> Job:
    fluid = Input(inputs.fluid, work.sized(45_000), work.seed)
    return Job([work.threads, 10, "fluid", "result"], {"fluid": fluid})


def _fluid_shape(directory: Path) -> list[float]:
    """The mean size of each coordinate and velocity; the particles' order varies natively."""
    content = (directory / "result").read_bytes()[inputs.FLUID_HEADER.size :]
    if not content or len(content) % inputs.PARTICLE.size:
        raise ValueError("the saved fluid is cut short")
    columns = zip(*inputs.PARTICLE.iter_unpack(content), strict=True)
    return [len(content), *(statistics.fmean(map(abs, column)) for column in columns)]


def _fft(work: Workload) -> Job:
    # The logarithm of the number of points has to be even.
    logarithm = max(10, 2 * round(math.log(work.sized(2**22), 4)))
    return Job([f"-m{logarithm}", f"-p{work.threads}", "-t"])


def _lu(work: Workload) -> Job:
    return Job([f"-n{work.sized(1280, growth=3)}", f"-p{work.threads}", "-b16", "-t"])


def _radix(work: Workload) -> Job:
    return Job([f"-n{work.sized(6_000_000)}", f"-p{work.threads}", "-r4096", "-t"])
