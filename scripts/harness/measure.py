"""The experiments on one program: interleaved timing, and schedule stability."""

import itertools
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from .errors import RunFailed
from .model import NATIVE, TUNED, Variant
from .outputs import Output
from .process import on_one_core, under_load
from .results import Entry, Sample
from .runner import Runner


@dataclass(frozen=True)
class Plan:
    variants: Sequence[Variant]
    repeats: int
    schedule_runs: int = 0
    retune: bool = False
    traces: Path | None = None
    deadline: float = float("inf")
    """On the monotonic clock; no round starts after it."""

    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline


class Experiment:
    """Fills in an entry as it goes. A variant that fails once is not run again."""

    def __init__(self, runner: Runner, plan: Plan, entry: Entry) -> None:
        self._runner, self._plan, self._entry = runner, plan, entry
        self._variants = [v for v in plan.variants if runner.program.supports(v)]
        self._expected: Output | None = None

    def perform(self) -> None:
        if missing := self._runner.missing([NATIVE, *self._variants]):
            self._entry.failures[NATIVE.name] = missing
            return
        if TUNED in self._variants:
            self._tune()
        plan = self._plan
        if not (plan.repeats or plan.schedule_runs or plan.traces):
            return
        # Untimed: it warms the caches and gives the output that every other run must match.
        if self._attempt(NATIVE) is None:
            return
        self._time_rounds()
        for variant in self._variants:
            if variant.under_parrot:
                self._vary_timing(variant)
        if plan.traces:
            self._keep_trace(plan.traces)

    def _tune(self) -> None:
        if self._plan.retune or not self._runner.hints().exists():
            try:
                self._runner.tune()
            except RunFailed as failure:
                self._entry.failures[TUNED.name] = f"parrot tune: {failure}"

    def _attempt(self, variant: Variant, trace: Path | None = None) -> Sample | None:
        if variant.name in self._entry.failures:
            return None
        try:
            sample, output = self._runner.run(variant, trace)
            self._expected = self._expected or output
            output.require_same_as(self._expected)
        except RunFailed as failure:
            self._entry.failures[variant.name] = str(failure)
            return None
        return sample

    def _time_rounds(self) -> None:
        for number in range(self._plan.repeats):
            if number > 0 and self._plan.out_of_time():
                return
            # Alternating the direction cancels a steady drift in the machine's speed.
            order = self._variants[:: -1 if number % 2 else 1]
            samples = {variant.name: self._attempt(variant) for variant in order}
            self._entry.rounds.append(
                {name: s for name, s in samples.items() if s is not None}
            )

    def _vary_timing(self, variant: Variant) -> None:
        if not self._plan.schedule_runs:
            return
        conditions = itertools.cycle(("idle", "loaded", "one core"))
        with self._runner.scratch() as directory:
            for condition in itertools.islice(conditions, self._plan.schedule_runs):
                with self._imposing(condition, directory):
                    sample = self._attempt(variant)
                if sample is None:
                    return
                sample.condition = condition
                self._entry.schedule_runs.setdefault(variant.name, []).append(sample)
                if self._plan.out_of_time():
                    return

    def _imposing(
        self, condition: str, directory: Path
    ) -> AbstractContextManager[None]:
        if condition == "loaded":
            return under_load(directory, self._runner.timeout)
        return on_one_core() if condition == "one core" else nullcontext()

    def _keep_trace(self, directory: Path) -> None:
        """Tracing slows a run, so it gets an untimed one of its own."""
        candidates = [v for v in self._variants if v.under_parrot]
        if candidates:
            variant = TUNED if TUNED in candidates else candidates[0]
            directory.mkdir(parents=True, exist_ok=True)
            trace = (
                directory
                / f"{self._entry.program}-{self._entry.threads}-{variant.name}.trace"
            )
            trace.unlink(missing_ok=True)
            self._attempt(variant, trace)
