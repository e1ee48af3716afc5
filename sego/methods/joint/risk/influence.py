"""How much each draw counts in a statistic, and so how the model's doubt about φ carries over.

Each statistic is a weighted sum of the values, Σ aⱼ yⱼ, and a small change in the values changes it
by Σ aⱼ Δyⱼ. These *influences* a are all that the search knows of a statistic.
"""

import numpy as np

from sego.methods.joint.risk.emulator import Emulator
from sego.methods.joint.risk.sample import Sample
from sego.numerics.arrays import Array
from sego.space.statistics import CVaR, MeanPlusSd, Quantile, Statistic, Tail

BELOW = 1e-11  # so that rounding in a sum of weights cannot move a quantile to the next value
BLURS = 64  # guesses at the values of all scenarios


def influence(statistic: Statistic, y: Array, sample: Sample) -> Array:
    """a for each row of the values y (k, M)."""
    w = sample.weights
    if isinstance(statistic, MeanPlusSd):
        gaps = y - (y @ w)[:, None]
        gaps -= (gaps @ w)[:, None]  # again, or rounding would pass for spread in a constant
        return w * (1 + statistic.k * gaps / (np.sqrt(gaps**2 @ w)[:, None] + 1e-300))
    if not isinstance(statistic, Tail):
        return np.broadcast_to(w, y.shape)
    # Both kinds of tail average the sorted values over a range of probabilities.
    level, half = statistic.level, sample.band * min(statistic.level, 1 - statistic.level)
    low, high = level - half - 2 * BELOW, level + half - BELOW
    low, high = (level, 1.0) if isinstance(statistic, CVaR) else (low, high)
    order, a = y.argsort(axis=1), np.empty(y.shape)
    shares = w[order].cumsum(axis=1).clip(low, high) - low
    shares[:, 1:] -= shares[:, :-1].copy()
    a[np.arange(len(y))[:, None], order] = shares / shares.sum(axis=1, keepdims=True)
    return a


def estimate(statistic: Statistic, y: Array, sample: Sample) -> Array:
    """The statistic of each row of y. A quantile is slightly smoothed."""
    return np.vecdot(influence(statistic, y, sample), y)


class Doubt:
    """A statistic at one design: its `value`, its `error`, and what an evaluation would add."""

    def __init__(self, statistic: Statistic, model: Emulator, u: Array, support: int = 48) -> None:
        t, self._sd, self._covariance = model.at(u)
        self._noise, sample, warp = model.noise, model.sample, model.warp
        # Blur the values by their errors, so that a draw counts if it only might be in the tail.
        blur = np.random.default_rng(0).standard_normal((2, len(t)))
        moves = self._sd * np.vstack([np.zeros(len(t)), blur, -blur])
        y = warp.back(t + np.vstack([moves, -np.sqrt(model.shape.nugget) * sample.noise]))
        a = influence(statistic, y, sample)
        values = np.vecdot(a, y)
        slopes = (a * warp.slope(y))[1:-1].mean(axis=0)
        # A few draws, taken at even steps through their shares of the doubt, stand for them all.
        shares = np.abs(slopes) * self._sd
        steps = (np.arange(support) + 0.5) / support * shares.sum()
        self.draws, counts = np.unique(shares.cumsum().searchsorted(steps), return_counts=True)
        self._slopes = np.sign(slopes[self.draws]) * counts * steps[0] * 2 / self._sd[self.draws]
        variance = self._slopes @ self._covariance(self.draws, self.draws) @ self._slopes
        self._variance = max(variance, 1e-300)
        self.value = float(values[0])
        # What blurring adds is in doubt, and so is what noise adds, whose form is only assumed.
        added = np.array([values[1:-1].mean(), values[-1]]) - values[0]
        self.error = float(np.sqrt(self._variance + added @ added))

    def gain(self, draws: Array) -> Array:
        """The share of the statistic's variance that each of these draws would remove."""
        covariance = self._covariance(draws, self.draws) @ self._slopes
        return np.minimum(covariance**2 / (self._sd[draws] ** 2 + self._noise) / self._variance, 1)


def reordering(statistic: Statistic, model: Emulator, u: Array) -> float:
    """The error in a quantile of few scenarios that comes of doubt about their order.

    Such a quantile is one scenario's value. `Doubt` follows that one, which may be known exactly
    while another may well pass it.
    """
    sample = model.sample
    if not isinstance(statistic, Quantile) or sample.band:
        return 0.0
    t, sd, _ = model.at(u)
    t, each = t - np.sqrt(model.shape.nugget) * sample.noise, slice(None, None, sample.copies)
    t, sd, weights = t[each], sd[each], sample.weights[each]
    blur = np.random.default_rng(0).standard_normal((BLURS // 2, len(t)))
    values = statistic(model.warp.back(t + sd * np.vstack([0 * t, blur, -blur])), weights)
    return float(np.sqrt(np.mean((values[1:] - values[0]) ** 2)))
