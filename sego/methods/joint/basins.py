"""Looking beyond the best basin: surveying the box, scouting, and going down other basins."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from sego.methods.joint.posterior import Posterior
from sego.methods.joint.region import Region, challenger
from sego.numerics.arrays import Array

PROMISE = 0.02  # a step in another basin must gain this share of its gap to the best
SECOND_LOOK = PROMISE / 10  # or this, in the runner-up basin, which the model may have misjudged
STRIDE = (1e-3, 0.25)  # the least and the greatest reach of a step in another basin
SCOUTS, HOPE = 8, 3  # a scout is the lowest of so many random designs, each less so many errors
SURVEYS, FEW_AXES = 12, 4  # designs an axis that fill the gaps; with more axes they find nothing
IDLE_SURVEYS = 6  # the same, in a bowl, and only once its floor is found
PROBES, SITES = 256, 48  # random designs that measure the gaps, and those that may fill one
MAX_BASINS = 24  # rows tested for being the floor of a basin
ON_THE_WAY = np.array([0.15, 0.35, 0.6])  # where a hill is sought, on the way to a better row

Pair = tuple[Array, Array]  # a design, and another to be compared with it


class Explorer:
    """Chooses the steps that are not spent on the best basin."""

    def __init__(self, n: int, rng: np.random.Generator) -> None:
        self.n, self.rng = n, rng
        self.idle = False  # the best basin has nothing left to give
        self.surveys = 0
        self.started = False
        self.exhausted: set[int] = set()  # rows at the floors of other basins

    def step(
        self, whole: Posterior, ids: Array, box: Region, best: Array, depth: float, scouting: bool
    ) -> Pair | None:
        """`ids` numbers the model's rows. `depth` is the best basin's, below a typical design."""
        self.started = True
        surveying = self.surveying(whole, depth)
        if scouting and surveying:
            return self._survey(box, best)
        basins = list(other_basins(whole))
        # Where there are two basins, there may be a third.
        if basins and scouting and (pair := self._scout(whole, box, best, whole.at_rows.min())):
            return pair
        for row, distance in basins:
            if ids[row] not in self.exhausted:
                if pair := self._descend(whole, box, row, distance, depth, PROMISE):
                    return pair
                self.exhausted.add(ids[row])
        if surveying:
            return self._survey(box, best)
        if basins and not scouting:
            return self._descend(whole, box, *basins[0], depth, SECOND_LOOK)
        return self._scout(whole, box, best, math.inf) if scouting and self.exhausted else None

    def surveying(self, whole: Posterior, depth: float) -> bool:
        """Whether gaps in the box are still to be filled."""
        return self.surveys < self.n * self._surveys_due(whole, depth)

    def _surveys_due(self, whole: Posterior, depth: float) -> int:
        """For each axis. A well hides best on a plateau, where no slope leads to it."""
        if self.n > FEW_AXES:
            return 0
        typical = whole.at_rows.min() + depth
        plateau = whole.at_rows.max() - typical < depth
        return SURVEYS if plateau or self.n == 1 else IDLE_SURVEYS * self.idle

    def _survey(self, box: Region, best: Array) -> Pair | None:
        """The design that best fills the gaps. The model has no say: it cannot know of a well."""
        self.surveys += 1
        probes = self.rng.random((PROBES, self.n))
        gaps = cdist(probes, box.rows.u, "sqeuclidean").min(axis=1)
        sites = probes[np.argsort(-gaps)[:SITES]]
        sites = sites[box.safe(sites)]
        left = (np.minimum(cdist(sites, probes, "sqeuclidean"), gaps) ** 2).sum(axis=1)
        return (best, sites[left.argmin()]) if len(sites) else None

    def _scout(self, whole: Posterior, box: Region, best: Array, level: float) -> Pair | None:
        """The most hopeful of a few random designs, if it might be below `level`."""
        u = self.rng.random((SCOUTS, self.n))
        mean, sd = whole.predict(u)
        hope = np.where(box.safe(u), mean - HOPE * sd, np.inf)
        return (best, u[hope.argmin()]) if hope.min() < level else None

    def _descend(
        self, whole: Posterior, box: Region, row: int, distance: float, depth: float, promise: float
    ) -> Pair | None:
        """A step from `row`, at most half way to the nearest better row, if it promises enough."""
        start = whole.rows.u[row]
        region = box.around(start, np.clip(distance / 2, *STRIDE))
        rival, gain = challenger(whole, region, start, self.rng)
        gap = max(whole.at_rows[row] - whole.at_rows.min(), depth / 2)
        # About five rows an axis should find a basin's floor. Past that, it must promise more.
        spent = region.contains(whole.rows.u).sum() / (5 * self.n + 2)
        return (start, rival) if gain > promise * max(spent, 1) ** 2 * gap else None


def other_basins(posterior: Posterior) -> Iterator[tuple[int, float]]:
    """Rows that a hill parts from the nearest better row, best first, and the distance to it."""
    rows = posterior.rows
    usable = np.flatnonzero(rows.usable)
    order = usable[np.argsort(posterior.at_rows[usable])]
    if len(order) < 2:
        return
    u, rate = rows.u[order], np.sqrt(posterior.kernel.design_rate)
    distance = cdist(u * rate, u * rate)
    distance[np.triu_indices(len(u))] = np.inf
    # A basin's floor is far from every better row, so only the farthest third are tested.
    far = 1 + np.sort(np.argsort(-distance[1:].min(axis=1))[: max(len(u) // 3, 10)])[:MAX_BASINS]
    steps = u[distance[far].argmin(axis=1)] - u[far]
    between = u[far] + ON_THE_WAY[:, None, None] * steps
    ridge = posterior.mean(between.reshape(-1, u.shape[1])).reshape(len(ON_THE_WAY), -1).max(axis=0)
    for row, step, height in zip(order[far], steps, ridge, strict=True):
        if height > posterior.at_rows[row]:
            yield row, float(np.linalg.norm(step))
