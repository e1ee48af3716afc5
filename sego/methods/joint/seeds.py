"""Which seed to use: an old one, which makes two designs comparable, or a new one.

Old seeds soon have nothing left to tell, and the model knows it (`sharing.py`), so the search
does not settle on what suits only a few of them.
"""

from functools import cached_property

import numpy as np

from sego.methods.joint.kernel import Rows
from sego.methods.joint.measure import Measure
from sego.methods.joint.pool import QUESTIONS, Partners, Pool
from sego.methods.joint.posterior import Posterior
from sego.methods.joint.sharing import weight
from sego.numerics.arrays import Array

OLD = 24  # seeds that a step may reuse: those of the closest rows
PAIRS = 5  # enough to see what a seed shares; more would leave a large plan with too few seeds


class Seeds(Pool):
    """A pool that grows: the seeds of earlier data, those used since, and last a new one."""

    def __init__(self, measure: Measure, rng: np.random.Generator, earlier: Array) -> None:
        self.measure, self._rng, self.seed = measure, rng, int(rng.integers(2**62))
        self.x = self.z = np.unique(earlier[np.isfinite(earlier)])[:, None]
        self.used, self._bundles = {}, dict[int, Array]()
        self._searching = False  # the initial plan is over
        self._open()

    @cached_property
    def sample(self) -> Array:
        return np.empty((1, 0))  # no draw can be seen

    def next(self) -> int:
        """A seed that was never used."""
        if len(self.x) - 1 in self.used.values():
            self._open()
        return len(self.x) - 1

    def bundle(self, size: int) -> Array:
        """Turn the new seed into a bundle of so many, and make that the only candidate."""
        pick = self.next()
        self._bundles[pick] = self.measure.random.sample(size, self._rng)
        self.z[pick] = size + self._rng.uniform(0.1, 0.9)
        return np.array([pick])

    def draws(self, pick: int) -> Array:
        return self._bundles.get(pick, self.x[[pick]])

    def planned(self) -> int:
        """A partner (see `pair`) shares its seed. So do the first designs of the plan, two by two,
        so that even the first fit sees what a seed shares.
        """
        last, used = len(self.x) - 1, list(self.used.values())
        shares = self._searching or len(used) < 2 * PAIRS
        return last if shares and used.count(last) == 1 else self.next()

    def candidates(self, rows: Rows, u: Array, telling: Array) -> Array:
        """The seeds used nearest to u, and last a new one. A seed that failed may be to blame."""
        new, seeds = self.next(), rows.z[np.linalg.norm(rows.u - u, axis=1).argsort(), 0]
        seeds = seeds[(seeds % 1 == 0) & ~np.isin(seeds, rows.z[np.isnan(rows.y)])]
        nearest = list(dict.fromkeys(seeds.tolist()))[:OLD]
        return np.append(np.flatnonzero(np.isin(self.z[:, 0], nearest)), new)

    def unlike(self, tried: Array, least: float) -> None:
        """No seed is known to be rare."""

    def questions(self, posterior: Posterior, best: Array) -> Array:
        """The more a seed shares, the less J itself counts, or every step would take a new one."""
        (shared,), (own,) = posterior.kernel.scatter(best[None], np.zeros((1, 1)))
        return QUESTIONS * [[1.0], [own / (shared + own)]]

    def pair(
        self, gain: Array, posterior: Posterior, u: Array, targets: Array, weights: Array
    ) -> Partners:
        """Where the new seed gains more for each of two designs than for one, raise `gain` to that.

        Alone, a value with a new seed says little of a difference. Its worth comes a step later.
        """
        self._searching = True
        kernel, k, new = posterior.kernel, len(u), gain.shape[1] - 1
        of_j, places = posterior.covariance(np.vstack([u, targets])), kernel.place(u)
        values = of_j[:k, :k] + kernel.between_designs(places, places)[1] * weight(self.z[-1:])
        variance = values.diagonal() + kernel.scatter(u, self.z[-1:])[1]
        told = of_j[:k, k:] @ weights.T  # the covariance of each value with each question
        slope = values / variance[:, None]  # of the second value on the first
        left = np.maximum(variance - slope * values, 1e-12 * np.abs(variance))
        second = ((told - slope[..., None] * told[:, None]) ** 2).sum(axis=2) / left
        second[(u[:, None] == u).all(axis=2)] = 0
        worth = np.flatnonzero(second.max(axis=1) > gain[:, new])
        gain[worth, new] = (gain[worth, new] + second[worth].max(axis=1)) / 2
        return {(int(i), new): [u[second[i].argmax()]] for i in worth}

    def _open(self) -> None:
        seed = self.measure.random.sample(1, self._rng)
        self.x, self.z = np.vstack([self.x, seed]), np.vstack([self.z, seed])
        self.typical = len(self.x)
