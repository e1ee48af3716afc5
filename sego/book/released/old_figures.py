"""Figures of a study, as released chapters find them in `sego.book`."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from sego import plots
from sego.book.figures import subplots
from sego.book.released.two_readings import READING_NAMES
from sego.book.runs import pick
from sego.numerics.intervals import Statistic, estimate

__all__ = ["benchmark_figure", "designs_figure", "regret_figure", "regret_table"]

MARKERS = "osD^vP"


def benchmark_figure(
    runs: pd.DataFrame,
    *,
    x: str = "budget",
    xlabel: str = "evaluations of φ",
    colours: Mapping[str, str] | None = None,
) -> Figure:
    """The paper's comparison, a row a problem: J at the reported design, and its regret.

    `runs` is a table from `sego.study`. Marks are means; whiskers span percentiles 5 to 95.
    """
    problems, methods = runs["problem"].unique(), list(runs["method"].unique())
    figure, axes = subplots(len(problems), 2, squeeze=False)
    colours = {**plots.COLOURS, **(colours or {})}
    spare = [colour for colour in plots.PALETTE if colour not in map(colours.get, methods)]
    colours = {method: colours.get(method) or spare.pop(0) for method in methods}
    for problem, (left, right) in zip(problems, axes, strict=True):
        rows = runs[runs["problem"] == problem]
        _whiskers(left, rows, x, "value", colours)
        _whiskers(right, rows.assign(regret=rows["regret"].clip(lower=1e-12)), x, "regret", colours)
        optimum = (rows["value"] - rows["regret"]).median()
        left.axhline(optimum, color=plots.COLOURS["truth"], ls="--", lw=1, label="true optimum")
        left.set(title=problem, xlabel=xlabel, ylabel="J at the reported design")
        right.set(title=problem, xlabel=xlabel, ylabel="regret", yscale="log")
        _plain_log_ticks(right)
    for ax in axes[:-1].flat:
        ax.set_xlabel("")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def regret_figure(runs: pd.DataFrame, colours: Mapping[str, str]) -> Figure:
    """Regret alone, as in `benchmark_figure`, with a row a problem and a column a reading."""
    problems, readings = runs["problem"].unique(), runs["reading"].unique()
    figure, axes = subplots(len(problems), len(readings), squeeze=False, sharey="row")
    runs = runs.assign(regret=runs["regret"].clip(lower=1e-12))
    for problem, row in zip(problems, axes, strict=True):
        for reading, ax in zip(readings, row, strict=True):
            rows = runs[(runs["problem"] == problem) & (runs["reading"] == reading)]
            _whiskers(ax, rows, "budget", "regret", colours)
            ax.set(title=f"{problem}, {READING_NAMES[reading]}", yscale="log")
        row[0].set(ylabel="regret")
    figure.supxlabel("evaluations of φ", fontsize="medium")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def designs_figure(runs: pd.DataFrame) -> Figure:
    """How many designs each method samples for its budget, a panel a problem."""
    problems = runs["problem"].unique()
    columns = min(len(problems), 2)
    figure, axes = subplots(math.ceil(len(problems) / columns), columns, squeeze=False, sharey=True)
    colours = {method: plots.COLOURS[method] for method in runs["method"].unique()}
    for problem, ax in zip(problems, axes.flat, strict=False):
        _whiskers(ax, runs[runs["problem"] == problem], "budget", "n_points", colours)
        ax.set(title=problem, xlabel="evaluations of φ")
    for ax in axes.flat[len(problems) :]:
        ax.remove()
    for ax in axes[:, 0]:
        ax.set(ylabel="designs sampled", ylim=(0, None))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def _plain_log_ticks(ax: Axes) -> None:
    """Over a short range, Matplotlib's labels are either too few or as long as 1.2 × 10¹."""
    low, high = ax.get_ylim()
    if high < 100 * low:
        ax.set_ylim(min(low, high / 10), high)
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter("")


def _whiskers(ax: Axes, runs: pd.DataFrame, x: str, y: str, colours: Mapping[str, str]) -> None:
    levels = list(runs[x].unique())
    step = min(0.24, 0.7 / len(colours))
    for i, (method, colour) in enumerate(colours.items()):
        groups = runs[runs["method"] == method].groupby(x, sort=False)[y]
        mean = groups.mean()
        at = np.array([levels.index(level) for level in mean.index])
        at = at + step * (i - (len(colours) - 1) / 2)
        # Drawn apart, as a few bad runs can put the mean outside the percentiles.
        ax.vlines(at, groups.quantile(0.05), groups.quantile(0.95), colour, lw=3.5, alpha=0.45)
        ax.plot(at, mean, MARKERS[i % len(MARKERS)], color=colour, ms=5.5, label=method)
    ax.set_xticks(range(len(levels)), [str(level) for level in levels])
    ax.set_xlim(-0.55, len(levels) - 0.45)
    ax.grid(axis="x", visible=False)


def regret_table(runs: pd.DataFrame, statistic: Statistic = np.mean) -> pd.DataFrame:
    """Mean regret with its interval: a row for each problem and budget, a column a method."""
    return pd.DataFrame(
        {"problem": problem, "budget": budget}
        | {m: estimate(pick(group, method=m), statistic) for m in group["method"].unique()}
        for (problem, budget), group in runs.groupby(["problem", "budget"], sort=False)
    )
