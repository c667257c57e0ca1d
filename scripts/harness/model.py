"""What the harness knows about a program and about the ways to run it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .inputs import Input, Tree

# `parrot tune` runs a program about ten times, so it learns on a smaller input.
TRAINING_FRACTION = 1 / 3


@dataclass(frozen=True)
class Variant:
    name: str
    baseline: str | None
    """The variant that its time is divided by. The baselines themselves run without Parrot."""
    flags: tuple[str, ...] = ()
    """For `parrot run`."""
    on_one_core: bool = False

    @property
    def under_parrot(self) -> bool:
        return self.baseline is not None


NATIVE = Variant("native", None)
PINNED = Variant("pinned", None, on_one_core=True)
UNTUNED = Variant("untuned", NATIVE.name)
HINTED = Variant("hinted", NATIVE.name)
TUNED = Variant("tuned", NATIVE.name)
PROGRESS = Variant("progress", NATIVE.name, ("--pace", "progress"))
SERIAL = Variant("serial", PINNED.name, ("--serial",))
EXACT = Variant("exact", PINNED.name, ("--exact",), on_one_core=True)
# On one core no thread's wait is another's loss, which leaves the cost of counting.
COUNTED = Variant("counted", PINNED.name, PROGRESS.flags, on_one_core=True)
_ALL = (NATIVE, UNTUNED, PROGRESS, HINTED, TUNED, PINNED, SERIAL, EXACT, COUNTED)
VARIANTS = {variant.name: variant for variant in _ALL}


@dataclass(frozen=True)
class Workload:
    threads: int
    scale: float
    seed: int = 1

    def for_training(self) -> "Workload":
        return Workload(self.threads, self.scale * TRAINING_FRACTION, self.seed + 1)

    def sized(self, count: int, growth: int = 1) -> int:
        """Scales a count, for a program whose time grows as that count to the power `growth`."""
        return max(1, round(float(count * self.scale ** (1 / growth))))


@dataclass(frozen=True)
class Check:
    """Which part of a run's output has to match the native run's."""

    files: Sequence[str] = ("stdout",)
    """Names in the run's directory, where the streams are saved as stdout and stderr."""
    ignore: str | None = None
    """A regular expression for lines that vary natively, such as timings."""
    figures: Callable[[Path], list[float]] | None = None
    """Reads results from the directory that vary natively and so only have to be close."""


@dataclass(frozen=True)
class Job:
    """One way to start a program, in a directory that holds its inputs."""

    arguments: Sequence[object]
    inputs: Mapping[str, Input | Tree] = field(default_factory=dict)
    environment: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Service:
    """How to drive a server. The functions take its port on the loopback address."""

    client: str
    process_id: Callable[[int], int]
    load: Callable[[int, Workload], Sequence[object]]
    """The client's arguments, for a fixed number of requests."""
    load_seconds: Callable[[str], float]
    """Reads from the client's output how long those requests took."""
    answers: Callable[[int], bytes]
    """Asks questions whose answers after the load are the same in every correct run."""
    shutdown: bytes


PORT = "{port}"
"""Stands in a server's arguments for the port that each run is given."""


@dataclass(frozen=True)
class Program:
    name: str
    executable: str
    """A path, or a name to look up in PATH."""
    remedy: str
    """What to do if the executable is missing."""
    job: Callable[[Workload], Job]
    check: Check = Check()
    hinted_executable: str | None = None
    service: Service | None = None

    def supports(self, variant: Variant) -> bool:
        if variant == HINTED:
            return self.hinted_executable is not None
        # `parrot tune` needs a program that ends by itself.
        return variant != TUNED or self.service is None
