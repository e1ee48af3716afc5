"""Deterministic and stochastic Kriging (appendix A and section 3.2).

======== ======= ==========================================================
u        (N, n)  sampled designs, scaled to the unit cube
y        (N,)    estimates of J there
noise    (N,)    the diagonal of Σ, their variances; 0 for exact values
theta    (n,)    with power p: Ψ(u, v) = exp(-Σₖ θₖ abs(uₖ - vₖ)^pₖ)
variance         σ², so that y has the covariance σ²Ψ + Σ
======== ======= ==========================================================
"""

import numpy as np
from numpy.typing import ArrayLike

from sego.likelihood import Hyperparameters, Likelihood
from sego.numerics import cholesky
from sego.numerics.arrays import Array

GUESSES = (15.0, 2.0, 100.0)  # where a climb may start: the sum of θ over the axes


class Kriging:
    """A Kriging model with a constant trend. `Kriging.fit` chooses the hyperparameters."""

    def __init__(
        self, u: Array, y: Array, noise: Array, hyper: Hyperparameters, root: Array | None = None
    ) -> None:
        self.u, self.y, self.noise, self.hyper = u, y, noise, hyper
        if root is None:
            root = cholesky.inverse_factor(hyper.correlation(u, u) + np.diag(hyper.diagonal(noise)))
        self._root, self._ones = root, root @ np.ones(len(y))
        white = root @ (y - y[0])
        self._total = self._ones @ self._ones
        shift = self._ones @ white / self._total
        self.mu, self._residual = y[0] + shift, white - shift * self._ones

    @classmethod
    def fit(
        cls,
        u: ArrayLike,
        y: ArrayLike,
        noise: ArrayLike = 0.0,
        *,
        fit_power: bool = False,
        relative: bool = False,
        start: Hyperparameters | None = None,
        restart: bool = True,
        gain: float = 0.03,
    ) -> "Kriging":
        """Maximise the likelihood from `start` and, with `restart`, from a fixed guess.

        Without `start` it tries three guesses: a small plan's likelihood often has several peaks.
        A climb ends when its next step would add less than `gain` to log L.
        """
        y = np.asarray(y, dtype=float)
        u = np.asarray(u, dtype=float).reshape(len(y), -1)
        noise = np.broadcast_to(np.asarray(noise, dtype=float), y.shape)
        likelihood, n = Likelihood(u, y, noise, relative, fit_power), u.shape[1]
        starts = [start] if start else []
        if restart or not start:
            guesses = GUESSES[:1] if start else GUESSES
            starts += [Hyperparameters(np.full(n, t / n), likelihood.spread) for t in guesses]
        _, best = min((likelihood.climb(each, gain) for each in starts), key=lambda top: top[0])
        return cls(u, y, noise, best)

    def predict(self, u: ArrayLike) -> tuple[Array, Array]:
        """The prediction and its root mean squared error, free of noise, at designs (k, n)."""
        u = np.asarray(u, dtype=float).reshape(-1, self.u.shape[1])
        v = cholesky.whiten(self._root, self.hyper.correlation(u, self.u))
        trend = (1 - v @ self._ones) ** 2 / self._total
        return self.mu + v @ self._residual, self._sd(1 - np.vecdot(v, v) + trend)

    def covariance(self, a: ArrayLike, b: ArrayLike) -> Array:
        """The posterior covariance of J between designs (k, n) and (m, n), as a (k, m) matrix."""
        a, b = (np.asarray(u, dtype=float).reshape(-1, self.u.shape[1]) for u in (a, b))
        v, w = (cholesky.whiten(self._root, self.hyper.correlation(u, self.u)) for u in (a, b))
        trend = np.outer(1 - v @ self._ones, 1 - w @ self._ones) / self._total
        return self.hyper.variance * (self.hyper.correlation(a, b) - v @ w.T + trend)

    def at_samples(self) -> tuple[Array, Array]:
        """`predict` at the sampled designs, in O(N²) rather than O(N³)."""
        added = self.hyper.diagonal(self.noise)
        mean = self.y - added * (self._residual @ self._root)
        return mean, self._sd(added - added**2 * self._precision())

    def left_out(self) -> Array:
        """Each y minus its prediction from the other points, in standard deviations."""
        return self._residual @ self._root / self._sd(self._precision())

    def from_the_others(self) -> tuple[Array, Array]:
        """The prediction of each y from the other points, and its standard deviation."""
        sd = self.hyper.variance / self._sd(self._precision())
        return self.y - sd * self.left_out(), sd

    def extended(self, u: Array, y: Array, noise: Array) -> "Kriging":
        """The model with more points and the same hyperparameters."""
        if len(y) == 0:
            return self
        hyper, old, every = self.hyper, len(self.y), np.concatenate([self.u, u])
        rows = hyper.correlation(u, every)
        rows.flat[old :: len(every) + 1] += hyper.diagonal(noise)
        root = cholesky.extend(self._root, rows[:, :old], rows[:, old:])
        y, noise = np.concatenate([self.y, y]), np.concatenate([self.noise, noise])
        return Kriging(every, y, noise, hyper, root)

    def surprise(self, since: int) -> float:
        """How badly the points from `since` on were foreseen: their χ², in standard deviations."""
        misses = self._residual[since:] ** 2 / self.hyper.variance
        return float((misses - 1).sum() / np.sqrt(2 * max(len(misses), 1)))

    def _precision(self) -> Array:
        """σ² over the variance of each y, given the others."""
        columns = self._root.T
        return np.vecdot(columns, columns) - (columns @ self._ones) ** 2 / self._total

    def _sd(self, share: Array) -> Array:
        return np.sqrt(self.hyper.variance * np.maximum(share, 1e-16))
