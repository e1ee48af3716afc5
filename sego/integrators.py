"""Estimators of J(d) that sample until their variance meets a target (sections 2 and 6.4).

An integrator is a function ``(f, random, target_variance, budget, rng)`` that returns a value,
its variance and its cost. ``f`` maps draws ``(k, n_x)`` to the k values of φ at the design, with
NaN for a failure; ``random.sample(k, rng)`` gives draws; ``budget`` caps the rows passed to ``f``.
A search calls the integrator again from the start whenever new values arrive, so it must take all
its randomness from ``rng`` and have no side effects. φ is still evaluated once a draw.
"""

import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import qmc

from sego.numerics import checks
from sego.numerics.arrays import HUGE, Array
from sego.numerics.multilevel import multilevel
from sego.space.levels import Levels
from sego.space.random import Random, as_random

__all__ = ["Estimate", "Levels", "importance", "integrate", "monte_carlo", "multilevel", "sobol"]

BITS = 30  # of a Sobol point
MAX_DRAWS = 1_000_000  # at one design: the largest budget of a search


class Estimate(NamedTuple):
    """An estimate of J, the variance of its error, and the evaluations of φ that it took."""

    value: float
    variance: float
    cost: int


Integrand = Callable[[Array], Array]
Integrator = Callable[
    [Integrand, Random, float, int, np.random.Generator], tuple[float, float, int]
]


def monte_carlo(
    f: Integrand,
    random: Random,
    target_variance: float,
    budget: int,
    rng: np.random.Generator,
    *,
    min_draws: int = 2,
) -> Estimate:
    """The paper's estimator: stop at the first draw where the mean's variance meets the target.

    Failed draws cost an evaluation and are left out of the mean.
    """
    # Any more would be drawn only to be thrown away, and might not fit in memory.
    min_draws = min(checks.count("min_draws", min_draws, least=2), max(budget, MAX_DRAWS))
    values, cost = np.empty(0), 0
    while True:
        mean, variance = mean_and_variance(values)
        wanted = draws_wanted(len(values), variance, target_variance, min_draws)
        if not wanted or cost >= budget:
            return Estimate(mean, variance, cost)
        new = f(random.sample(wanted, rng)[: budget - cost])
        cost += len(new)
        values = np.concatenate([values, new[np.isfinite(new)]])


def draws_wanted(k: int, variance: float, target_variance: float, min_draws: int) -> int:
    """The size of Monte Carlo's next block, after k values whose mean has this variance."""
    if k < min_draws or not variance > target_variance:
        return max(min_draws - k, 0)
    # The sum of squares can only grow, so every draw of this block is sure to be needed.
    excess = variance / target_variance if target_variance > 0 else math.inf
    needed = 0.5 + math.sqrt(0.25 + k * (k - 1) * excess)
    return max(1, math.ceil(min(needed - k, 4 * k + 16) - 1e-9))


