"""The forest plot: each finding as an interval, drawn over the range that its claim needs."""

import math
import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullLocator, PercentFormatter

from sego.book.figures import subplots
from sego.book.released.rule import Judged, aligned, by_reading
from sego.book.released.two_readings import READING_NAMES
from sego.book.verdicts import Finding
from sego.numerics.intervals import Interval

__all__ = ["READING_STYLES", "forest"]

Row = tuple[Finding, dict[str, Finding]]
#: The colour and the marker of each reading. "" is for what no reading affects.
READING_STYLES = {"": ("#333333", "o"), "ours": ("#333333", "o"), "printed": ("#882255", "s")}
NEEDED = "#dcebf5"
AXES = {
    "ratio": "ratio (log scale)",
    "value": "value (log scale)",
    "share": "share",
    "relative": "ours over the paper's value",
    "difference": "difference",
}


def forest(
    findings: Sequence[Finding] | Judged, xlabel: str = "", shaded: str = "the claim needs"
) -> Figure:
    """A row a finding and a mark a reading, filled if it is resolved. Like scales share a panel."""
    judged = by_reading(findings)
    if not judged:
        raise ValueError("A forest plot needs at least one finding.")
    panels: dict[str, list[Row]] = {}
    for row in aligned(judged):
        panels.setdefault(_scale(row), []).append(row)
    pitch = 0.12 + 0.11 * len(judged)
    heights = [sum(pitch + 0.14 * len(_label(f)) for f, _ in rows) for rows in panels.values()]
    height = sum(heights) + 0.55 * len(panels) + 0.4
    figure, axes = subplots(len(panels), 1, height, squeeze=False, height_ratios=heights)
    for (scale, rows), ax in zip(panels.items(), axes.flat, strict=True):
        _panel(ax, scale, rows, list(judged), pitch)
        ax.set_xlabel(xlabel if xlabel and ax is axes[0, 0] else AXES[scale])
    marks = [
        Line2D([], [], color=READING_STYLES[r][0], marker=READING_STYLES[r][1], label=name)
        for r in judged
        for name in [READING_NAMES.get(r, "ours, with 95% interval")]
    ]
    handles = [*marks, Patch(color=NEEDED, label=shaded)]
    figure.legend(handles=handles, loc="outside upper center", ncols=3)
    return figure


def _label(finding: Finding) -> list[str]:
    return textwrap.wrap(finding.text, 74)


def _scale(row: Row) -> str:
    first, found = row
    limits = [x for x in (first.low, first.high) if math.isfinite(x)]
    if len(limits) == 2 and first.low * first.high > 0:
        return "relative"
    if first.spec.endswith("%"):
        return "share"
    if min(limits, default=0) > 0 and all(f.ours.low > 0 for f in found.values()):
        return "ratio" if limits[0] <= 2 else "value"
    return "difference"


def _unit(finding: Finding, scale: str) -> float:
    """The paper's value: the middle of a narrow range, or of a wide one on a log scale."""
    if scale != "relative":
        return 1.0
    low, high = finding.low, finding.high
    return math.sqrt(low * high) if low > 0 and high > 2 * low else (low + high) / 2


def _panel(ax: Axes, scale: str, rows: list[Row], readings: list[str], pitch: float) -> None:
    top, bands = 0.0, []  # y runs downwards, in inches
    for first, found in rows:
        unit, lines = _unit(first, scale), _label(first)
        words = {"fontsize": 8.5, "va": "top", "transform": ax.get_yaxis_transform()}
        ax.text(0.005, top + 0.04, "\n".join(lines), words)
        top += 0.14 * len(lines) + 0.06
        for reading, finding in found.items():
            value, low, high = (x / unit for x in finding.ours[:3])
            ours = Interval(value, low, high)
            y = top + 0.085 + 0.11 * readings.index(reading)
            mark(ax, ours, y, reading, finding.status not in ("open", "untested"))
        ends = sorted([first.low / unit, first.high / unit])
        ax.plot(ends, [top, top], alpha=0)  # so that the axis reaches the limits
        bands.append((top, top + pitch - 0.06, ends))
        top += pitch - 0.06
    if scale in ("ratio", "value"):
        log_axis(ax)
    elif scale == "share":
        ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    left, right = ax.get_xlim()
    for start, end, (low, high) in bands:
        ax.fill_betweenx([start, end], max(low, left), min(high, right), color=NEEDED, lw=0)
    ax.set(xlim=(left, right), ylim=(top + 0.04, 0), yticks=[])
    ax.grid(False)
    ax.spines["left"].set_visible(False)


def mark(ax: Axes, ours: Interval, y: float, reading: str, filled: bool) -> None:
    """One interval, in the style of its reading."""
    colour, marker = READING_STYLES[reading]
    ax.plot([ours.low, ours.high], [y, y], color=colour, lw=1.3)
    ax.plot(ours.value, y, marker, color=colour, mfc=colour if filled else "white", ms=4.5)


def log_axis(ax: Axes) -> None:
    """A logarithmic x axis with plain numbers on it."""
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    low, high = low / 1.3, high * 1.3
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 8 * low else (1, 1.5, 2, 3, 5, 7)
    ax.set_xlim(low, high)
    ax.xaxis.set_major_locator(LogLocator(subs=steps))
    ax.xaxis.set_minor_locator(NullLocator())
    if high < 1e5 * low:  # over a wider range, powers of ten are all that fits
        ax.xaxis.set_major_formatter("{x:g}")
