"""The problems of the comparison, all written by others, and which of them may be tuned on.

**Never tune on `HELD_OUT`.** The split was fixed before any method ran on these problems.
`told` says what a method may know of the noise: the draws, a seed, or nothing.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial, reduce

import numpy as np
import simopt_problems
from scipy import stats

import sego
from sego.numerics.arrays import Array
from sego.problems import Problem, risky
from sego.problems.experiments import experiments

# For a function of COCO's noisy suite: the noiseless one beneath it, and its log-normal noise.
COCO = {101: (1, 0.01), 104: (8, 0.01), 107: (1, 1.0), 110: (8, 1.0), 113: (7, 1.0)}
COCO |= {119: (14, 1.0), 122: (17, 1.0), 125: (19, 1.0), 128: (21, 1.0)}
HIDDEN = " hidden"  # ends the name of a problem whose draws no method is told


def coco(name: str, number: int, n: int) -> Problem:
    """Instance 1. The suite does not show its draws or its means, so we apply its noise here."""
    import cocoex

    beneath, beta = COCO[number]
    f = cocoex.BareProblem("bbob", beneath, n, 1)
    least, size = f.best_value(), 0.1 if number == 125 else 1.0
    return Problem(
        name,
        lambda d, x: least + size * (f(np.array(d, float)) - least) * np.exp(beta * x[0]),
        [(-5.0, 5.0)] * n,
        [stats.norm()],
        mean=lambda d: least + size * (f(np.array(d, float)) - least) * np.exp(beta**2 / 2),
        guess=f.best_parameter(),
    )


def misplaced(name: str, f: Callable[..., Array], bounds: list, sd: float, guess: list) -> Problem:
    """Fröhlich et al.: maximise f at a design that is built with a normal error."""
    n = len(bounds)
    nodes = np.linspace(-6, 6, {1: 241, 2: 241, 3: 25}[n])
    weights = reduce(np.multiply.outer, [stats.norm.pdf(nodes) / stats.norm.pdf(nodes).sum()] * n)
    return Problem(
        name,
        lambda d, x: -float(f(*(np.asarray(d) + x))),
        bounds,
        [stats.norm(0, sd)] * n,
        mean=lambda d: -float((weights * f(*np.ix_(*(v + sd * nodes for v in d)))).sum()),
        guess=guess,
    )


def sine(a: Array) -> Array:
    return np.sin(5 * np.pi * a**2) + a / 2


def hills(a: Array, b: Array) -> Array:
    peaks = [(0.5, 0.2, 0.2, 0.2), (0.7, 0.8, 0.2, 0.1), (0.7, 0.5, 0.7, 0.1)]
    return sum(h * np.exp(-((a - p) ** 2 + (b - q) ** 2) / 2 / w**2) for h, p, q, w in peaks)


def polynomial(a: Array, b: Array) -> Array:
    a, b = np.clip(a, -0.95, 3.2), np.clip(b, -0.45, 4.4)
    alone = np.polyval([-2, 12.2, -21.2, 6.4, 4.7, -6.2, 0], a)
    alone = alone + np.polyval([-1, 11, -43.3, 74.8, -56.9, 10, 0], b)
    return alone + a * b * (4.1 + 0.1 * a * b - 0.4 * b - 0.4 * a)


def hartmann(a: Array, b: Array, c: Array) -> Array:
    peaks = [
        (1.0, 3.0, 0.3689, 0.1170, 30, 0.2673),
        (1.2, 0.1, 0.4699, 0.4387, 35, 0.7470),
        (3.0, 3.0, 0.1091, 0.8732, 30, 0.5547),
        (3.2, 0.1, 0.0381, 0.5743, 35, 0.8828),
    ]
    return sum(
        h * np.exp(-s * (a - p) ** 2 - 10 * (b - q) ** 2 - t * (c - r) ** 2)
        for h, s, p, q, t, r in peaks
    )


def f6(name: str) -> Problem:
    """Its mean. The terms that are linear in X drop out, and E|X|² is 4."""
    tail = risky("f6")
    return Problem(
        name,
        tail.phi,
        tail.bounds,
        tail.random,
        mean=lambda d: float(np.square(d) @ [5, 4, 3, 2] - 4),
        guess=[0] * 4,
    )


def simopt(name: str) -> Problem:
    return simopt_problems.problems()[name]


# What makes each problem from its name. Most can be made without COCO and SimOpt.
TUNING = {
    "Williams": lambda name: replace(risky("williams-mean"), name=name),
    "one experiment": lambda name: experiments(1),
    "hills": partial(misplaced, f=hills, bounds=[(0, 1)] * 2, sd=0.1, guess=[0.2, 0.2]),
    "f104 Rosenbrock": partial(coco, number=104, n=5),
    "f122 Schaffer": partial(coco, number=122, n=5),
    "CNTNEWS-1": simopt,
    "FIXEDSAN-1": simopt,
    "f107 sphere hidden": partial(coco, number=107, n=10),
    "f113 step ellipsoid hidden": partial(coco, number=113, n=5),
    "f122 Schaffer hidden": partial(coco, number=122, n=10),
}
HELD_OUT = {
    "f6": f6,
    "two experiments": lambda name: experiments(2),
    "sine": partial(misplaced, f=sine, bounds=[(0, 1)], sd=0.05, guess=[0.31]),
    "polynomial": partial(
        misplaced, f=polynomial, bounds=[(-0.95, 3.2), (-0.45, 4.4)], sd=0.6, guess=[0.27, 0.67]
    ),
    "Hartmann": partial(
        misplaced, f=hartmann, bounds=[(0, 1)] * 3, sd=0.1, guess=[0.12, 0.57, 0.83]
    ),
    "PARAMESTI-1": simopt,
    "f119 different powers": partial(coco, number=119, n=5),
    "f128 Gallagher": partial(coco, number=128, n=3),
    "MM1-1": simopt,
    "SSCONT-1": simopt,
    "IRONORECONT-1": simopt,
    "f101 sphere hidden": partial(coco, number=101, n=10),
    "f110 Rosenbrock hidden": partial(coco, number=110, n=2),
    "f125 Griewank-Rosenbrock hidden": partial(coco, number=125, n=3),
}


@cache
def named(name: str) -> Problem:
    return (TUNING | HELD_OUT)[name](name)


def told(problem: Problem) -> str:
    """What a method may know of the noise."""
    if isinstance(problem.random, sego.Seed):
        return "seeds"
    return "nothing" if problem.name.endswith(HIDDEN) else "draws"
