"""The prior covariance of φ between two evaluations.

    k = rough Matérn(r) + bowl + smooth exp(-ρ r² / 2) c(q) w(z) w(z′) + noise
    c(q) = exp(-q² / 2) + ripple exp(-narrow² q² / 2)

r and q are the distances between the two designs and between the two draws, with a rate (an
inverse length scale) on each coordinate. w is 1, except at the rare values of a heavy variable
(see `measure.py`). Only c and w depend on the draw, and their mean over X is known.
The bowl is a curvature that all axes share, of either sign. The noise may swell where J is high,
as it does in most simulators. `terrain.py` gives both their shapes.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from sego.methods.base import inside
from sego.methods.joint.measure import Measure, bump
from sego.methods.joint.terrain import Terrain
from sego.numerics.arrays import Array


class Rows(NamedTuple):
    """Observations of φ."""

    u: Array  # (N, n)
    z: Array  # (N, n_x); NaN if the row stands for J itself, plus noise
    y: Array  # (N,)
    draws: Array  # (N,) how many evaluations y averages

    @property
    def blind(self) -> Array:
        return blind(self.z)

    @property
    def usable(self) -> Array:
        """Which rows have a value, at a design that could be reported."""
        return np.isfinite(self.y) & inside(self.u)

    @property
    def unseen(self) -> "Rows":
        """The same rows without their draws."""
        return self._replace(z=self.z[:, :0])

    def take(self, index: Array) -> "Rows":
        return Rows(*(column[index] for column in self))


class Scalars(NamedTuple):
    """The hyperparameters that are single numbers. Variances are shares of that of the values."""

    rough: float
    smooth: float
    rho: float
    nugget: float  # what the draw leaves unexplained
    blind: float  # the same, for a row whose draw is unknown
    swell: float  # by how much both grow with the height of J
    design_rate: float
    ripple: float  # what is rough in the draw, yet repeats when the draw does
    narrow: float
    draw_rate: float


class Kernel:
    """A covariance, from the logarithms of its `Scalars`, each rate's own factor, and `growth`.

    Far out, φ varies about as a power of each heavy variable, and `growth` holds those powers.
    """

    def __init__(self, vector: Array, measure: Measure, terrain: Terrain) -> None:
        self.vector, self.measure, self.terrain = vector, measure, terrain
        ends = [len(Scalars._fields), len(vector) - measure.heavy.sum()]
        scalars, factors, self.growth = np.split(np.exp(vector), ends)
        self.h = h = Scalars(*scalars.tolist())
        self.n = n = len(factors) - measure.size
        self.design_rate, self.draw_rate = h.design_rate * factors[:n], h.draw_rate * factors[n:]

    @cached_property
    def double_mean(self) -> float:
        return self._both(self.measure.double_mean)

    def place(self, u: Array) -> Array:
        """Designs as `between_designs` wants them: scaled, then their height in the bowl."""
        return np.concatenate([u * self.design_rate, self.terrain.bowl(u)], axis=1)

    def between_designs(self, a: Array, b: Array) -> tuple[Array, Array]:
        """`base` and `gate`, so that the covariance is base + gate × that between the draws."""
        n = self.n
        square = cdist(a[:, :n], b[:, :n], "sqeuclidean")
        r = np.minimum(np.sqrt(5 * square), 100.0)
        base = self.h.rough * (1 + r + 5 / 3 * square) * np.exp(-r) + a[:, n:] @ b[:, n:].T
        return base, self.h.smooth * bump(self.h.rho * square)

    def base_variance(self, a: Array) -> Array:
        return self.h.rough + np.einsum("ij,ij->i", a[:, self.n :], a[:, self.n :])

    def scatter(self, u: Array, z: Array) -> tuple[Array, Array]:
        """For each pair (uᵢ, zⱼ) in turn, the variance of φ beyond `base`, and of its noise."""
        h, wide = self.h, self.envelope(z) ** 2
        noise = h.nugget * np.outer(self.swelling(u), wide).ravel()
        return h.smooth * (1 + h.ripple) * np.tile(wide, len(u)), noise

    def swelling(self, u: Array) -> Array:
        """By what factor the noise's variance is larger at each design than at the lowest."""
        return 1 + self.h.swell * self.terrain.height(u)

    def mean(self, z: Array) -> Array:
        """The correlation of each draw with the mean over X."""
        known = ~blind(z)
        mean = np.full(len(z), self.double_mean)
        mean[known] = self._both(partial(self.measure.mean, z[known]))
        return mean * self.envelope(z)

    def envelope(self, z: Array) -> Array:
        """w: by what factor φ varies more at each draw than at a typical one."""
        return np.exp(self.measure.remoteness(z) @ self.growth)

    def toward(self, z: Array, means: Array, rows: Rows, row_means: Array) -> Array:
        """The correlation of draws with rows, given the `mean` of each. NaN stands for all of X."""
        square = distances(z * self.draw_rate, rows.z * self.draw_rate)
        correlation = bump(square) + self.h.ripple * bump(self.h.narrow**2 * square)
        if self.measure.heavy.any():
            correlation *= np.outer(self.envelope(z), self.envelope(rows.z))
        correlation[blind(z)], correlation[:, rows.blind] = row_means, means[:, None]
        return correlation

    def noise(self, rows: Rows) -> Array:
        jitter = 1e-12 * (self.h.rough + self.h.smooth)
        noise = np.where(rows.blind, self.h.blind, self.h.nugget) / rows.draws
        return (noise * self.swelling(rows.u) + jitter) * self.envelope(rows.z) ** 2

    def _both(self, mean: Callable[[Array, Array], Any]) -> Any:
        h, rate = self.h, self.draw_rate
        return mean(rate, self.growth) + h.ripple * mean(h.narrow * rate, self.growth)


def blind(z: Array) -> Array:
    return np.asarray(np.isnan(z[:, :1]).any(axis=1))


def distances(a: Array, b: Array) -> Array:
    """Squared distances, by a matrix product, as there may be hundreds of columns."""
    square = np.einsum("ij,ij->i", a, a)[:, None] + np.einsum("ij,ij->i", b, b) - 2 * a @ b.T
    return np.maximum(square, 0.0, out=square)
