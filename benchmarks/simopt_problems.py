"""SimOpt's simulators as problems that take a seed, each with a quick way to its true mean.

Searches call SimOpt itself. That is too slow to score thousands of designs, so each model is also
written here for many replications at once. `python benchmarks/simopt_problems.py` holds the two
against each other.
"""

import os
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy import integrate, interpolate, special, stats

import sego
from sego.numerics.arrays import Array
from sego.problems import Problem

os.environ["MRG32K3A_BACKEND"] = "rust"  # the same numbers, sooner

FRESH = 2**14  # replications in a score: the same for every design, and seen by no search
ARCS = [(1, 2), (1, 3), (2, 3), (2, 4), (2, 6), (3, 6), (4, 5), (4, 7), (5, 6), (5, 8), (6, 9)]
ARCS += [(7, 8), (8, 9)]


@cache
def model(name: str):
    from simopt.directory import problem_directory

    return problem_directory[name]()


def streams(name: str, stream: int, seed: int = 0) -> list:
    from mrg32k3a.mrg32k3a import MRG32k3a

    return [MRG32k3a(s_ss_sss_index=[stream, i, seed]) for i in range(model(name).model.n_rngs)]


def replicate(name: str, d: Array, seed: int, count: int = 1) -> Array:
    """The costs of some replications."""
    from simopt.base import Solution

    solution = Solution(tuple(map(float, d)), model(name))
    solution.attach_rngs(streams(name, 0, seed), copy=False)
    model(name).simulate(solution, count)
    return -model(name).minmax[0] * np.array(solution.objectives)[:count, 0]


def simulate(name: str, d: Array, seed: int) -> float:
    return float(replicate(name, d, seed)[0])


@cache
def uniforms(count: int) -> Array:
    """(count, FRESH), evenly spread."""
    return stats.qmc.Sobol(count, rng=0).random(FRESH).T.copy()


def newsvendor(d: Array) -> float:
    return 4 * d[0] - 8 * integrate.quad(lambda q: (1 + q * q) ** -20, 0, d[0])[0]


@cache
def queue_times() -> Callable[[float], float]:
    """The mean stay against the rate of service, by Lindley's recursion. It is smooth."""
    factors, rates = model("MM1-1").model.factors, np.geomspace(1.6, 6, 40)
    warmup, counted = factors["warmup"], factors["people"]
    draws = -np.log(uniforms(2 * (warmup + counted))).reshape(-1, 2, FRESH)
    stay = total = 0.0
    for customer, (gap, work) in enumerate(draws):
        stay = np.maximum(stay - gap / 1.5, 0) + work / rates[:, None]
        total = total + stay.mean(axis=1) * (customer >= warmup)
    return interpolate.CubicSpline(rates, total / counted)


def queue(d: Array) -> float:
    return float(queue_times()(d[0]) + 0.1 * d[0] ** 2)


@cache
def inventory_draws() -> tuple[Array, Array]:
    days = uniforms(240)
    leads = np.searchsorted(stats.poisson.cdf(np.arange(40), 6), days[120:])
    return -100 * np.log(days[:120]), leads


def inventory(d: Array) -> float:
    """Below the level d[0], order up to d[0] + d[1]. The first 20 of 120 days do not count."""
    stock, position = np.full((2, FRESH), float(d[0]))
    arriving, cost = np.zeros((162, FRESH)), 0.0
    for day, (demand, lead) in enumerate(zip(*inventory_draws(), strict=True)):
        stock += arriving[day] - demand
        position -= demand
        low = np.flatnonzero(position < d[0])
        order = d[0] + d[1] - position[low]
        arriving[day + 1 + lead[low], low] += order
        position[low] += order
        if day >= 20:
            late = np.minimum(demand, -stock).clip(0).sum()
            cost += 36 * len(order) + 2 * order.sum() + stock.clip(0).sum() + 4 * late
    return cost / FRESH / 100


@cache
def prices() -> Array:
    path = [np.full(FRESH, 100.0)]
    for shock in special.ndtri(uniforms(364)):
        pull = np.sign(100 - path[-1]) * np.abs(100 - path[-1]) ** 0.25
        path.append(np.clip(path[-1] + pull + 7.5 * shock, 0, 200))
    return np.array(path[1:])


def mine(d: Array) -> float:
    """Start to dig at the price d[0], stop below d[1], and sell everything at d[2]."""
    digging, stock, cost = np.zeros(FRESH, bool), np.zeros(FRESH), 0.0
    for price in prices():
        digging = (stock < 7000) & (digging & (price >= d[1]) | ~digging & (price >= d[0]))
        stock += 100.0 * digging
        sold = stock * (price >= d[2])
        stock -= sold
        cost += 1e4 * np.count_nonzero(digging) + stock.sum() - sold @ price
    return cost / FRESH


def network(d: Array) -> float:
    finish = np.zeros((10, FRESH))
    for (start, end), time in zip(ARCS, -np.log(uniforms(13)) * np.c_[d], strict=True):
        finish[end] = np.maximum(finish[end], finish[start] + time)
    return float(finish[9].mean() + (1 / np.asarray(d)).sum())


def misfit(d: Array, x: Array) -> float:
    """PARAMESTI-1 with its draws in the open: y₂, and the quantile of y₁ given y₂."""
    y1, y2 = special.gammaincinv(2 * x[0], x[1]), x[0]
    fit = (d[0] * y2 - 1) * np.log(y1) + (d[1] - 1) * np.log(y2)
    return float(y1 + y2 - fit + special.gammaln(d[0] * y2) + special.gammaln(d[1]))


def mean_misfit(d: Array) -> float:
    y2, weights = special.roots_genlaguerre(200, 4)
    fit = (d[0] * y2 - 1) * special.digamma(2 * y2) + (d[1] - 1) * np.log(y2)
    return float(weights @ (3 * y2 - fit + special.gammaln(d[0] * y2)) / 24 + special.gammaln(d[1]))


def problems() -> dict[str, Problem]:
    """SimOpt leaves most boxes open above, so their upper ends are ours."""
    seeded = {
        "CNTNEWS-1": (newsvendor, [(0.0, 1.0)], [0.2]),
        "MM1-1": (queue, [(1.6, 6.0)], [2.8]),
        "SSCONT-1": (inventory, [(0.0, 1500.0)] * 2, None),
        "IRONORECONT-1": (mine, [(0.0, 200.0)] * 3, None),
        "FIXEDSAN-1": (network, [(0.01, 15.0)] * 13, [1.5] * 13),
    }
    found = {
        name: Problem(name, partial(simulate, name), box, sego.Seed(), mean=mean, guess=guess)
        for name, (mean, box, guess) in seeded.items()
    }
    random, name = [stats.gamma(5), stats.uniform()], "PARAMESTI-1"
    fit = Problem(name, misfit, [(0.1, 10.0)] * 2, random, mean=mean_misfit, guess=[2, 5])
    return found | {name: fit}


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    for name, problem in problems().items():
        lower, upper = np.transpose(problem.bounds)
        for d in lower + (upper - lower) * rng.uniform(0.1, 0.7, (2, len(lower))):
            theirs, ours = replicate(name, d, 0, 1000), problem.mean(d)
            print(f"{name}: SimOpt {theirs.mean():.5g} ± {stats.sem(theirs):.2g}, ours {ours:.5g}")
            assert abs(theirs.mean() - ours) <= 4 * stats.sem(theirs)
