"""The estimate of J that the joint method reports, with an error that allows for a wrong model."""

from dataclasses import dataclass

import numpy as np

from sego.methods.joint.edge import Edge
from sego.methods.joint.posterior import Posterior
from sego.methods.joint.region import Region
from sego.numerics.arrays import Array

HEED = 10.0  # the most, in errors of the trusted model, that an unsure one can add


@dataclass
class Surface:
    """Call with designs (k, n) for the estimate of J and its standard error.

    A posterior's own sd takes its hyperparameters as known, and is too small at the design that
    it chose. So it is scaled by `doubt`, and the disagreement of other fits is added to it.
    """

    trusted: Posterior  # within `region`
    region: Region
    whole: Posterior  # everywhere else
    previous: Posterior  # the trusted model before its last fit
    doubt: float  # by what factor recent values missed their forecasts more than expected
    edge: Edge | None  # of a jump, which the models know nothing of
    floor: float = 0.0  # the error of standing a sample in for X, and of missing its rare values
    tail: float = 0.0  # the error of extrapolating to draws rarer than any that were tried

    def __call__(self, u: Array) -> tuple[Array, Array]:
        near = self.region.contains(u)
        (mean, sd), (far, far_sd) = self.trusted.predict(u), self.whole.predict(u)
        old, old_sd = self.previous.predict(u)
        own = self.doubt * np.maximum(sd, old_sd)
        # The whole model's disagreement counts for little if it is wholly unsure itself.
        apart = np.minimum(
            np.abs(mean - far), (np.abs(mean - far) - 2 * far_sd).clip(0) + HEED * own
        )
        parts = [own, mean - old, apart]
        error = np.where(near, np.hypot.reduce(parts), self.doubt * far_sd)
        added, unsure = self.edge.surcharge(u) if self.edge else (0.0, 0.0)
        rest = np.hypot(self.floor, self.tail)
        return np.where(near, mean, far) + added, np.hypot(error, np.hypot(unsure, rest))
