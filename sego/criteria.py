"""Infill criteria (section 3.3), as logarithms so that they still rank points far into the tail."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from sego.numerics.arrays import Array

TINY = 1e-150


def log_ei(mean: ArrayLike, sd: ArrayLike, best: float) -> Array:
    """log E[max(0, best - Y)] for a normal Y: the expected improvement."""
    gain = best - np.asarray(mean, dtype=float)
    sd = np.maximum(sd, TINY + 1e-50 * np.abs(gain))
    z = gain / sd
    t = np.abs(z)
    # h(z) = pdf(z) + z cdf(z). At z = -t it is pdf(t) (1 - t Mills(t)), and h(t) = t + h(-t).
    bracket = 1 - t * math.sqrt(math.pi / 2) * special.erfcx(t / math.sqrt(2))
    bracket = np.where(t < 1e3, bracket, 1 / (t * t + 3))  # the series, where that cancels
    log_h = np.log(bracket) - 0.5 * (t * t + math.log(2 * math.pi))
    return np.log(sd) + np.where(z > 0, np.log(t + np.exp(log_h)), log_h)


def log_aei(mean: ArrayLike, sd: ArrayLike, best: float, noise_variance: Array | float) -> Array:
    """log of EI (1 - sqrt(λ / (s² + λ))): the augmented expected improvement, with λ the noise."""
    variance = np.maximum(sd, TINY) ** 2
    total = variance + noise_variance
    log_penalty = np.log(variance) - np.log(total + np.sqrt(total * noise_variance))
    return log_ei(mean, sd, best) + log_penalty
