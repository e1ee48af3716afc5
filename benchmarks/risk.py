"""Run the search for statistics and constraints, or BoTorch's, and store each run's true score.

    python benchmarks/risk.py                     # whatever book/results/risk.csv lacks
    python benchmarks/risk.py --method botorch    # needs: pip install -e ".[peers]"
    python benchmarks/risk.py --problems cantilever --seeds 3 --output mine.csv

A row is one run with the defaults. `gap` is the true regret, as a share of the true optimum.
`failure` is the largest true chance of breaking a limit on a quantile, over the chance allowed,
from 2²⁰ Sobol draws that nothing else uses.
`violation` is the largest true excess of any statistic over its limit. `miss` is the largest error
of a reported statistic that could bind, in its own standard errors. `design` is a JSON list.

The search was developed on the published problems with seeds from 1000 up, and these start at 0.
BoTorch takes seconds for each evaluation, so it gets few short runs, and we run beside it
at the same budget and seeds.
"""

import argparse
import json
import time
import warnings
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from unseen import UNSEEN

import sego
from sego.numerics.arrays import Array
from sego.problems import Problem, risky
from sego.space.random import as_random
from sego.space.statistics import Constraint, Statistic

STORED = Path(__file__).resolve().parents[1] / "book" / "results" / "risk.csv"
RELIABILITY = {
    "youn-choi": 60,
    "youn-choi-wide": 60,
    "short-column": 100,
    "cantilever": 100,
    "buckling": 100,
}
RISK = {"williams-quantile": 200, "williams-cvar": 200, "f6": 150}
DUEL, DUEL_SEEDS = 30, 3  # the budget and the runs that BoTorch gets


def runs(method: str) -> Iterator[tuple[Problem, int, int]]:
    """Each problem, its budget and its number of seeds."""
    yield from ((risky(name), DUEL, DUEL_SEEDS) for name in RISK)
    if method == "joint":
        yield from ((risky(name), budget, 40) for name, budget in RELIABILITY.items())
        yield from ((risky(name), budget, 20) for name, budget in RISK.items())
        yield from ((problem, budget, 10) for problem, budget in UNSEEN.values())


@cache
def fresh(problem: Problem) -> Array:
    random = as_random(problem.random)
    return random.from_uniform(stats.qmc.Sobol(random.size, rng=1).random(2**20))


def truth(statistic: Statistic, y: Array) -> float:
    is_quantile = isinstance(statistic, sego.Quantile)  # NumPy's is quicker, as it does not sort
    return float(np.quantile(y, statistic.level) if is_quantile else statistic(y))


def run(
    method: str, problem: Problem, budget: int, seed: int, tol: float | None = None
) -> dict[str, object]:
    if method == "botorch":
        from risk_peer import botorch

        start = time.process_time()
        d, result = botorch(problem, budget, seed), None
    else:
        start = time.process_time()
        with warnings.catch_warnings(record=True, action="always") as warned:
            result = sego.minimize(
                problem.phi,
                problem.bounds,
                problem.random,
                objective=problem.objective,
                constraints=problem.constraints,
                budget=budget,
                tol=tol,
                seed=seed,
                progress=False,
            )
        d = result.x
    cpu, value = time.process_time() - start, problem.mean(d)
    row = {"gap": (value - problem.minimum) / abs(problem.minimum), "cpu_s": cpu}
    if result:
        row |= {"success": result.success, "warnings": len(warned)}
        row |= {"nfev": result.nfev} if tol else {}
        row["miss"] = abs(result.fun - value) / result.stderr
    if limits := [c for c in problem.constraints if isinstance(c, Constraint)]:
        y, table = problem.phi(d, fresh(problem)), result.constraints
        true = np.array([truth(c.statistic, y[c.statistic.of]) for c in limits])
        margins = np.array([c.margin(value) for c, value in zip(limits, true, strict=True)])
        chances = [
            np.mean(c.margin(y[c.statistic.of]) < 0) / c.statistic.level  # all are lower limits
            for c in limits
            if isinstance(c.statistic, sego.Quantile)
        ]
        misses = (np.abs(table.estimate - true) / table.stderr)[margins < 10 * table.stderr]
        row |= {"failure": max(chances, default=np.nan), "violation": max(-margins.min(), 0)}
        row["miss"] = max([row["miss"], *misses])
    return row | {"design": json.dumps([float(f"{v:.7g}") for v in d])}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--method", choices=["joint", "botorch"], default="joint")
    parser.add_argument("--problems", nargs="+", choices=[*RELIABILITY, *RISK, *UNSEEN])
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--output", type=Path, default=STORED)
    args = parser.parse_args()
    rows = pd.read_csv(args.output).to_dict("records") if args.output.exists() else []
    keys = ["method", "problem", "budget", "seed"]
    done = {tuple(row[key] for key in keys) for row in rows}
    plan = list(runs(args.method))
    # Seed by seed, so that a file cut short is still balanced.
    for seed in range(args.seeds or max(seeds for *_, seeds in plan)):
        for problem, budget, _ in (entry for entry in plan if seed < (args.seeds or entry[2])):
            key = (args.method, problem.name, budget, seed)
            if key not in done and problem.name in (args.problems or [problem.name]):
                rows.append(dict(zip(keys, key, strict=True)) | run(key[0], problem, budget, seed))
                pd.DataFrame(rows).to_csv(args.output, index=False, float_format="%.5g")
    print(pd.DataFrame(rows).groupby(keys[:3])[["gap", "cpu_s"]].median().to_string())


if __name__ == "__main__":
    main()
