"""Searching a posterior: for its best design, and for a challenger to that."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from sego.criteria import log_ei
from sego.methods.joint.kernel import Rows
from sego.methods.joint.lattice import Lattice
from sego.methods.joint.posterior import Posterior
from sego.numerics import infill
from sego.numerics.arrays import Array

# A region reaches past its rows by these shares of each side, and of the longest.
MARGIN, RIM = 0.1, 0.05
BERTH, LATELY = 5.0, 3  # failures count as so many times closer if one is among the last so many
UNSAFE = 10.0  # the penalty from which a design is more likely to fail than is worth the risk
STARTS = 6  # the best designs from which a search of the model begins
ERROR_COST = 0.25  # a design pays this times its squared error, both in errors of the best row
SQUASH = 50.0  # log gains beyond this are compressed, so that a failure's penalty outweighs them


class Region(NamedTuple):
    """A box within the unit cube, less the places where evaluations fail."""

    lower: Array
    upper: Array
    rows: Rows  # all of them, failures too
    lattice: Lattice | None = None  # if some axes are integers

    def around(self, centre: Array, reach: float | Array) -> "Region":
        if self.lattice:  # so that a design keeps its neighbours
            reach = np.maximum(reach, self.lattice.step)
        lower, upper = (np.clip(centre + s, self.lower, self.upper) for s in (-reach, reach))
        return self._replace(lower=self.snap(lower), upper=self.snap(upper))

    def snap(self, u: Array) -> Array:
        return self.lattice.snap(u) if self.lattice else u

    def runnable(self, score: infill.Score, u: Array, others: Array) -> Array:
        """u, which maximises `score`, or with integer axes the best design near it or `others`."""
        ends = np.array([self.lower, self.upper])
        return self.lattice.climb(score, u, others, ends) if self.lattice else u

    def covering(self, u: Array) -> "Region":
        low, high = u.min(axis=0).clip(0, 1), u.max(axis=0).clip(0, 1)
        reach = (0.5 + MARGIN) * (high - low) + RIM * (high - low).max() + 1e-6
        return self.around((low + high) / 2, reach)

    def contains(self, u: Array) -> Array:
        return np.asarray(((u >= self.lower) & (u <= self.upper)).all(axis=1))

    def to_unit(self, u: Array) -> Array:
        return ((u - self.lower) / (self.upper - self.lower)).clip(0, 1)

    def from_unit(self, v: Array) -> Array:
        return self.lower + v * (self.upper - self.lower)

    def penalty(self, u: Array) -> Array:
        """What a log criterion loses at each design for the failures around it."""
        failed = np.isnan(self.rows.y)
        if not failed.any():
            return np.zeros(len(u))
        succeeded = self.rows.u[np.isfinite(self.rows.y)]
        # Back off after a failure. If J falls towards where phi fails, every step would go there.
        berth = BERTH if failed[~np.isinf(self.rows.y)][-LATELY:].any() else 1.0
        return infill.failure_penalty(u, succeeded, self.rows.u[failed], berth)

    def safe(self, u: Array) -> Array:
        return self.penalty(u) < UNSAFE


def lowest(posterior: Posterior, region: Region, last: Array, final: bool = False) -> Array:
    """The design to recommend: a low estimate, with no more error than the best rows have.

    A step on from `last` or from the best row; if `final`, the floor of that valley.
    """
    usable = np.flatnonzero(posterior.rows.usable)
    starts = posterior.rows.u[usable[np.argsort(posterior.at_rows[usable])[:STARTS]]]
    starts = np.vstack([starts, last])
    mean, sd = posterior.predict(starts)
    anchor = (mean + sd)[: max(len(starts) - 1, 1)].argmin()
    level, error = mean[anchor], sd[anchor]

    def risk_at(u: Array) -> Array:
        mean, sd = posterior.predict(u)
        return (mean - level) / error + (sd / error) ** 2 * ERROR_COST + 1e6 * ~region.safe(u)

    def risk(v: Array) -> Array:
        return risk_at(region.from_unit(v))

    v = infill.maximise(lambda v: -risk(v), region.to_unit(starts), rounds=1, gain=0)
    if final:
        n, h = len(v), 1e-4
        stencil = h * np.concatenate([np.zeros((1, n)), np.eye(n), -np.eye(n)])

        def with_slope(v: Array) -> tuple[float, Array]:
            values = risk(v + stencil)
            return values[0], (values[1 : n + 1] - values[n + 1 :]) / (2 * h)

        options = {"maxfun": 50}
        v = optimize.minimize(with_slope, v, jac=True, bounds=[(0, 1)] * n, options=options).x
        rows = region.rows
        # A few rows on each side of each axis.
        closest = np.linalg.norm(rows.u - region.from_unit(v), axis=1).argsort()[: 4 * n + 4]
        if np.isnan(rows.y[closest]).any():  # so name a design that is known to work
            return region.snap(starts[anchor])
    return region.runnable(lambda u: -risk_at(u), region.from_unit(v), starts)


def challenger(
    posterior: Posterior, region: Region, best: Array, rng: np.random.Generator
) -> tuple[Array, float]:
    """The design with the largest E max(0, J(best) - J(design)), and that expected gain.

    Both values are uncertain, and their errors cancel as the designs close in. So unlike EI, this
    never settles on `best` itself.
    """
    versus, highest = posterior.versus(best), -math.inf

    def score_at(u: Array) -> Array:
        return SQUASH * np.arcsinh(log_ei(*versus(u), 0.0) / SQUASH) - region.penalty(u)

    def score(v: Array) -> Array:
        nonlocal highest
        values = score_at(region.from_unit(v))
        highest = max(highest, values.max())
        return values

    starts = infill.candidates(region.to_unit(best), rng)
    v = infill.maximise(score, starts, rounds=1, gain=0)
    rival = region.runnable(score_at, region.from_unit(v), region.from_unit(starts))
    if region.lattice:  # what lies between the integers cannot be gained
        highest = score_at(rival[None])[0]
    log_gain = SQUASH * math.sinh(max(highest / SQUASH, -10))
    return rival, posterior.scale * math.exp(log_gain)
