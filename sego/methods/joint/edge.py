"""Where a jump in φ lies, what it adds to J, and where to evaluate so as to place it better.

The edge is a surface on which a quadratic in the design and the draw is zero; φ is high where that
*margin* is positive. It has no more terms in the draw than the rows call for: none, linear ones as
for a load that exceeds a strength, or all as for a tolerance on both sides. Many surfaces part the
high rows from the low ones, and a sample of them is our doubt.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from sego.methods.base import inside
from sego.methods.joint.jumps import FEWEST_ROWS, ROWS_PER_TERM, VAST, Jump, quadratic
from sego.methods.joint.kernel import Rows
from sego.methods.joint.posterior import Posterior
from sego.methods.joint.region import Region
from sego.numerics.arrays import Array
from sego.numerics.separators import separator, separators

SURFACES, CAUTIOUS = 24, 5  # in the sample; and how many a cautious step heeds
DRAW_UNIT = 3.0  # standard units of a draw that count as much as the rows' spread in the design
RIDGE = 1e-3  # holds down the slopes of a jump's height, where few rows are on top
ROUNDS, TRIES = 3, 64  # of a random search, since a jump has no slope to follow
RARER = 0.4  # of the sample's range; for a normal, this reaches 1 in 10 billion
BESIDE = 0.01  # a high row this close is near, however many low ones are closer
SIDE_BY_SIDE = 0.15  # in those units, for each random variable
INSIDE = 1e-4  # by how much a design that is put on an edge stays on its low side
AT_ONCE = 2**18  # margins, so that they fit in the processor's cache


class Edge(NamedTuple):
    region: Region  # where the surfaces hold
    rows: Rows  # that they were fitted to
    high: Array
    centre: Array  # and `spread`: a design u has the terms quadratic((u - centre) / spread)
    spread: float
    w: Array  # (SURFACES, terms of the design, terms of the draw): the margin's coefficients
    sample: Array  # (terms of the draw, k) at a sample of X
    height: Array  # the coefficients of the jump's height in the design's terms
    extra: Array  # (k,) what each draw of the sample adds to that height
    misfit: float  # of that height
    beyond: float  # the height of any high rows that the surfaces were not fitted to, else 0

    @property
    def by_design(self) -> bool:
        return self.w.shape[2] == 1

    @property
    def size(self) -> int:
        """How many numbers define a surface."""
        return int(np.count_nonzero(self.w[0]))

    @property
    def is_sharp(self) -> bool:
        """Whether a high and a low row lie side by side. Else a steep slope may join them."""
        place = np.hstack([self.rows.u / self.spread, np.nan_to_num(self.rows.z) / DRAW_UNIT])
        gap = cdist(place[self.high], place[~self.high]).min()
        return self.by_design or bool(gap < SIDE_BY_SIDE * np.sqrt(self.rows.z.shape[1]))

    def terms(self, u: Array) -> Array:
        return quadratic((u - self.centre) / self.spread)

    def surcharges(self, u: Array, surfaces: Array | slice = slice(None)) -> tuple[Array, Array]:
        """Under each surface, at each design: what the jump adds to J, and its probability."""
        weights = self.terms(u) @ self.w[surfaces]
        flat, count = weights.reshape(-1, len(self.sample)), len(self.extra)
        counted = np.column_stack([np.ones(count), self.extra]) / count
        parts = np.array_split(flat, 1 + len(flat) * count // AT_ONCE)
        sums = np.vstack([(part @ self.sample > 0) @ counted for part in parts])
        chance, extra = sums.T.reshape(2, *weights.shape[:2])
        added, least = chance * (self.terms(u) @ self.height) + extra, self.rows.y[self.high].min()
        return np.maximum(added, chance * least / 2), chance

    def surcharge(self, u: Array) -> tuple[Array, Array]:
        """The estimate of what the jump adds to J, and its standard error."""
        (each, chance), here = self.surcharges(u), self.region.contains(u)
        error = np.hypot(each.std(axis=0), self.misfit * chance.mean(axis=0))
        if not self.by_design:  # a count of high draws errs by its root, and 0 may stand for 1
            counts = np.median(chance, axis=0) * len(self.extra)
            counts[counts == 0] = self._within_reach(u[counts == 0])
            error = np.hypot(error, self.rows.y[self.high].mean() * counts**0.5 / len(self.extra))
        # The smooth model has not seen the high rows, so beyond the surfaces it may be far too low.
        return each.mean(axis=0) * here, np.where(here, error, self.beyond)

    def is_near(self, u: Array) -> bool:
        """Whether the jump has a say in where the minimum near u lies."""
        distance = np.linalg.norm(self.rows.u - u, axis=1)
        close = distance <= max(np.sort(distance)[: 4 * len(u) + 4].max(), BESIDE)
        near = self.high[close].any() or self._within_reach(u[None])[0]
        return bool(near and self.region.contains(u[None])[0])

    def unconfirmed(self) -> Array | None:
        """The nearest high design, until one has been high twice: it may have been bad luck."""
        u = self.rows.u[self.high & inside(self.rows.u)]
        return u[0] if self.by_design and 0 < len(u) == len(np.unique(u, axis=0)) else None

    def best(self, posterior: Posterior, free: Array, within: Region) -> Array:
        """`free`, the smooth model's choice, or a better design that was tried `within` a region.

        A posterior of the near rows alone can forecast anything at all for a far design.
        """
        known = not self.beyond or self.region.contains(free[None])[0]
        if self.by_design and known and not self.is_near(free):
            return free
        tried = self.rows.u[self.rows.usable & ~(self.high & self.by_design)]
        tried = np.unique(tried[within.contains(tried)], axis=0)
        u = tried if len(tried) and self.is_near(free) else np.vstack([tried, free])
        (mean, sd), (added, error) = posterior.predict(u), self.surcharge(u)
        return self.region.snap(u[(mean + added + np.hypot(sd, error)).argmin()])

    def challenger(
        self, whole: Posterior, trusted: Posterior, best: Array, rng: np.random.Generator
    ) -> tuple[Array, float]:
        """The best design under a few of the surfaces, and its gain on `best`.

        Half the time it is bold and trusts one surface, which places the edge and looks along all
        of it. Otherwise it must be low under several, which is more likely to give a better design.
        """
        bold = rng.random() < 0.5
        posterior = whole if bold else trusted
        surfaces = rng.integers(SURFACES, size=1 if bold else CAUTIOUS)

        def cost(u: Array) -> Array:
            mean, sd = posterior.predict(u)
            return mean - bold * sd + self.surcharges(u, surfaces)[0].max(axis=0)

        rival = best
        for _ in range(ROUNDS):
            reach = self.spread * 10 ** rng.uniform(-2.5, 0.3, (TRIES, 1))
            u = rival + reach * rng.standard_normal((TRIES, len(best)))
            u = u.clip(self.region.lower, self.region.upper)
            if bold:
                u[: TRIES // 4] = self.region.from_unit(rng.random((TRIES // 4, len(best))))
            u = np.vstack([rival, u, *([self._onto(u, surfaces)] if self.by_design else [])])
            u = self.region.snap(u)
            rival = u[cost(u).argmin()]
        before, after = cost(np.array([best, rival]))
        return rival, before - after

    def doubtful(self, u: Array, z: Array) -> int:
        """Which of the draws z the surfaces disagree on most, at the design u."""
        sums = self.terms(u[None])[0] @ self.w @ quadratic(z / DRAW_UNIT).T[: len(self.sample)]
        return int((np.abs(sums.mean(axis=0)) / (sums.std(axis=0) + 1e-300)).argmin())

    def _within_reach(self, u: Array) -> Array:
        """Whether a draw a little rarer than any in the sample would be high, at each design."""
        margins = (weights @ self.sample for weights in (self.terms(u) @ self.w).swapaxes(0, 1))
        return np.array([np.median(m.max(axis=1) + RARER * np.ptp(m, axis=1)) > 0 for m in margins])

    def _onto(self, u: Array, surfaces: Array) -> Array:
        """Designs moved by Newton steps to just inside the nearest of the surfaces."""
        n, h = u.shape[1], 1e-6 * self.spread
        stencil = h * np.eye(n + 1, n, k=-1)[:, None]
        for _ in range(3):
            a = (self.terms((u + stencil).reshape(-1, n)) @ self.w[surfaces, :, 0].T).max(axis=1)
            a = a.reshape(n + 1, -1)
            slope = (a[1:] - a[0]).T / h
            slope *= np.where(
                a[0][:, None] * slope > 0, u > self.region.lower, u < self.region.upper
            )
            length = np.linalg.norm(slope, axis=1) + 1e-12
            u = u - slope * ((a[0] / length + INSIDE * self.spread) / length)[:, None]
            u = u.clip(self.region.lower, self.region.upper)
        return u


def find_edge(jump: Jump, box: Region, rows: Rows, sample: Array, seed: int) -> Edge | None:
    """The simplest kind of surface that parts the most rows. `sample` holds draws z of X."""
    rows, high = rows.take(jump.rows)._replace(y=jump.height), jump.high
    while high.any() and not high.all():
        centre, spread = rows.u[0], float(np.sqrt(rows.u.var(axis=0).sum())) + 1e-12
        terms, z = quadratic((rows.u - centre) / spread), np.nan_to_num(rows.z) / DRAW_UNIT
        for used in _kinds(rows.u.shape[1], z.shape[1]):
            # With many terms, some surface parts any rows. Only a vast jump needs no such proof,
            # and then only for a surface that is flat in the draw.
            plain = jump.contrast >= VAST and not used[1:, 1:].any()
            if not plain and used.sum() * ROWS_PER_TERM > len(high):
                continue
            i, j = used.nonzero()
            signed = terms[:, i] * quadratic(z)[:, j] * np.where(high, 1, -1)[:, None]
            if (start := separator(signed)) is None:
                continue
            w, rng = np.zeros((SURFACES, *used.shape)), np.random.default_rng((seed, len(high)))
            w[:, i, j] = separators(signed, start, SURFACES, rng)
            draws = (sample if j.any() else sample[:1] * 0) / DRAW_UNIT
            height, slope, misfit = _height(terms[high], z[high], rows.y[high])
            left = jump.height[len(high) :][jump.high[len(high) :]]
            fitted = box.covering(rows.u), rows, high, centre, spread, w
            drawn = np.ascontiguousarray(quadratic(draws).T[: used.shape[1]])
            return Edge(*fitted, drawn, height, draws @ slope, misfit, left.max(initial=0))
        if len(high) < 2 * FEWEST_ROWS:
            break
        nearer = np.arange(len(high) // 2)
        rows, high = rows.take(nearer), high[nearer]
    return None


def _kinds(n: int, n_x: int) -> list[Array]:
    """Which products of a design's and a draw's terms each kind of surface has, simplest first."""
    of_u, of_z = _degrees(n)[:, None], _degrees(n_x)
    flat = (of_u * of_z == 0)[:, : 1 + n_x]
    return [flat[:, :1], flat, of_u + of_z <= 2][: 3 if n_x else 1]


def _degrees(n: int) -> Array:
    """Of each term of `quadratic`."""
    return np.digitize(np.arange(quadratic(np.zeros((1, n))).size), [1, 1 + n])


def _height(terms: Array, z: Array, y: Array) -> tuple[Array, Array, float]:
    """A trend through the heights of the high rows, the near ones first; and how well it fits."""
    features = np.hstack([terms, z])
    weights = 1 / (1 + np.arange(len(y)) / 5)  # they come in order of distance
    ridge = RIDGE * np.eye(features.shape[1])[1:] * (1 + 1e3 * (len(y) < 2 * features.shape[1]))
    stacked = np.vstack([features * weights[:, None], ridge])
    fit = np.linalg.lstsq(stacked, np.r_[y * weights, np.zeros(len(ridge))], rcond=None)[0]
    misfit = np.sqrt(np.average((features @ fit - y) ** 2, weights=weights**2))
    return fit[: terms.shape[1]], fit[terms.shape[1] :], float(misfit)
