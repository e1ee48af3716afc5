"""What the chapter on the tuned mass damper needs besides the problem itself."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy import optimize, special

from sego import plots
from sego.book.figures import subplots
from sego.book.runs import NotRun, pick
from sego.book.verdicts import Finding, below, matches
from sego.numerics.arrays import Array
from sego.numerics.intervals import Interval, estimate
from sego.problems import Problem, tmd
from sego.problems.frame import Soil
from sego.space.random import as_random


class Row(NamedTuple):
    """A row of the paper's Table 2."""

    label: str
    design: tuple[float, float]  # k_d in N/m and c_d in N s/m
    best: float
    mean: float
    bare: float | None  # without a damper; None where the paper prints "fail"


TABLE_2 = {  # by barrier, in m
    0.1: Row("h/300", (3.053e6, 0.153e6), 6.68, 6.31, 3.70),
    0.075: Row("h/400", (2.963e6, 0.152e6), 4.24, 3.99, 1.37),
    0.06: Row("h/500", (3.018e6, 0.160e6), 2.48, 2.31, None),
}


def same_model(problems: Sequence[Problem]) -> list[Finding]:
    """Our index must be within 5% of the printed one. We take "fail" to mean an index below 0."""
    findings, named = [], {problem.name: problem for problem in problems}
    for name, row in _rows(named).items():
        text, ours = f"β without a damper: {row.label}", _index(named[name], (0, 0))
        findings.append(
            matches(text, ours, row.bare, ".2f") if row.bare else below(text, ours, 0, ".2f")
        )
    return findings


def same_designs(problems: Sequence[Problem]) -> list[Finding]:
    """Each number is computed in our model, with no search, and must be within 5% of the print."""
    findings, named = [], {problem.name: problem for problem in problems}
    for name, row in _rows(named).items():
        ours, best = _index(named[name], row.design), np.asarray(named[name].optimum)
        findings.append(matches(f"β of the paper's damper: {row.label}", ours, row.best, ".2f"))
        for i, (what, spec) in enumerate([("stiffness", ".2f"), ("damping", ".3f")]):
            text, optimum = f"The best {what}: {row.label}", Interval.normal(best[i] / 1e6)
            findings.append(matches(text, optimum, row.design[i] / 1e6, spec))
    return findings


def search_ends_close(runs: pd.DataFrame) -> list[Finding]:
    """The two models differ, so a higher β is no win, and each search is judged in its own.

    Our average run must be nearer to our optimum than the paper's average is to its best run.
    """
    findings = []
    for name, row in _rows(runs["problem"]).items():
        regret = estimate(pick(runs, problem=name, method="adaptive", budget=1000))
        findings.append(below(f"Mean regret: {row.label}", regret, row.best - row.mean, ".2f"))
    return findings


def _rows(names: Iterable[str]) -> dict[str, Row]:
    """Table 2 by its problems' names. Table 1 has 33 random variables, and the text counts 30."""
    for size in (33, 30):
        rows = {tmd(barrier, n_random=size).name: row for barrier, row in TABLE_2.items()}
        if rows.keys() <= set(names):
            return rows
    raise NotRun("it needs the paper's building, ground and bounds, and all three barriers")


def _index(problem: Problem, design: ArrayLike) -> Interval:
    assert problem.mean
    return Interval.normal(-problem.mean(design))


def total_index(problem: Problem, d: ArrayLike, draws: int, rng: np.random.Generator) -> Interval:
    """-Φ⁻¹(E[P_f]), the reliability index of the total probability of failure.

    A few rare structures carry the mean of P_f, and plain sampling misses them. So draws come from
    a mixture in normal scores: X as it is, and X centred on the structures likeliest to fail.
    """
    random = as_random(problem.random)

    def log_failure(z: Array) -> Array:
        return special.log_ndtr(problem.phi(d, random.from_uniform(special.ndtr(z))))

    def cost(z: Array) -> tuple[float, Array]:
        around = z + 1e-5 * np.eye(z.size + 1, z.size, k=-1)
        values = (around**2).sum(1) / 2 - log_failure(around)
        return values[0], (values[1:] - values[0]) / 1e-5

    # A damper fails by being too soft for its building or too stiff, so start on either side.
    pilot = rng.standard_normal((100, random.size))
    worst = pilot[log_failure(pilot).argmax()]
    search: dict[str, Any] = {"jac": True, "bounds": [(-7, 7)] * random.size, "tol": 1e-3}
    peaks = [optimize.minimize(cost, start, **search).x for start in (worst, -worst)]
    centres = np.array([np.zeros(random.size), *peaks])
    z = rng.standard_normal((draws, random.size)) + rng.choice(centres, draws)
    log_mixture = special.logsumexp(z @ centres.T - (centres**2).sum(1) / 2, axis=1, b=1 / 3)
    terms = log_failure(z) - log_mixture
    # Dividing by the weights' own mean keeps a probability near 1 below 1.
    weights = special.softmax(-log_mixture)
    log_mean = special.logsumexp(terms) - special.logsumexp(-log_mixture)
    error = 1.96 * np.linalg.norm(special.softmax(terms) - weights)
    logs = np.minimum(log_mean + np.array([0, error, -error]), -1e-16)
    return Interval(*(-special.ndtri_exp(logs)).tolist())


