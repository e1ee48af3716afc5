"""The draws of X among which the joint method chooses."""

from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from sego.methods.joint.kernel import Rows, blind
from sego.methods.joint.measure import CORNERS, Measure
from sego.methods.joint.posterior import Posterior
from sego.numerics.arrays import Array

SIZE, OUTLIERS = 512, 256  # typical draws, and rare ones
AT_RANDOM, RARE = (
    24,
    6,
)  # typical and rare draws that a step considers, besides those used at the NEARBY closest designs
NEARBY = 4  # reusing their draws makes a difference of two designs nearly free of noise
TELLING = 3  # it may also consider the draws that have moved φ most
SAMPLE, SAMPLE_NUMBERS = 4096, 2**20  # the most draws in `sample`, and the most numbers
FEW_VARIABLES = 12  # among more, the median is no typical draw, and says little of the mean
# What a step should sharpen: J(challenger) - J(best), and a little J(challenger) itself.
QUESTIONS = np.array([[1.0, -1.0], [0.3, 0.0]])

# For a design and a draw of `Posterior.forecast`, the designs that must follow with that draw.
Partners = dict[tuple[int, int], list[Array]]


class Pool:
    """Draws `x` with their coordinates `z`, known by number: typical, rare, and the median."""

    def __init__(self, measure: Measure, rng: np.random.Generator) -> None:
        self._rng, self._turn = rng, -1
        parts = [measure.draws(SIZE, rng), measure.outliers(OUTLIERS, rng)]
        self.typical = SIZE  # the draws before this one
        self.rare = SIZE + np.arange(len(parts[1]))
        if measure.has_quantiles and measure.size <= FEW_VARIABLES:
            parts.append(measure.random.from_uniform(np.full((1, measure.size), 0.5)))
        self.x = np.vstack(parts)
        self.z = measure.coordinates(self.x)
        self.measure, self.seed = measure, int(rng.integers(2**62))
        self.used: dict[int, int] = {}  # the draw of each row

    @cached_property
    def sample(self) -> Array:
        """The coordinates of many evenly spread draws, for counting how often something happens."""
        size = min(SAMPLE, 2 * (SAMPLE_NUMBERS // max(2 * self.measure.size, 1)))
        return self.measure.coordinates(self.measure.draws(size, np.random.default_rng(self.seed)))

    def next(self) -> int:
        """The next of an evenly spread sequence."""
        self._turn += 1
        return self._turn % SIZE

    def draws(self, pick: int) -> Array:
        """(1, n_x): what phi is to get."""
        return self.x[pick][None]

    def planned(self) -> int:
        """The draw for the next design of the plan."""
        return self.next()

    def questions(self, posterior: Posterior, best: Array) -> Array:
        return QUESTIONS

    def pair(
        self, gain: Array, posterior: Posterior, u: Array, targets: Array, weights: Array
    ) -> Partners:
        """Known draws are related to each other, so none needs a partner. Seeds do (`seeds.py`)."""
        return {}

    def candidates(self, rows: Rows, u: Array, telling: Array) -> Array:
        """Some at random, those used near u, their mirror images, and the median.

        Rare draws strain the model, so they are offered only if some rows are `telling`: if their
        draws moved φ so far that, rare as they are, they matter to J.
        """
        if not self.measure.size:
            return np.zeros(1, int)
        close = np.argsort(np.linalg.norm(rows.u - u, axis=1))[:NEARBY]
        used = [self.used[row] for row in close if self.used.get(row, SIZE) < SIZE]
        picks = [*self._rng.integers(SIZE, size=AT_RANDOM), *used]
        picks += range(SIZE + len(self.rare), len(self.x))
        picks += [(pick + SIZE // 2) % SIZE for pick in used]
        if len(telling):
            picks += [self.used[row] for row in close if row in self.used]
            picks += list(dict.fromkeys(self.used[r] for r in telling if r in self.used))[:TELLING]
            picks += [*self._rng.choice(self.rare, RARE)]
        failed = self._failed(rows)
        return np.array([pick for pick in picks if pick not in failed] or picks)

    def unlike(self, tried: Array, least: float) -> int | None:
        """The number of a rare draw that is new among those `tried`."""
        found = unlike(self.z[self.rare], tried[~blind(tried)], least)
        return None if found is None else int(self.rare[found])

    def _failed(self, rows: Rows) -> set[int]:
        """The draw may be what failed, and the model would go on asking for it."""
        return {self.used.get(int(row), -1) for row in np.flatnonzero(np.isnan(rows.y))}


def unlike(z: Array, tried: Array, least: float) -> int | None:
    """Which of the draws z is least like those `tried`, if by over `least` standard units.

    It may be new in one variable or, among a few, only in how it combines them.
    """
    if not tried.size:
        return None
    novelty = np.maximum(z - tried.max(axis=0), tried.min(axis=0) - z).max(axis=1)
    if z.shape[1] <= CORNERS:
        novelty = np.maximum(novelty, cdist(z, tried).min(axis=1) / np.sqrt(z.shape[1]))
    return int(novelty.argmax()) if novelty.max() > least else None
