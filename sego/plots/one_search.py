"""Pictures of one search."""

import math
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.optimize import OptimizeResult

from sego.numerics.arrays import Array
from sego.plots.style import COLOURS, PALETTE, as_text, styled
from sego.space.axes import Integer, Log
from sego.space.box import Box, labels
from sego.space.statistics import VALUE, Mean


@styled
def convergence(result: OptimizeResult) -> Figure:
    """Plot each evaluation of phi, and the best estimate of J among the designs tried so far.

    The estimates are those of the final model, so a lucky draw does not look like progress. For a
    method without a model they are the means of the evaluations at each design. With constraints,
    only the designs that look feasible can be the best.

    Parameters
    ----------
    result
        What `minimize` or `Optimizer.result` returned.
    """
    history, designs = _evaluations(result)
    output = _names(result)[0]
    count, values = np.arange(1, len(history) + 1), history[output].to_numpy(float)
    failed = history["failed"].to_numpy(bool)
    shown = ~failed & (designs[:, _logarithmic(result)] > 0).all(axis=1)
    distinct, which = np.unique(designs[shown], axis=0, return_inverse=True)
    which = which.ravel()  # NumPy 2.0.0 gives a column
    if result.predict is None:
        means = np.bincount(which, values[shown]) / np.bincount(which)
    else:
        means = result.predict(distinct)[0]
    feasible = _feasible(result, distinct)
    figure, ax = plt.subplots()
    colour = COLOURS.get(result.method, PALETTE[0])
    at, y, good = count[shown], values[shown], feasible[which]
    ax.plot(at[good], y[good], ".", color="0.6", ms=4, label="one evaluation")
    if not good.all():
        ax.plot(at[~good], y[~good], "+", color="0.6", ms=4, label="at an infeasible design")
    best = np.fmin.accumulate(np.where(feasible, means, np.nan)[which])
    ax.step(at, best, where="post", color=colour, label="best estimate of J so far")
    error = 1.96 * np.nan_to_num(result.stderr, posinf=0.0)
    label = "answer ± 1.96 stderr" if result.get("success", True) else _answer(result)
    ax.errorbar(count[-1], result.fun, error, fmt="k*", ms=9, label=label)
    ax.locator_params("x", integer=True)
    if failed.any():
        top = ax.get_xaxis_transform()
        height = np.full(failed.sum(), 0.98)
        ax.plot(count[failed], height, "x", color=PALETTE[1], transform=top, label="failed")
    ax.set(xlabel="evaluations of φ", ylabel="φ" if output == VALUE else as_text(output))
    figure.legend(loc="outside upper center", ncols=2)
    return figure


