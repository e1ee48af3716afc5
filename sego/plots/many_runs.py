"""The picture of a study."""

import itertools
import math
import textwrap
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator

from sego.numerics.intervals import FLOOR
from sego.plots.style import COLOURS, MARKERS, PALETTE, as_text, styled
from sego.run.compare import check_runs

# Seven colours and eight marks make 56 pairs. The last four colours are Paul Tol's.
SPARE_COLOURS = (PALETTE[4], PALETTE[6], PALETTE[5], "#882255", "#999933", "#332288", "#44AA99")
SPARE_MARKERS = "vP<>p*hd"
AXIS_LABELS = {
    "budget": "evaluations of φ",
    "value": "J at the reported design",
    "n_points": "designs sampled",
}


@styled
def study(
    runs: pd.DataFrame, *, y: str = "regret", x: str = "budget", log: bool | None = None
) -> Figure:
    """Plot regret against budget for each method of a study, with a panel a problem.

    Marks are means over the runs, and bars span the 5th to the 95th percentile, as in the paper.
    Runs that gave no answer cannot be in either, so their number stands at the top of the panel.
    Save the figure with ``figure.savefig("study.pdf")``.

    Parameters
    ----------
    runs
        What `sego.study` returned. A method whose label begins with the name of a built-in one,
        such as `"constant 0.01"`, takes its mark and colour, unless another has taken them.
    y
        The column to show. `"value"` gives the paper's form of figure: bars up to the mean of J,
        with whiskers, and a line at the true minimum.
    x
        The column whose values stand side by side.
    log
        Whether y has a logarithmic scale. By default it has in a panel whose values are positive
        and span a factor of more than 30.
    """
    check_runs(runs, "problem", "method", x, y)
    styles = _styles(runs["method"].unique().tolist())
    panels = runs.groupby("problem", sort=False)
    crowded = len(styles) * panels[x].nunique().max() > 20
    columns = 1 if crowded else min(panels.ngroups, 2)
    rows = math.ceil(panels.ngroups / columns)
    figure, axes = plt.subplots(rows, columns, squeeze=False)
    for (problem, panel), ax in zip(panels, axes.flat, strict=False):
        _panel(ax, panel, x, y, styles, log)
        ax.set_title(as_text(textwrap.fill(str(problem), 56 // columns)))
    for ax in axes.flat[panels.ngroups :]:
        ax.remove()
    for ax in axes[:, 0]:
        ax.set_ylabel(as_text(AXIS_LABELS.get(y, y)))
    figure.align_ylabels()
    figure.supxlabel(as_text(AXIS_LABELS.get(x, x)), fontsize="medium")

    keys = [
        (str(method), Line2D([], [], color=colour, marker="s" if y == "value" else mark, ls=""))
        for method, (mark, colour) in styles.items()
    ]
    if y == "value" and "regret" in runs and runs["regret"].notna().any():
        keys.append(("true minimum", Line2D([], [], color=COLOURS["truth"], ls="--", lw=1)))
    if runs[y].isna().any():
        keys.append(("no answer", Line2D([], [], color="0.3", marker="x", ls="")))
    across = min(max(68 // (max(len(label) for label, _ in keys) + 7), 1), 4)
    lines = math.ceil(len(keys) / across)
    legend = figure.legend(
        [handle for _, handle in keys],
        [" "] * len(keys),  # Matplotlib would drop a label that begins with "_"
        loc="outside upper center",
        ncols=math.ceil(len(keys) / lines),
        handlelength=1.4,
    )
    for text, (label, _) in zip(legend.get_texts(), keys, strict=True):
        text.set_text(as_text(textwrap.fill(label, 60)))
    figure.set_size_inches(5.4, 0.6 + 0.22 * lines + 2.2 * rows)
    return figure


def _panel(
    ax: Axes,
    runs: pd.DataFrame,
    x: str,
    y: str,
    styles: dict[Any, tuple[str, str]],
    log: bool | None,
) -> None:
    levels = runs[x].unique().tolist()
    levels = sorted(levels) if pd.api.types.is_numeric_dtype(runs[x]) else levels
    values = runs[y].astype(float)
    if y == "regret":  # one that is well below zero comes from passing a limit, and is shown
        values = values.mask(values.between(-1e-6, FLOOR), FLOOR)
    step, shown, bars = min(0.24, 0.8 / len(styles)), [], []
    for i, (method, (mark, colour)) in enumerate(styles.items()):
        own = runs["method"].isin([method]).to_numpy()
        groups = values[own].groupby(runs[x].to_numpy()[own])
        mean, low, high = groups.mean(), groups.quantile(0.05), groups.quantile(0.95)
        at = np.array([levels.index(level) for level in mean.index])
        at = at + step * (i - (len(styles) - 1) / 2)
        shown += [*mean, *low, *high]
        # Drawn apart, as a few bad runs can put the mean outside the percentiles.
        if y == "value":
            bars.append((at, mean, colour))
            ax.vlines(at, low, high, "black", lw=0.9)
            ax.plot([*at, *at], [*low, *high], "k_", ms=3.5, mew=0.9)
        else:
            ax.vlines(at, low, high, colour, lw=3.5, alpha=0.45)
            ax.plot(at, mean, mark, color=colour, ms=5.5, label=str(method), clip_on=False)
        top: dict[str, Any] = {"color": colour, "transform": ax.get_xaxis_transform()}
        for place, count in zip(at, groups.size() - groups.count(), strict=True):
            if count:
                ax.plot(place, 0.97, "x", ms=4, **top)
                ax.text(place, 0.93, str(count), ha="center", va="top", size="x-small", **top)
    if y == "value" and "regret" in runs and runs["regret"].notna().any():
        shown.append(minimum := (values - runs["regret"]).dropna().median())
        ax.axhline(minimum, color=COLOURS["truth"], ls="--", lw=1)
        ax.update_datalim([(0, minimum)])
    least, most = np.nanmin(shown), np.nanmax(shown)
    if log and least <= 0:
        raise ValueError(f"log=True needs positive values, but {y} goes down to {least:.3g}.")
    if log is None:
        log = bool(y != "value" and least > 0 and most > 30 * least)
    _scale(ax, log, from_zero=y != "value" and least >= 0, headroom=bool(values.isna().any()))
    for at, mean, colour in bars:  # from the foot of the axis, as J has no natural zero
        foot = ax.get_ylim()[0]
        ax.bar(at, mean - foot, 0.9 * step, foot, color=colour)
    every = math.ceil(len(levels) / 6)
    ax.set_xticks(range(0, len(levels), every), map(as_text, levels[::every]))
    ax.set_xlim(-0.55, len(levels) - 0.45)
    ax.grid(axis="x", visible=False)


def _scale(ax: Axes, log: bool, from_zero: bool, headroom: bool) -> None:
    ax.set_yscale("log" if log else "linear")
    ax.margins(y=0.08)
    low, high = ax.get_ylim()
    if log:
        ax.set_ylim(low, high * (high / low) ** (0.18 * headroom))
        ax.yaxis.set_minor_locator(NullLocator())
        if high < 100 * low:  # powers of ten would be too few
            steps = (1, 2, 5) if high > 5 * low else (1, 1.5, 2, 3, 5, 7)
            ax.yaxis.set_major_locator(LogLocator(subs=steps))
        if low > 1e-4 and high < 1e5:
            ax.yaxis.set_major_formatter("{x:g}")
    else:
        low = 0 if from_zero else low
        ax.set_ylim(low, high + (high - low) * 0.18 * headroom)


def _styles(methods: list[Any]) -> dict[Any, tuple[str, str]]:
    """The mark and colour of each method. An exact name has the first claim on its own."""
    own = {}
    for name, mark in MARKERS.items():
        if claims := [m for m in methods if str(m).lower().startswith(name)]:
            own[min(claims, key=lambda m: str(m).lower() != name)] = mark, COLOURS[name]
    spare = zip(itertools.cycle(SPARE_MARKERS), itertools.cycle(SPARE_COLOURS))
    return {method: own.get(method) or next(spare) for method in methods}
