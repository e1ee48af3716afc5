"""The places where the paper's text can be read in more than one way, and what each way does."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sego import ego
from sego.integrators import Estimate
from sego.kriging import Kriging
from sego.numerics import checks
from sego.numerics.arrays import Array


class Reading(NamedTuple):
    """Three switches on how noise enters the search. Each is True in the printed formulae."""

    in_correlation: bool = True  # Σ is added to the correlations (8), and not to the covariances
    in_error: bool = True  # the error s includes the noise λ (9)
    initial_noise: bool = True  # λ at a candidate is the initial target (19), and not its own

    @classmethod
    def named(cls, reading: "str | Reading | None", noise_units: str) -> "Reading":
        """The reading that a search's options ask for."""
        checks.choice("noise_units", noise_units, ("absolute", "correlation"))
        if reading is None:
            return READINGS["printed" if noise_units == "correlation" else "ours"]
        if noise_units != "absolute":
            raise ValueError("reading decides the units of the noise: leave noise_units out.")
        if isinstance(reading, Reading):
            return reading
        return READINGS[checks.choice("reading", reading, tuple(READINGS))]

    def view(self, model: Kriging, lam: Array | float) -> ego.Model:
        """The model as the search sees it. `lam` is the noise at designs not yet sampled."""
        return _NoiseInError(model, lam) if self.in_error else model


READINGS = {
    "replica": Reading(in_correlation=False, in_error=False),  # as the chapter on readings chooses
    "printed": Reading(),
    "ours": Reading(in_correlation=False, in_error=False),  # the default, whatever that chooses
}


@dataclass(frozen=True)
class Noise:
    """What the model is told of each estimate's variance. The fields are options of a search."""

    noise_variance: str
    plan_variance: str

    def __post_init__(self) -> None:
        checks.choice("noise_variance", self.noise_variance, ("target", "measured"))
        checks.choice("plan_variance", self.plan_variance, ("minimum", "initial", "replicated"))

    def of(self, estimate: Estimate, target: float, settings: ego.Settings) -> float:
        """A design's entry in Σ. `target` is NaN if it had none: earlier data, or the plan."""
        if not math.isfinite(estimate.variance):  # one draw
            return settings.minimum if self.plan_variance == "minimum" else settings.target
        measured = self.noise_variance == "measured" or math.isnan(target)
        return max(estimate.variance, settings.minimum if measured else target)


class _NoiseInError:
    """Equation (9) as printed, where the error s holds the noise λ too."""

    def __init__(self, model: Kriging, lam: Array | float) -> None:
        self.model, self.lam, self.u = model, lam, model.u
        self._unit = model.hyper.variance if model.hyper.relative else 1.0

    def predict(self, u: Array) -> tuple[Array, Array]:
        return self._with(self.lam, *self.model.predict(u))

    def at_samples(self) -> tuple[Array, Array]:
        return self._with(self.model.noise, *self.model.at_samples())

    def _with(self, noise: Array | float, mean: Array, s: Array) -> tuple[Array, Array]:
        return mean, np.sqrt(s**2 + self._unit * noise)