@styled
def surface(result: OptimizeResult) -> Figure:
    """Plot the fitted estimate of J, with the reported design marked.

    Two free axes give a contour map. Any other number gives a slice along each, through the
    reported design, with a band of 1.96 standard errors. Designs that look infeasible are greyed.

    Parameters
    ----------
    result
        What `minimize` or `Optimizer.result` returned, from a method with a model.
    """
    history, designs = _evaluations(result)
    if result.predict is None:
        raise ValueError(f"Method {result.method!r} fits no surface; try convergence(result).")
    bounds = np.asarray(result.bounds, dtype=float)
    free = np.flatnonzero(bounds[:, 0] < bounds[:, 1])
    if len(free) == 2:
        return _contours(result, bounds, free, designs, history["failed"].to_numpy(bool))
    columns = min(len(free), 2)
    rows = math.ceil(len(free) / columns)
    size = (5.4, max(3.2, 0.5 + 1.6 * rows))
    figure, axes = plt.subplots(rows, columns, figsize=size, sharey=True, squeeze=False)
    colour = COLOURS.get(result.method, PALETTE[0])
    (output, objective), names, log = _names(result), list(_axes(result)), _logarithmic(result)
    for ax, k in zip(axes.flat, free.tolist(), strict=False):
        ticks = _along(result, k, 200)
        line = np.tile(np.asarray(result.x, dtype=float), (len(ticks), 1))
        line[:, k] = ticks
        mean, stderr = result.predict(line)
        style = ".-" if len(ticks) < 50 else "-"  # a short Integer axis
        ax.plot(line[:, k], mean, style, color=colour, label="estimate of J")
        band = mean - 1.96 * stderr, mean + 1.96 * stderr
        ax.fill_between(line[:, k], *band, color=colour, alpha=0.2, lw=0, label="± 1.96 stderr")
        if len(free) == 1:
            ax.plot(designs[:, k], history[output], ".", color="0.5", ms=3, label="one evaluation")
        ax.plot(result.x[k], result.fun, "k*", ms=9, label=_answer(result))
        if result.get("feasible"):
            middles = np.concatenate([ticks[:1], (ticks[1:] + ticks[:-1]) / 2, ticks[-1:]])
            grey = {"transform": ax.get_xaxis_transform(), "color": "0.85", "zorder": 0.6}
            edges, barred = middles.repeat(2)[1:-1], ~_feasible(result, line).repeat(2)
            ax.fill_between(edges, 0, 1, barred, lw=0, label="looks infeasible", **grey)
        ax.set(xlabel=as_text(names[k]), xlim=bounds[k], xscale="log" if log[k] else "linear")
        _whole_ticks(result, k, ax.xaxis)
    for ax in axes.flat[len(free) :]:
        ax.remove()
    for ax in axes[:, 0]:
        ax.set_ylabel("J")
    if objective != "J":
        figure.supxlabel(f"J is {objective}", size="medium")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


@styled
def check(result: OptimizeResult) -> Figure:
    """Plot the model against its own evaluations: each value, forecast from all the others.

    On the left, the points should follow the diagonal. On the right, nearly all should lie in the
    band of three standard deviations. Misses far from the reported design do little harm. Large
    ones close to it mean that `fun` and `stderr` cannot be trusted. Failed evaluations, and those
    on top of a jump, are not in the model and are not shown. Of several outputs, it shows the
    objective's alone: check the constraints with `sego.verify`.

    Parameters
    ----------
    result
        What `minimize` or `Optimizer.result` returned, from a method with a model.
    """
    _evaluations(result)
    if (table := result.get("check")) is None:
        raise ValueError(f"Method {result.method!r} has no model here; try convergence(result).")
    box = Box(result.get("axes", result.bounds))
    designs = table.iloc[:, : box.size].to_numpy(float)
    distance = np.abs(box.to_unit(designs) - box.to_unit(result.x)).max(axis=1)
    miss = ((table["value"] - table["forecast"]) / table["sd"]).to_numpy()
    figure, (left, right) = plt.subplots(1, 2)
    groups = [
        (np.abs(miss) <= 3, "o", COLOURS.get(result.method, PALETTE[0]), "within 3 sd"),
        (np.abs(miss) > 3, "X", "black", "beyond 3 sd"),
    ]
    for rows, marker, colour, label in groups:
        style: dict[str, Any] = {"marker": marker, "color": colour, "ls": "", "ms": 4, "alpha": 0.8}
        left.plot(table["forecast"][rows], table["value"][rows], label=label, **style)
        right.plot(distance[rows], miss[rows], **style)
    left.axline((table["value"].median(),) * 2, slope=1, color="0.5", lw=1, zorder=1)
    left.set(xlabel="forecast from the others", ylabel=as_text(_names(result)[0]))
    right.axhspan(-3, 3, color="0.9", zorder=0)
    right.set_xscale("symlog", linthresh=0.01)
    right.set_xticks([0, 0.01, 0.1, 1], ["0", "0.01", "0.1", "1"])
    right.set(xlabel="distance from the answer,\nas a share of the box", ylabel="miss, in sd")
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def _contours(
    result: OptimizeResult, bounds: Array, free: Array, designs: Array, failed: Array
) -> Figure:
    i, j = free

    def mesh(count: int) -> tuple[Array, Array, Array]:
        across, up = np.meshgrid(_along(result, i, count), _along(result, j, count))
        grid = np.tile(np.asarray(result.x, dtype=float), (across.size, 1))
        grid[:, i], grid[:, j] = across.ravel(), up.ravel()
        return across, up, grid

    # Any other model is run on hundreds of draws at each design.
    plain = isinstance(result.get("objective", Mean()), Mean) and not result.get("feasible")
    across, up, grid = mesh(80 if plain else 32)
    figure, ax = plt.subplots(figsize=(5.4, 4.4))
    filled = ax.contourf(across, up, result.predict(grid)[0].reshape(across.shape), levels=20)
    figure.colorbar(filled, label=f"estimate of {_names(result)[1]}")
    across, up, grid = mesh(80)
    if (infeasible := ~_feasible(result, grid).reshape(across.shape)).any():
        ax.contourf(across, up, infeasible, [0.5, 1.5], colors=["0.85"], alpha=0.8)
        ax.fill([], [], color="0.8", label="looks infeasible")
    shown = ((bounds[:, 0] <= designs) & (designs <= bounds[:, 1])).all(axis=1)
    good, bad = (designs[shown & rows][:, free].T for rows in (~failed, failed))
    mark = partial(ax.plot, clip_on=False, zorder=3)  # whole, also on a bound
    mark(*good, "o", ms=4, mfc="w", mec="k", mew=0.5, label="evaluated")
    if bad.size:
        mark(*bad, "X", ms=8, mfc=PALETTE[1], mec="w", label="failed")
    mark(*result.x[free], "*", ms=14, mfc=PALETTE[4], mec="k", label=_answer(result))
    names, scales = list(_axes(result)), np.where(_logarithmic(result), "log", "linear")
    ax.set(xlabel=as_text(names[i]), xscale=str(scales[i]), xlim=bounds[i])
    ax.set(ylabel=as_text(names[j]), yscale=str(scales[j]), ylim=bounds[j])
    _whole_ticks(result, i, ax.xaxis)
    _whole_ticks(result, j, ax.yaxis)
    figure.legend(loc="outside upper center", ncols=2 if bad.size and infeasible.any() else 3)
    return figure


