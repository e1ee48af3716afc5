"""Stochastic Efficient Global Optimization (sEGO): the steps of the paper's figure 6.

Start at `search`, at the end of this file, which takes the steps in order. Numbers in brackets are
the paper's equations.

======== ============ =====================================================================
here     in the paper meaning
======== ============ =====================================================================
u        d            a design, scaled to the unit cube; `n` is its length
y        y            the Monte Carlo estimate of J at each sampled design (2, 5)
noise    Σ            the variance that the model is told each estimate has (7)
target   σ̄²           the variance that an estimate is sampled down to
lam      λ            the noise that the next estimate is expected to have (13, 19)
======== ============ =====================================================================

`sego.minimize(..., method="adaptive")` calls the same steps from `methods/paper/`, which adds what
real use needs: evaluations that fail or come late, other readings of the text, and an error bar.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from sego import targets
from sego.criteria import log_aei
from sego.integrators import monte_carlo
from sego.kriging import Kriging
from sego.numerics import infill, peak
from sego.numerics.arrays import Array
from sego.numerics.plan import latin_hypercube
from sego.space.random import Random

PLAN_PER_AXIS = 7  # the initial plan has 7n designs (section 6.1)


class Settings(NamedTuple):
    """The method's constants, with the values of section 6.1."""

    target: float = 1.0  # the initial target variance
    minimum: float = 1e-6  # the least target variance
    radius: float = 0.1  # r_hc, the half-side of the cube in which designs count as close
    decay: Sequence[float] = targets.DECAY  # a1 to a4
    alpha: float = 1.0  # how many errors s count against a design in (11)
    adaptive: bool = True  # False keeps the initial target for every infill


class Model(Protocol):
    """What the steps need of a stochastic Kriging model: its prediction (8) and error s (9)."""

    u: Array

    def predict(self, u: Array) -> tuple[Array, Array]: ...
    def at_samples(self) -> tuple[Array, Array]: ...


def effective_best(model: Model, alpha: float, among: Array | bool = True) -> tuple[Array, float]:
    """d** (11), the sampled design with the least prediction + α s, and the prediction there."""
    mean, s = model.at_samples()
    best = np.where(among, mean + alpha * s, np.inf).argmin()
    return model.u[best], mean[best]


def aei(model: Model, y_best: float, lam: Array | float) -> infill.Score:
    """The logarithm of AEI (12), as a function of designs, for improving on `y_best`."""
    return lambda u: log_aei(*model.predict(u), y_best, lam)


def next_infill(
    criterion: infill.Score, best: Array, rng: np.random.Generator, sampled: Array | None = None
) -> Array:
    """The design that maximises the criterion, sought all over the cube and near sampled ones."""
    return peak.highest(criterion, best, best[None] if sampled is None else sampled, rng)


def target_at(u: Array, sampled: Array, settings: Settings, first: bool) -> tuple[float, int]:
    """The target variance of an infill at u (19 to 22), and n_close (16), which decides it."""
    n_close = targets.count_close(u, sampled, settings.radius)
    if first or not settings.adaptive:  # adapting starts with the second infill
        return settings.target, n_close
    rule = settings.target, settings.minimum, settings.decay
    return targets.adaptive_target(len(u), n_close, *rule), n_close


def search(
    phi: Callable[[Array, Array], Array],
    n: int,
    random: Random,
    budget: int,
    seed: int,
    settings: Settings | None = None,
) -> tuple[Array, Kriging]:
    """Figure 6 from top to bottom. Returns d** and the last model.

    `phi(u, x)` takes one design in the unit cube and a row a draw, and returns a value a draw.
    """
    settings, rng = settings or Settings(), np.random.default_rng((seed, 0))

    def stream(index: int) -> np.random.Generator:
        return np.random.default_rng((seed, 1, index))  # each design has draws of its own

    # The initial plan (4), with one draw a design. One draw gives no variance, and the paper does
    # not say what the model is told. We give it the least target.
    sampled = list(latin_hypercube(PLAN_PER_AXIS * n, n, rng))
    y = [phi(u, random.sample(1, stream(i))).item() for i, u in enumerate(sampled)]
    noise = [settings.minimum] * len(y)
    spent, plan_size = len(y), len(y)

    while True:
        # Fit the model, and stop if the budget cannot pay for the two draws that a variance needs.
        model = Kriging.fit(sampled, y, noise)
        best, y_best = effective_best(model, settings.alpha)
        if budget - spent < 2:
            return best, model

        # Choose the infill. At a design that is not yet sampled, λ is the initial target (19).
        u = next_infill(aei(model, y_best, settings.target), best, rng, model.u)

        # Choose its target, and draw until the variance of the mean (3) meets it.
        target, _ = target_at(u, model.u, settings, first=len(y) == plan_size)
        at_u = partial(phi, u)
        value, variance, cost = monte_carlo(at_u, random, target, budget - spent, stream(len(y)))
        sampled.append(u)
        y.append(value)
        noise.append(max(variance, target))  # the target, unless the budget ran out before it
        spent += cost
