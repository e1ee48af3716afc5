"""The evaluations, with all their outputs, and the models that are fitted to them."""

import math

import numpy as np

from sego.methods.base import Setup
from sego.methods.joint.kernel import Rows
from sego.methods.joint.measure import Measure
from sego.methods.joint.observations import shortlist
from sego.methods.joint.risk.emulator import Emulator
from sego.methods.joint.risk.programme import Goal
from sego.methods.joint.risk.sample import Sample
from sego.methods.joint.risk.training import Shape, train
from sego.numerics.arrays import Array
from sego.space.statistics import Mean

WARM, COLD = 1.12, 1.7  # growth in the evaluations between fits, and between those from scratch
FAILING = 0.5  # a design at which φ fails more often than this is not feasible


def usual_plan(n: int, n_x: int) -> int:
    """The evaluations that a first model needs, with so many design and random variables."""
    return 3 * n + 4 + min(n_x, 8)


class Logbook:
    """`y` (N, outputs) is infinite while a row is pending, and NaN if it failed.

    Once φ has failed, failure is one more output, 1 or 0, and its mean one more constraint.
    """

    def __init__(self, setup: Setup, measure: Measure) -> None:
        x = setup.x[:, : measure.size]  # a seed says nothing of the value
        known = ~np.isnan(x).any(axis=1)
        self.blind = int((~known).sum())  # earlier rows that are of no use without their draws
        self.u, self.z, self.y = setup.u[known], measure.coordinates(x[known]), setup.values[known]
        self.earlier = len(self.y)
        self.asked = [Goal(setup.objective, 0)] + [
            Goal(c.statistic, setup.outputs.index(c.statistic.of), c.sign, c.limit)
            for c in setup.constraints
        ]
        self._shapes: dict[int, Shape] = {}
        self._warm = self._cold = 0

    @property
    def failed(self) -> Array:
        return np.isnan(self.y[:, 0])

    @property
    def known(self) -> Array:
        return np.isfinite(self.y[:, 0])

    @property
    def goals(self) -> list[Goal]:
        return self.asked + [Goal(Mean(), self.y.shape[1], 1.0, FAILING)] * bool(self.failed.any())

    def add(self, u: Array, z: Array) -> None:
        self.u, self.z = np.vstack([self.u, u]), np.vstack([self.z, z])
        self.y = np.vstack([self.y, np.full(self.y.shape[1], math.inf)])

    def models(self, centre: Array, sample: Sample, final: bool = False) -> list[Emulator]:
        """One for each output. `final` ones are fitted afresh, and leave the search as it was."""
        columns, pending = list(self.y.T), np.flatnonzero(np.isinf(self.y[:, 0]))
        if self.failed.any():
            columns.append(
                np.where(self.known, 0.0, np.nan_to_num(columns[0], nan=1, posinf=np.inf))
            )
        done = len(self.y) - len(pending)
        cold = done >= COLD * self._cold
        due, shapes, models = final or cold or done >= WARM * self._warm, dict(self._shapes), []
        for i, y in enumerate(columns):
            rows = shortlist(Rows(self.u, self.z, y, np.ones(len(y))), centre)
            if due or i not in shapes:
                # If noise is all there is, a warp would make the mean depend on its form.
                bend = bool(self.z.size) and i < self.y.shape[1]
                shapes[i] = train(self.u[rows], self.z[rows], y[rows], shapes.get(i), cold, bend)
            rows = rows if final else np.r_[rows, pending]
            models.append(Emulator(shapes[i], self.u[rows], self.z[rows], y[rows], sample))
        if not final:
            self._shapes = shapes
            self._warm, self._cold = done if due else self._warm, done if cold else self._cold
        return models
