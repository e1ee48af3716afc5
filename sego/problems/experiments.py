"""Huan and Marzouk's example of choosing experiments for the information that they give.

θ is uniform on [0, 1], and an experiment at d measures θ³d² + θ exp(-|0.2 - d|) with a normal
error. X holds θ and, for each experiment, its error in standard deviations.
"""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from sego.numerics import checks
from sego.numerics.arrays import Array
from sego.problems.problem import Problem
from sego.problems.shapes import design, draws

SD = 0.01  # of a measurement
NODES, WEIGHTS = special.roots_sh_legendre(512)  # on [0, 1], closer than the likelihood is wide


def experiments(count: int) -> Problem:
    """Minimise minus the expected information, in nats, from one or two experiments."""
    count = checks.count("count", count, most=2)
    return Problem(
        ("one experiment", "two experiments")[count - 1],
        partial(_phi, count),
        [(0.0, 1.0)] * count,
        [stats.uniform(), *[stats.norm()] * count],
        vectorized=True,
        mean=partial(_mean, count),
        guess=[[0.2], [1.0]] if count == 1 else [[0.2, 1.0], [1.0, 1.0], [0.2, 0.2]],
    )


def response(theta: Array, d: Array) -> Array:
    """What each experiment would measure without error, along a new last axis."""
    # NumPy is far quicker with the long axis last, so the experiments are moved there afterwards.
    outer = np.multiply.outer
    values = outer(d**2, theta * theta * theta) + outer(np.exp(-np.abs(0.2 - d)), theta)
    return values.transpose(*range(1, values.ndim), 0)


def gain(d: Array, x: Array, others: Array, weights: Array | float) -> Array:
    """The logarithm of likelihood over evidence, for each draw.

    The evidence is the weighted sum of the likelihood at the values `others` of θ.
    """
    theta, errors = x[..., 0], x[..., 1:]
    measured = response(theta, d) + SD * errors
    misfits = (measured[..., None, :] - response(others, d)) / SD
    # The normal density's constant is in both logarithms, and cancels.
    log_likelihood = -(errors**2).sum(axis=-1) / 2
    log_evidence = log_sum_exp(-np.einsum("...i,...i", misfits, misfits) / 2, weights)
    return log_likelihood - log_evidence


def log_sum_exp(logs: Array, weights: Array | float) -> Array:
    """log Σ weights exp(logs) along the last axis. SciPy's takes longer than all the rest of φ."""
    top = logs.max(axis=-1, keepdims=True)
    return top[..., 0] + np.log((weights * _exp(logs - top)).sum(axis=-1))


def _exp(logs: Array) -> Array:
    """In place, and clear of subnormal numbers, which are slow, even in a product of two."""
    return np.exp(np.maximum(logs, -300.0, out=logs), out=logs)


def _normal(z: Array) -> Array:
    """The standard normal density, in place: new arrays of this size cost more than their sums."""
    z *= z
    z += np.log(2 * np.pi)
    z *= -0.5
    return _exp(z)


def _phi(count: int, d: ArrayLike, x: ArrayLike) -> Array:
    return -gain(design(d, count), draws(x, 1 + count), NODES, WEIGHTS)


def _mean(count: int, d: ArrayLike) -> float:
    # The information is the entropy of the measurements less that of their errors. The evidence is
    # smooth on the scale of SD, so a slightly finer grid integrates it almost exactly.
    curve = response(NODES, design(d, count)) / SD
    densities = [_normal(np.arange(-8, axis.max() + 8, 0.7)[:, None] - axis) for axis in curve.T]
    evidence = densities[0] @ WEIGHTS if count == 1 else densities[0] * WEIGHTS @ densities[1].T
    return float(count * stats.norm.entropy() - special.entr(evidence).sum() * 0.7**count)
