"""Results as Markdown tables, aligned to be read in a terminal too."""

import statistics
from collections.abc import Sequence

from . import summary
from .model import NATIVE, Variant
from .results import Entry, Results

# Suites whose programs are also averaged together, as in the paper.
RESEARCH_SUITES = ("phoenix", "parsec")


def render(results: Results) -> str:
    groups = summary.groups(results.entries)
    sections = [f"Measured on {results.machine}.", *map(_section, groups)]
    for size in dict.fromkeys(group.size for group in groups):
        together = [g for g in groups if g.size == size and g.suite in RESEARCH_SUITES]
        entries = [entry for group in together for entry in group.entries]
        variants = summary.compared_variants(entries)
        if len(together) > 1 and variants:
            means = ", ".join(f"{v.name} {_mean(entries, v)}" for v in variants)
            sections.append(f"Geometric mean of phoenix and parsec, {size}: {means}.")
    return "\n\n".join(sections) + "\n"


def _section(group: summary.Group) -> str:
    entries = group.entries
    variants = summary.compared_variants(entries)
    names = [variant.name for variant in variants]
    details = ["extra MB", "schedules/runs", "causes"] if variants else []
    rows = [
        ["program", "native s", *names, *details],
        *(_row(e, variants) for e in entries),
    ]
    if variants and not entries[0].server:
        rows.append(
            ["geometric mean", "", *(_mean(entries, v) for v in variants), "", "", ""]
        )
    measure = "throughput" if entries[0].server else "wall time"
    failures = [
        f"- {entry.program}, {variant}: {reason}"
        for entry in entries
        for variant, reason in entry.failures.items()
    ]
    heading = f"### {group.title}: {measure} over native"
    return "\n\n".join(filter(None, [heading, _aligned(rows), "\n".join(failures)]))


def _row(entry: Entry, variants: Sequence[Variant]) -> list[str]:
    native = [sample.seconds for sample in summary.samples(entry, NATIVE)]
    row = [entry.program, f"{statistics.median(native):.3f}" if native else "-"]
    if not variants:
        return row
    extras = [
        mb for v in variants if (mb := summary.extra_megabytes(entry, v)) is not None
    ]
    runs = [summary.samples(entry, variant) for variant in variants]
    schedules = [
        f"{len({s.schedule for s in each})}/{len(each)}" if each else "-"
        for each in runs
    ]
    causes = sorted(
        {cause for each in runs for sample in each for cause in sample.causes}
    )
    return [
        *row,
        *(_ratio(entry, variant) for variant in variants),
        f"{max(extras):z.1f}" if extras else "-",
        " ".join(schedules),
        ", ".join(causes),
    ]


def _ratio(entry: Entry, variant: Variant) -> str:
    ratio = summary.ratio(entry, variant)
    if ratio is None:
        return "failed" if summary.has_failed(entry, variant) else "-"
    return f"{1 / ratio if entry.server else ratio:.2f}"


def _mean(entries: Sequence[Entry], variant: Variant) -> str:
    found = summary.geometric_mean(entries, variant)
    if found is None:
        return "-"
    mean, count = found
    return f"{mean:.2f}" + (
        "" if count == len(entries) else f" ({count} of {len(entries)})"
    )


def _aligned(rows: list[list[str]]) -> str:
    rows = [[cell.replace("|", "\\|") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join(
        "| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows
    )
