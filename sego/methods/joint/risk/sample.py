"""Weighted draws that stand in for X, with enough of them in the tails that matter."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc

from sego.methods.joint.measure import Measure
from sego.methods.joint.quadrature import nodes
from sego.numerics.arrays import Array
from sego.space.random import Independent, Joined, Normal, Random, Table
from sego.space.statistics import Statistic, Tail

FEWEST, MOST = 512, 8192  # draws in the sample of a step
IN_TAIL = 4  # what that sample must be worth, in independent draws from the rarest tail
FINER = 32  # times as many draws give the reported estimates
RAREST = 1e-7  # no model of a few hundred evaluations should be trusted further out
USUAL_TAIL = 0.1  # a mean, too, is served by a slightly wider sample
COPIES = 128  # a short list of scenarios is repeated to this length, for the sake of `noise`
BAND = 0.2  # a sampled quantile is smoothed over this share of its tail, on either side


class Sample(NamedTuple):
    x: Array  # (M, n_x)
    z: Array  # (M, n_x)
    weights: Array  # (M,) with sum 1
    noise: Array  # (M,) standard normal, for whatever in φ the draw does not explain
    band: float
    copies: int = 1  # of each scenario, side by side


class Sampler:
    """Every scenario if there are few, or else draws from a widened X, or else plain draws."""

    def __init__(self, random: Random, statistics: Sequence[Statistic], seed: int) -> None:
        self.random, self.seed = random, seed
        self.measure = Measure(random, np.random.default_rng((seed, 1)))
        tails = {min(s.level, 1 - s.level): s for s in statistics if isinstance(s, Tail)}
        tail = min([*tails, USUAL_TAIL])
        self.scenarios = _scenarios(random, tail)
        self.width = 0.0  # the sd of the normal scores; 0 if X has no quantiles to widen
        worth = tail  # of one draw
        if _has_quantiles(random):
            # A draw at the edge of the tail then lies at a typical distance from the centre.
            beta = -special.ndtri(tail)
            self.width = s = math.sqrt(1 + beta**2 / random.size)
            root = math.sqrt(2 - 1 / s**2)
            worth = tail**2 / ((s / root) ** random.size * special.ndtr(-beta * root))
        self.size = max(FEWEST, 2 ** math.ceil(math.log2(IN_TAIL / worth)))
        if self.scenarios and len(self.scenarios[0]) <= MOST:
            self.size = min(self.size, MOST)
        if isinstance(random, Table) and tails and min(tails) * len(random.rows) < 1 - 1e-9:
            raise ValueError(
                f"{tails[min(tails)]} is too extreme for a table of {len(random.rows):,} draws: "
                "less than one row lies beyond it. Use a milder level, or fit distributions to "
                "the table and pass those as random."
            )
        if self.size > MOST or tail < RAREST * (1 - 1e-6):
            remedy = "fewer random variables" if self.width else "distributions with quantiles"
            raise ValueError(
                f"{tails.get(tail, statistics[0])} is too extreme to resolve with this random. "
                "Use a milder level" + ("." if tail < RAREST else f", or give random as {remedy}.")
            )

    def is_exact(self, times: int) -> bool:
        """Whether `sample(times)` is X itself."""
        return bool(self.scenarios and len(self.scenarios[0]) <= times * self.size)

    def sample(self, times: int = 1) -> Sample:
        """About `times` the draws of a step, and the same at each call."""
        rng, size, band = np.random.default_rng((self.seed, 2)), times * self.size, BAND
        copies = 1
        if self.scenarios and self.is_exact(times):
            x, weights = self.scenarios
            copies = math.ceil(times * COPIES / len(x))
            noise = special.ndtri((np.arange(copies) + 0.5) / copies)
            noise = np.tile(noise / noise.std(), len(x)) if copies > 3 else None
            band *= len(x) > FEWEST
            x, weights = x.repeat(copies, axis=0), weights.repeat(copies)
        elif self.width:
            p = qmc.Sobol(self.random.size, rng=rng).random(size) + 2.0**-31
            scores = self.width * special.ndtri(p)
            # Beyond 7 the weights are nothing, and a quantile function may give up.
            x, noise = self.random.from_uniform(special.ndtr(scores.clip(-7, 7))), None
            logs = (scores**2).sum(axis=1) * (self.width**-2 - 1) / 2
            weights = np.exp(logs - logs.max()) * np.isfinite(x).all(axis=1)
            x, weights = x[weights > 0], weights[weights > 0]
        else:
            x, weights, noise = self.random.sample(size, rng), np.ones(size), None
        noise = rng.standard_normal(len(x)) if noise is None else noise
        z = self.measure.coordinates(x)
        return Sample(x, z, weights / weights.sum(), noise, band, copies)


def _has_quantiles(random: Random) -> bool:
    if isinstance(random, Joined):
        return all(map(_has_quantiles, random.parts))
    return isinstance(random, Independent | Normal)


def _scenarios(random: Random, tail: float) -> tuple[Array, Array] | None:
    """Every value of X and its probability, if they can be listed."""
    if not random.size:
        return np.empty((1, 0)), np.ones(1)
    if isinstance(random, Table):
        return np.unique(random.rows, axis=0, return_counts=True)
    if not isinstance(random, Independent) or not all(f.discrete for f in random.families):
        return None
    x, weights = np.zeros((1, random.size)), np.ones(1)
    for family in random.families:
        values = nodes(family)[0]
        for column, own, mass in zip(
            family.columns, values.T, family("pmf", values).T, strict=True
        ):
            own, first = np.unique(own, return_index=True)
            if mass[first].sum() < 1 - 1e-3 * tail or len(x) * len(own) > MOST:
                return None
            x, weights = x.repeat(len(own), axis=0), np.outer(weights, mass[first]).ravel()
            x[:, column] = np.resize(own, len(x))
    return x, weights