def sobol(
    f: Integrand,
    random: Random,
    target_variance: float,
    budget: int,
    rng: np.random.Generator,
    *,
    replicates: int = 8,
) -> Estimate:
    """Scrambled Sobol points, doubled until the target is met.

    The points of one sequence are not independent, so the variance comes from the spread of the
    means of `replicates` copies, each with its own random digital shift. Given the scrambling,
    those means are independent and unbiased.
    """
    replicates = min(checks.count("replicates", replicates, least=2), budget)
    engine = qmc.Sobol(random.size, bits=BITS, rng=int(rng.integers(2**62)))
    shifts = rng.integers(2**BITS, size=(replicates, random.size))
    values, cost, size = np.empty((0, replicates)), 0, 1
    while True:
        # Whole rounds only, so that every copy has the same length.
        digits = (engine.random(size)[: (budget - cost) // replicates] * 2**BITS).astype(np.int64)
        points = np.concatenate((digits[:, None] ^ shifts) + 0.5) / 2**BITS
        values = np.vstack([values, f(random.from_uniform(points)).reshape(-1, replicates)])
        cost, size = values.size, len(values)
        good = np.isfinite(values)
        sums, counts = np.where(good, values, 0).sum(axis=0), good.sum(axis=0)
        mean, variance = mean_and_variance(sums[counts > 0] / counts[counts > 0])
        if variance <= target_variance or budget - cost < replicates:
            return Estimate(mean, variance, cost)


def importance(proposal: Any, *, min_draws: int = 8) -> Integrator:
    """An integrator that draws from `proposal` and weights each value by the ratio of densities.

    `proposal` is a list of frozen distributions or a correlated normal, and must be positive
    wherever the density of X is. φ is called at every draw of the proposal; one that X cannot take
    has no weight.

    Only the departure from a baseline is weighted, as the weights would turn any fixed part of φ
    into noise. The baseline is φ at one more draw, of X itself, which leaves the estimate unbiased.
    """
    try:
        source = as_random(proposal)
        source.logpdf(source.sample(1, np.random.default_rng(0)))
    except (TypeError, ValueError) as error:
        raise ValueError(
            "proposal must be a list of frozen SciPy distributions or a correlated normal, "
            f"not {proposal!r:.200}"
        ) from error
    min_draws = checks.count("min_draws", min_draws, least=2)

    def integrator(
        f: Integrand, random: Random, target_variance: float, budget: int, rng: np.random.Generator
    ) -> Estimate:
        if source.size != random.size:
            raise ValueError(f"proposal has {source.size} variables but random has {random.size}")
        if source.layout and source.names != random.names:
            raise ValueError(f"proposal has {source.names}, but random has {random.names}")
        random.logpdf(np.zeros((1, random.size)))  # refuses an X with no density before any cost
        baseline, cost = math.nan, 0
        while not math.isfinite(baseline) and cost < budget:
            baseline, cost = float(f(random.sample(1, rng))[0]), cost + 1

        def weighted(x: Array) -> Array:
            weight = np.exp(random.logpdf(x) - source.logpdf(x))
            return weight * np.where(weight > 0, f(x) - baseline, 0.0)

        left = budget - cost
        rest = monte_carlo(weighted, source, target_variance, left, rng, min_draws=min_draws)
        return Estimate(baseline + (rest.value if left else 0.0), rest.variance, cost + rest.cost)

    integrator.__qualname__ = f"importance({source.describe()}, {min_draws})"
    vars(integrator)["proposal"] = source  # by which a search weights its earlier evaluations
    return integrator


def integrate(
    phi: Callable[..., Any],
    d: ArrayLike | Mapping[str, float],
    random: Any,
    *,
    budget: int,
    target_variance: float = 0.0,
    seed: int | np.random.Generator | None = None,
    integrator: Integrator = monte_carlo,
    vectorized: bool = False,
) -> Estimate:
    """Estimate J(d) from fresh draws, to a target variance or else with the whole budget.

    `phi`, `random` and `vectorized` are as in `sego.minimize`. Failed draws give a warning.
    """
    source = as_random(random)
    design = dict(d) if isinstance(d, Mapping) else np.array(d, dtype=float, ndmin=1)
    budget = checks.count("budget", budget)
    target = checks.number("target_variance", target_variance, strict=False)
    chosen, failures, calls = choose(integrator), 0, 0
    integrator = chosen if callable(chosen) else monte_carlo

    def f(x: Array) -> Array:
        nonlocal failures, calls
        if source.size == 0:
            values = [phi(design.copy()) for _ in x]
        elif vectorized:
            values = phi(design.copy(), source.present(x))
        else:
            values = [phi(design.copy(), source.present(row)) for row in x]
        if np.size(values) != len(x):
            raise ValueError(f"phi must return one number a draw: {np.size(values)} for {len(x)}")
        y = np.asarray(values).reshape(-1)
        if y.dtype.kind not in "biuf":
            raise TypeError(f"phi must return real numbers (NaN for a failure), not {y!r:.200}")
        worked = np.abs(y, dtype=float) < HUGE
        failures, calls = failures + int((~worked).sum()), calls + len(x)
        return np.where(worked, y, np.nan)

    # No variance meets a negative target, not even that of a few draws that happen to agree.
    found = as_estimate(integrator(f, source, target or -1.0, budget, np.random.default_rng(seed)))
    if failures:
        message = f"{failures} of {calls} evaluations failed, and the estimate leaves them out"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return found


def choose(integrator: Integrator | None, min_draws: int = 2) -> Integrator | int:
    """The integrator that a method's options ask for, or else Monte Carlo's `min_draws`."""
    min_draws = checks.count("min_draws", min_draws, least=2, most=MAX_DRAWS)
    if integrator is None:
        return min_draws
    if min_draws != 2:
        raise ValueError("min_draws is for the default integrator; another sets its own minimum")
    try:
        inspect.signature(integrator).bind(*range(5))
    except TypeError:
        raise TypeError(
            "integrator must be a function of (f, random, target_variance, budget, rng), such as "
            f"sobol or importance(proposal), not {integrator!r}"
        ) from None
    return integrator


def as_estimate(returned: Any) -> Estimate:
    """Check what an integrator returned."""
    try:
        value, variance, cost = returned
        estimate = Estimate(float(value), float(variance), int(cost))
    except (TypeError, ValueError):
        raise TypeError(
            f"integrator must return a value, its variance and its cost, not {returned!r:.200}"
        ) from None
    if estimate.variance < 0:
        raise ValueError(f"integrator returned a negative variance, {estimate.variance:g}")
    return estimate


def mean_and_variance(values: Array) -> tuple[float, float]:
    """The sample mean and the variance of its error, which one value leaves unknown."""
    k = len(values)
    if k < 2:
        return (float(values[0]) if k else math.nan), math.inf
    mean = float(values.sum()) / k
    deviations = values - mean
    return mean, float(deviations @ deviations) / (k * (k - 1))