def ground_motion(soil: Soil, duration: float, cutoff: float, rng: np.random.Generator) -> Array:
    """A record of the ground's acceleration in m/s², with the frequencies up to `cutoff` Hz."""
    size = 2 * int(np.ceil(cutoff * duration))
    s = 2j * np.pi * np.fft.rfftfreq(size, 0.5 / cutoff) / soil.frequency
    gain = (1 + 2 * soil.damping * s) / (1 + 2 * soil.damping * s + s**2)
    bedrock = rng.normal(0, np.sqrt(4 * np.pi * cutoff * soil.intensity), size)
    return np.fft.irfft(gain * np.fft.rfft(bedrock))


def building_figure(shape: Array) -> Figure:
    """The frame, swaying in a mode with this `shape`, and the damper on its roof."""
    figure, ax = subplots(height=4.0)
    n, blue, orange = len(shape), *plots.PALETTE[:2]
    sway, level = 1.3 * np.r_[0, shape], np.linspace(0, 7, n + 1)
    t = np.linspace(0, 1, 20)[:, None]
    column = (sway[:-1] + np.diff(sway) * t**2 * (3 - 2 * t)).T.ravel()
    for side in (0, 4):
        ax.plot([side, side], [0, 7], ":", color="0.6", lw=1)
        ax.plot(side + column, np.interp(t + np.arange(n), range(n + 1), level).T.ravel(), blue)
    ax.hlines(level[1:], sway[1:], sway[1:] + 4, blue, lw=min(4, 60 / n))
    ax.fill_between([-1, 6.3], -0.35, 0, facecolor="0.85", edgecolor="0.5", hatch="///")

    left = sway[-1] + 0.2
    coil = np.r_[0, 0, np.tile([0.17, -0.17], 4), 0, 0]
    ax.plot([left, left], [7, 8.6], orange)
    ax.plot(left + np.linspace(0, 2, coil.size), 8.35 + coil, orange, lw=1.2)
    for x, y in [
        ([0, 0.7], [0, 0]),
        ([1.3, 0.7, 0.7, 1.3], [1, 1, -1, -1]),
        ([1, 1, 1, 2], [0.6, -0.6, 0, 0]),
    ]:
        ax.plot(left + np.array(x), 7.65 + 0.2 * np.array(y), orange, lw=1.2)
    ax.fill_between([left + 2, left + 3.4], 7.4, 8.6, color=orange)
    ax.plot(left + np.array([2.3, 3.1]), [7.24, 7.24], "o", color=orange, ms=5)

    i = (n + 1) // 2
    for x0, y0, words in [
        (left + 1, 8.9, "$k_d$"),
        (left + 0.35, 7.3, "$c_d$"),
        (left + 3.9, 8, "$m_d$"),
        (sway[i] + 6.3, level[i], "floor $i$: mass $m_i$"),
        (sway[i] + 6.3, level[i] - 0.7, "below it: $k_i$, $c_i$"),
        (0.65, 7.4, "$z$"),
        (2, -1.3, "ground acceleration $a$"),
    ]:
        ax.text(x0, y0, words, ha="center", va="center")
    ax.annotate("", (sway[-1], 7), (0, 7), arrowprops={"arrowstyle": "->"})
    ax.annotate("", (0.5, -0.75), (3.5, -0.75), arrowprops={"arrowstyle": "<->"})
    ax.set(xlim=(-1.5, 10), ylim=(-1.7, 9.3), aspect="equal")
    ax.axis("off")
    return figure
