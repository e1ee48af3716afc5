"""How often an infill is the true maximum of AEI. Takes a few minutes.

The reference scores tens of thousands of designs, and polishes the best of them with SciPy.
"""

from unittest import mock

import numpy as np
import pandas as pd
from scipy import optimize

import sego
from sego.methods.paper import Adaptive
from sego.numerics.threads import one_thread

INFILLS = {"1D, σ = 0.2": 400, "2D, σ = 0.01": 600, "6D, σ = 0.05": 60, "10D, σ = 0.01": 60}


def infills(problem, reading, count, rng):
    """Some infills of adaptive and constant searches, each with its score and its neighbours."""
    seen, choose = [], Adaptive._next_infill

    def watched(search, model):
        score = search.score(model, search.effective_best(model)[1], first=not search.infills)
        seen.append((score, u := choose(search, model), model.u))
        return u

    constant = {"method": "constant", "target_variance": problem.target, "reading": reading}
    methods = {"adaptive": {"reading": reading}, "constant": constant}
    with mock.patch.object(Adaptive, "_next_infill", watched):
        sego.study(problem, methods, problem.totals[1], max(count // 25, 6), workers=1)
    return [seen[i] for i in rng.permutation(len(seen))[:count]]


def reference(score, sampled, rng):
    """The highest score that a much longer search finds."""
    n = sampled.shape[1]
    near = sampled[rng.integers(len(sampled), size=4000)]
    near += 10 ** rng.uniform(-4, -0.7, (4000, 1)) * rng.standard_normal(near.shape)
    u = np.vstack([rng.uniform(-0.02, 1.02, (10_000, n)), near]).clip(0, 1)
    if n == 2:  # AEI may step at the edges of each neighbourhood, so try every crossing
        edges = np.vstack([sampled[:60] + 0.100001, sampled[:60] - 0.100001, rng.random((40, 2))])
        u = np.vstack([u, np.reshape(np.meshgrid(*edges.T), (2, -1)).T.clip(0, 1)])
    values, top = score(u), -np.inf
    search = {"method": "Nelder-Mead", "options": {"maxfev": 50 * n}} if n < 3 else {}
    for _ in range(2 if n < 3 else 4):
        start = u[values.argmax()]
        found = optimize.minimize(
            lambda v: -score(v[None])[0], start, bounds=[(0, 1)] * n, **search
        )
        top = max(top, values.max(), -found.fun)
        values[np.abs(u - start).max(axis=1) < 0.1] = -np.inf
    return top


if __name__ == "__main__":
    rng, rows = np.random.default_rng(0), {}
    with one_thread:
        for label, count in INFILLS.items():
            for reading in "replica", "printed":
                found = infills(sego.problems.paper()[label], reading, count, rng)
                share = np.exp([f(u[None])[0] - reference(f, near, rng) for f, u, near in found])
                within = {f"within {1 - s:.0%}": (share >= s).mean() for s in (0.99, 0.8)}
                rows[label, reading] = {"infills": len(share), **within}
    print(pd.DataFrame.from_dict(rows, orient="index").round(3))
