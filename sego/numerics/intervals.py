"""Estimates with 95% confidence intervals."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

RESAMPLES = 4000
FLOOR = 1e-12  # regrets below this are rounding
Statistic = Callable[..., Any]  # called as statistic(values, axis=-1)


class Interval(NamedTuple):
    """An estimate and its 95% interval. Formats as "0.12 (0.10 to 0.15)", with any float format."""

    value: float
    low: float
    high: float
    runs: int | None = None  # how many runs were resampled, if any were

    @classmethod
    def normal(cls, value: float, stderr: float = 0.0) -> "Interval":
        """From a standard error; with none, a number that is known exactly."""
        return cls(float(value), float(value - 1.96 * stderr), float(value + 1.96 * stderr))

    def __format__(self, spec: str) -> str:
        value, low, high = (number(x, spec) for x in self[:3])
        return value if self.low == self.high else f"{value} ({low} to {high})"

    def __str__(self) -> str:
        return format(self)


def number(value: float, spec: str = "") -> str:
    """A number for a reader: three digits unless told otherwise, and a true minus sign."""
    if not spec and 1000 <= abs(value) < 1e7:
        spec = ",.0f"
    text = format(value + 0, spec or ".3g")  # adding 0 removes the sign of −0.0
    if spec.endswith("g") and re.fullmatch(r"-?[\d.]+e\+0[1-6]", text):
        text = f"{float(text):,.0f}"  # 120 reads better than 1.2e2
    return text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e").replace("-", "−")


def spread(values: ArrayLike, axis: int = -1) -> Any:
    """The length of the paper's error bar, from the 5th to the 95th percentile."""
    low, high = np.percentile(np.asarray(values), [5, 95], axis=axis)
    return high - low


def estimate(values: ArrayLike, statistic: Statistic = np.mean) -> Interval:
    """A statistic of independent runs, with a percentile bootstrap interval."""
    return bootstrap(statistic, values)


def difference(a: ArrayLike, b: ArrayLike, statistic: Statistic = np.mean) -> Interval:
    """statistic(a) - statistic(b), where a[i] and b[i] share a seed and are resampled together."""
    return bootstrap(lambda a, b, axis: statistic(a, axis=axis) - statistic(b, axis=axis), a, b)


def proportion(flags: ArrayLike) -> Interval:
    """The share of runs in which something happened, with Wilson's interval.

    The bootstrap would claim certainty when it happened in none of them, or in all.
    """
    flags = np.asarray(flags, dtype=bool)
    test = stats.binomtest(int(flags.sum()), flags.size)
    low, high = test.proportion_ci(method="wilson")
    return Interval(float(test.statistic), float(low), float(high), flags.size)


def ratio_of(statistic: Statistic, a: ArrayLike, b: ArrayLike) -> Interval:
    """Any statistic of a over that of b, such as the spread, for runs paired by seed."""

    def ratio(a: ArrayLike, b: ArrayLike, axis: int) -> Any:
        above, under = (np.maximum(statistic(x, axis=axis), FLOOR) for x in (a, b))
        return above / under

    return bootstrap(ratio, a, b)


def mean_ratio(a: ArrayLike, b: ArrayLike) -> Interval:
    """The mean of a over the mean of b, for runs paired by seed. The worst runs weigh most."""
    return ratio_of(np.mean, np.maximum(a, FLOOR), np.maximum(b, FLOOR))


def bootstrap(statistic: Statistic, *samples: ArrayLike) -> Interval:
    """statistic(*samples, axis=-1) for samples paired by seed, with a percentile interval.

    `scipy.stats.bootstrap` gives the same numbers in up to twice the time, and none for samples
    that hold an infinity.
    """
    arrays = [np.asarray(sample, dtype=float) for sample in samples]
    runs = arrays[0].size
    if runs == 0 or any(array.shape != (runs,) or np.isnan(array).any() for array in arrays):
        raise ValueError("An interval needs one value a run in each sample, with none missing.")
    rng = np.random.default_rng(0)
    blocks = math.ceil(RESAMPLES * runs / 1e6)  # bounds the memory that a long sample takes
    resampled = []
    for _ in range(blocks):
        picks = rng.integers(runs, size=(math.ceil(RESAMPLES / blocks), runs))
        resampled.append(statistic(*(array[picks] for array in arrays), axis=-1))
    values = np.concatenate(resampled)
    if np.isfinite(values).all():
        low, high = np.percentile(values, [2.5, 97.5])
    else:  # a resample with no value, such as ∞/∞, could lie beyond either end
        low = np.percentile(np.where(np.isnan(values), -np.inf, values), 2.5, method="lower")
        high = np.percentile(np.where(np.isnan(values), np.inf, values), 97.5, method="higher")
    return Interval(float(statistic(*arrays, axis=-1)), float(low), float(high), runs)
