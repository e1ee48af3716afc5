"""Two models, of the whole box and of the region near the best design, and when to refit them.

One covariance seldom suits both the far corners and the floor of the valley. Both models see φ
itself: a transform of the values would change what is minimised.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from sego.methods.base import inside
from sego.methods.joint.fitting import fit
from sego.methods.joint.kernel import Kernel, Rows
from sego.methods.joint.measure import Measure
from sego.methods.joint.observations import MAX_ROWS, shortlist
from sego.methods.joint.posterior import Posterior
from sego.methods.joint.terrain import Terrain
from sego.numerics.arrays import Array

NEAR_SHARE = 1 / 3  # of the rows, in the near model
REFIT_SHARE = 0.2  # of a model's evaluations that may be new to its kernel
SURPRISE = 12.0  # by how much new rows may miss, in χ² over the root of their number
FEW, SHOCK = 0.04, 1e4  # new rows below this share of a model force a refit only by this χ²
FRESH_START = 4  # every so many fits also start from the prior, to get off a stale peak
MOST_NEAR = 0.8  # a near model with more of the rows than this would repeat the whole one
CORE = 2 / 3  # of the near model's rows, on which the two compete; at its rim it must extrapolate
# The lead that the near model needs, in log RMS miss and in log density. It must be clear,
# since fewer rows are easier to overfit.
LEAD = (0.1, 3.0)
# A row tells of a rare scenario if its draw moves J by TELLS of the depth, at a chance of RARE.
# From a remoteness of RARE_AT / 2 (ten standard units) the chance falls as Chebyshev's bound does.
RARE, RARE_AT, TELLS = 0.01, 3.2, 0.1
ENOUGH_RARE = 4  # such rows that the near model must hold, if there are any
MAX_PENDING = MAX_ROWS // 4  # pending rows in a model; the latest are kept


class Model(NamedTuple):
    posterior: Posterior
    members: Array  # the numbers of its rows
    fitted: Array  # those that its kernel was fitted to
    fits: int


class Models:
    """Keeps each model from one step to the next. A shallow copy is independent."""

    def __init__(self, measure: Measure) -> None:
        self.measure = measure
        self.ids = np.empty(0, int)  # the finished rows in the last model of the whole box
        self.depth = np.inf  # of the best basin, below a typical design; the search sets it
        self._whole: Model | None = None
        self._near: Model | None = None
        self._unbeaten: Kernel | None = None  # the whole model's, if the near one did no better

    def whole(self, rows: Rows, best: Array, refit: bool = False) -> Posterior:
        self.ids = shortlist(rows, best)
        self._whole = self._update(rows, self.ids, self._whole, refit)
        return self._whole.posterior

    def telling(self) -> Array:
        """The rows whose draws, even if rare, move J by much of its depth; the most first."""
        assert self._whole
        whole, ids = self._whole.posterior, self._whole.members
        chance = RARE * np.exp(
            -2 * self.measure.remoteness(whole.rows.z).sum(axis=1) + RARE_AT
        ).clip(max=1)
        effect = chance * np.abs(whole.rows.y - whole.at_rows)
        effect[np.isinf(whole.rows.y)] = 0
        order = np.argsort(-effect)
        return ids[order[effect[order] > TELLS * self.depth]]

    def trusted(self, rows: Rows, whole: Posterior, best: Array, refit: bool = False) -> Posterior:
        """`whole` or the near model: the one that better predicts rows left out near the best."""
        u = rows.u[self.ids]
        size = max(int(NEAR_SHARE * len(u)), 3 * len(best) + 10)  # more than an initial plan
        if size > MOST_NEAR * len(u) or self._unbeaten is whole.kernel:
            return whole
        # If the models disagree on the best basin, the near one holds both and decides.
        top = u[np.where(inside(u), whole.at_rows[: len(u)], np.inf).argmin()]
        rate = np.sqrt(whole.kernel.design_rate)
        order = cdist(u * rate, np.array([top, best]) * rate).min(axis=1).argsort(kind="stable")
        members, core = np.sort(order[:size]), order[: int(CORE * size + 1e-9)]
        held = np.isin(self.telling(), self.ids[members])
        if len(held) and held.sum() < ENOUGH_RARE:
            return whole  # the near one would fit the usual draws, and miss the rare
        self._near = self._update(rows, self.ids[members], self._near, refit)
        near = self._near.posterior
        miss, loss = np.subtract(
            near.left_out(np.searchsorted(members, core)), whole.left_out(core)
        )
        if miss < -LEAD[0] and loss < -LEAD[1]:
            return near
        self._unbeaten = whole.kernel
        return whole

    def _update(self, rows: Rows, ids: Array, last: Model | None, refit: bool) -> Model:
        """The model of the rows `ids`: under the last kernel if that still suits, else refitted."""
        members = np.concatenate([ids, np.flatnonzero(np.isinf(rows.y))[-MAX_PENDING:]])
        stale = last and np.isnan(rows.y[last.fitted]).any()  # it was fitted across a jump
        if last and not refit and not stale:
            new = np.flatnonzero(~np.isin(ids, last.fitted, kind="table"))
            if rows.draws[ids[new]].sum() <= REFIT_SHARE * rows.draws[ids].sum():
                old, size = last.posterior, len(last.members)
                taken = rows.take(members)
                # If rows were only added at the end, the old factorisation can be extended.
                grown = size < len(members) and (members[:size] == last.members).all()
                grown = grown and _same_inputs(taken.take(np.arange(size)), old.rows)
                posterior = Posterior(
                    old.kernel, taken, old.shift, old.scale, old if grown else None
                )
                if not _surprising(posterior.misses[new], len(ids)):
                    return last._replace(posterior=posterior, members=members)
        data = rows.take(ids)
        largest = np.abs(data.y).max() or 1.0  # so that no square overflows or vanishes
        # Rare draws may give vast values, which must not set the scale for the rest.
        y, weights = data.y / largest, np.exp(-4 * self.measure.remoteness(data.z).sum(axis=1))
        middle = np.average(y, weights=weights)
        shift = largest * middle
        scale = largest * max(np.sqrt(np.average((y - middle) ** 2, weights=weights)), 1e-13)
        fits = last.fits if last else 0
        # Rare scenarios give the likelihood several peaks, one of which takes them for noise.
        thorough = bool(self._whole and len(self.telling()))
        starts: list[Kernel | None] = [last.posterior.kernel] if last else []
        starts += [None] * bool(fits % FRESH_START == 0 or stale or thorough)
        data = data._replace(y=(data.y - shift) / scale)
        # The first model has none before it to say where J is high.
        terrain = Terrain(data.u, self._whole.posterior.mean(data.u) if self._whole else 0 * y)
        kernel = fit(data, self.measure, terrain, starts, thorough)
        return Model(Posterior(kernel, rows.take(members), shift, scale), members, ids, fits + 1)


def _same_inputs(a: Rows, b: Rows) -> bool:
    """A pending row may have lost draws to failure, or have been run somewhere else."""
    pairs = [(a.u, b.u), (a.z, b.z), (a.draws, b.draws)]
    return all(one.tobytes() == other.tobytes() for one, other in pairs)


def _surprising(misses: Array, size: int) -> bool:
    """Whether new rows contradict the kernel: a few of them mildly, or one wildly."""
    excess = (misses.clip(-1e3, 1e3) ** 2 - 1).sum()
    return excess > (SURPRISE * np.sqrt(len(misses)) if len(misses) >= FEW * size else SHOCK)