def _evaluations(result: OptimizeResult) -> tuple[pd.DataFrame, Array]:
    history = getattr(result, "history", None)
    if not isinstance(history, pd.DataFrame):
        raise TypeError("result must be what sego.minimize or Optimizer.result returned.")
    if not np.isfinite(result.x).all():
        raise ValueError(f"result has nothing to plot. {result.message}")
    return history, history[list(_axes(result))].to_numpy(float)


def _axes(result: OptimizeResult) -> dict[str, Any]:
    return dict(result.get("axes") or dict.fromkeys(labels("d", len(result.bounds))))


def _logarithmic(result: OptimizeResult) -> Array:
    return np.array([isinstance(axis, Log) for axis in _axes(result).values()])


def _along(result: OptimizeResult, k: int, count: int) -> Array:
    """Up to `count` values that axis k can take, evenly spread."""
    axis, (lower, upper) = list(_axes(result).values())[k], result.bounds[k]
    values = (np.geomspace if isinstance(axis, Log) else np.linspace)(lower, upper, count)
    return np.unique(values.round()) if isinstance(axis, Integer) else values


def _whole_ticks(result: OptimizeResult, k: int, ruler: Any) -> None:
    if isinstance(list(_axes(result).values())[k], Integer):
        ruler.get_major_locator().set_params(integer=True)


def _feasible(result: OptimizeResult, designs: Array) -> Array:
    return result.feasible(designs) if result.get("feasible") else np.ones(len(designs), bool)


def _names(result: OptimizeResult) -> tuple[str, str]:
    """The objective's column in the history, and what to call the objective."""
    objective = result.get("objective", Mean())
    return objective.of, "J" if objective == Mean() else as_text(str(objective))


def _answer(result: OptimizeResult) -> str:
    return "reported design" if result.get("success", True) else "closest to feasible"
