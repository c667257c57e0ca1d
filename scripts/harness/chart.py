"""Results as an SVG bar chart after the paper's figure 8: a panel per suite, a bar per variant."""

from collections.abc import Sequence
from xml.sax.saxutils import escape

from . import summary
from .model import SERIAL, Variant
from .results import Results

# From the Okabe-Ito palette, which colour-blind readers can tell apart.
COLOURS = {
    "progress": "#56b4e9",
    "untuned": "#e69f00",
    "hinted": "#009e73",
    "tuned": "#0072b2",
    "serial": "#999999",
}
TOP_RATIO = 3
"""Taller bars are cut here; every bar carries its figure."""
PIXELS_PER_RATIO = 50
LEFT, RIGHT, HEADER = 70, 20, 76
ABOVE_PLOT, BELOW_PLOT = 62, 120
PANEL_HEIGHT = ABOVE_PLOT + TOP_RATIO * PIXELS_PER_RATIO + BELOW_PLOT
BAR_WIDTH, GAP, LEAST_WIDTH = 14, 16, 640


def render(results: Results) -> str:
    groups = [
        g
        for g in summary.groups(results.entries)
        if summary.compared_variants(g.entries)
    ]
    width = max([LEAST_WIDTH, *(LEFT + _plot_width(group) + RIGHT for group in groups)])
    height = HEADER + PANEL_HEIGHT * len(groups)
    parts = [
        (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
            f'viewBox="0 0 {width} {height}" font-family="Helvetica, Arial, sans-serif">'
        ),
        _rectangle(0, 0, width, height, "white"),
        _text(
            LEFT, 24, "Time under Parrot over native time (lower is better)", size=16
        ),
        _text(LEFT, 42, results.machine),
        *_legend(summary.compared_variants(results.entries)),
    ]
    for index, group in enumerate(groups):
        parts += _panel(group, HEADER + index * PANEL_HEIGHT)
    return "\n".join([*parts, "</svg>", ""])


def _legend(variants: Sequence[Variant]) -> list[str]:
    parts = []
    for index, variant in enumerate(variants):
        x = LEFT + 90 * index
        label = "serial, over native on one core" if variant == SERIAL else variant.name
        parts += [
            _rectangle(x, 54, 12, 12, COLOURS[variant.name]),
            _text(x + 17, 64, label),
        ]
    return parts


def _slot_width(group: summary.Group) -> int:
    return BAR_WIDTH * len(summary.compared_variants(group.entries)) + GAP


def _plot_width(group: summary.Group) -> int:
    return _slot_width(group) * (len(group.entries) + 1) + GAP


def _panel(group: summary.Group, top: int) -> list[str]:
    floor = top + PANEL_HEIGHT - BELOW_PLOT
    variants = summary.compared_variants(group.entries)
    parts = [_text(LEFT, top + 16, group.title, size=14)]
    for tick in range(TOP_RATIO + 1):
        y = floor - tick * PIXELS_PER_RATIO
        colour = "#333333" if tick <= 1 else "#dddddd"
        parts.append(_rectangle(LEFT, y, _plot_width(group), 1, colour))
        parts.append(_text(LEFT - 8, y + 4, str(tick), anchor="end"))
    # The mean of a single program is its ratio, so the last slot is drawn like the others.
    slots = [(entry.program, [entry]) for entry in group.entries]
    for index, (label, entries) in enumerate(
        [*slots, ("geometric mean", group.entries)]
    ):
        left = LEFT + GAP + index * _slot_width(group)
        for position, variant in enumerate(variants):
            mean = summary.geometric_mean(entries, variant)
            failed = any(summary.has_failed(entry, variant) for entry in entries)
            x = left + position * BAR_WIDTH
            parts += _bar(
                x, floor, COLOURS[variant.name], mean[0] if mean else None, failed
            )
        middle = left + BAR_WIDTH * len(variants) / 2
        parts.append(_text(middle + 4, floor + 12, label, anchor="end", angle=-40))
    return parts


def _bar(
    x: float, floor: float, colour: str, ratio: float | None, failed: bool
) -> list[str]:
    """A failure leaves no bar of its own, and marks the mean that lacks it."""
    label_x = x + BAR_WIDTH - 4
    if ratio is None:
        return (
            [_text(label_x, floor - 4, "failed", size=10, angle=-90)] if failed else []
        )
    height = min(ratio, TOP_RATIO) * PIXELS_PER_RATIO
    label = f"{ratio:.{2 if ratio < 10 else 0}f}" + (" (partial)" if failed else "")
    parts = [
        _rectangle(x, floor - height, BAR_WIDTH - 1, height, colour),
        _text(
            label_x,
            floor - max(height, PIXELS_PER_RATIO) - 3,
            label,
            size=10,
            angle=-90,
        ),
    ]
    if ratio > TOP_RATIO:
        parts.append(_rectangle(x, floor - height + 8, BAR_WIDTH - 1, 3, "white"))
    return parts


def _rectangle(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f'<rect x="{x:g}" y="{y:g}" width="{width:g}" height="{height:g}" fill="{colour}"/>'


def _text(
    x: float,
    y: float,
    words: str,
    size: int = 11,
    anchor: str = "start",
    angle: int = 0,
) -> str:
    # XML has no way to write most control characters.
    printable = "".join(letter if letter.isprintable() else " " for letter in words)
    return (
        f'<text transform="translate({x:g},{y:g}) rotate({angle})" font-size="{size}" '
        f'text-anchor="{anchor}">{escape(printable)}</text>'
    )
