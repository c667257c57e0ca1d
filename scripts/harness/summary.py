"""The figures that the table and the chart share."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from .model import VARIANTS, Variant
from .results import Entry, Sample


def paired_samples(entry: Entry, variant: Variant) -> list[tuple[Sample, Sample]]:
    """Each timed run with its baseline from the same round; none if either ever failed."""
    name, baseline = variant.name, variant.baseline
    if baseline is None or name in entry.failures or baseline in entry.failures:
        return []
    return [(r[name], r[baseline]) for r in entry.rounds if name in r and baseline in r]


def ratio(entry: Entry, variant: Variant) -> float | None:
    ratios = [
        run.seconds / base.seconds for run, base in paired_samples(entry, variant)
    ]
    return statistics.median(ratios) if ratios else None


def extra_megabytes(entry: Entry, variant: Variant) -> float | None:
    extras = [
        run.peak_kb - base.peak_kb for run, base in paired_samples(entry, variant)
    ]
    return statistics.median(extras) / 1024 if extras else None


def samples(entry: Entry, variant: Variant) -> list[Sample]:
    timed = [each[variant.name] for each in entry.rounds if variant.name in each]
    return timed + entry.schedule_runs.get(variant.name, [])


def has_failed(entry: Entry, variant: Variant) -> bool:
    unusable = bool(entry.failures) and not entry.rounds and not entry.schedule_runs
    return (
        unusable or variant.name in entry.failures or variant.baseline in entry.failures
    )


def geometric_mean(
    entries: Sequence[Entry], variant: Variant
) -> tuple[float, int] | None:
    """The mean ratio, and how many programs have one."""
    ratios = [
        value for entry in entries if (value := ratio(entry, variant)) is not None
    ]
    return (statistics.geometric_mean(ratios), len(ratios)) if ratios else None


def compared_variants(entries: Sequence[Entry]) -> list[Variant]:
    return [
        variant
        for variant in VARIANTS.values()
        if variant.under_parrot
        and any(
            samples(entry, variant) or variant.name in entry.failures
            for entry in entries
        )
    ]


@dataclass(frozen=True)
class Group:
    """The programs of one suite at one thread count and scale."""

    suite: str
    threads: int
    scale: float
    entries: list[Entry]

    @property
    def size(self) -> str:
        threads = f"{self.threads} thread{'' if self.threads == 1 else 's'}"
        return threads + self._scaling

    @property
    def title(self) -> str:
        # A server's thread count is fixed.
        if self.entries[0].server:
            return self.suite + self._scaling
        return f"{self.suite}, {self.size}"

    @property
    def _scaling(self) -> str:
        return "" if self.scale == 1 else f", scale {self.scale:g}"


def groups(entries: Sequence[Entry]) -> list[Group]:
    found: dict[tuple[str, int, float], Group] = {}
    for entry in entries:
        key = (entry.suite, entry.threads, entry.scale)
        found.setdefault(key, Group(*key, [])).entries.append(entry)
    return list(found.values())
