"""Run the default method and its rivals on the problems of `outside.py`, and store their regret.

    pip install -e ".[peers]"
    python benchmarks/comparison.py                            # whatever the stored runs lack
    python benchmarks/comparison.py --methods joint --again    # after a change to the method

A row of book/results/outside.csv is one run, with its regret after each number of evaluations.
All methods get the same seeds and budget, and one thread. The slow ones run only on the held-out
problems. book/results/outside_problems.csv has each problem's minimum and a typical regret.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
import outside
import pandas as pd
from rivals import METHODS, Task
from scipy import optimize, stats
from threadpoolctl import threadpool_limits

from sego.book.results import RESULTS
from sego.problems import Problem

MARKS = (25, 50, 75, 100)
FIRST_SEED, RUNS = 1000, 20  # tuning uses the seeds below
SLOW = {"BoTorch with draws": 10, "BoTorch": 10, "Optuna": 20}  # and their runs
KNOWLEDGE = ["nothing", "seeds", "draws"]  # each includes those before
PROBLEMS = outside.tuning() | outside.held_out()


def describe(problem: Problem) -> dict[str, object]:
    lower, upper = np.transpose(problem.bounds)
    designs = lower + (upper - lower) * stats.qmc.Sobol(len(lower), rng=0).random(128)
    values = np.array([problem.mean(d) for d in designs])
    if problem.guess is None:  # a sampled mean has small steps, which stop a gradient method
        options = {"bounds": problem.bounds, "method": "Nelder-Mead", "options": {"maxfev": 120}}
        starts = designs[values.argsort()[:3]]
        minimum = min(optimize.minimize(problem.mean, d, **options).fun for d in starts)
    else:
        minimum = problem.minimum
    return {
        "problem": problem.name,
        "group": "held out" if problem.name in outside.held_out() else "tuning",
        "told": outside.told(problem),
        "axes": len(lower),
        "minimum": minimum,
        "typical": np.median(values) - minimum,
    }


@cache
def facts() -> pd.DataFrame:
    path = RESULTS / "outside_problems.csv"
    if not path.exists():
        pd.DataFrame(map(describe, PROBLEMS.values())).to_csv(path, index=False)
    return pd.read_csv(path, index_col="problem")


@cache
def regret(name: str, *d: float) -> float:
    return PROBLEMS[name].mean(np.array(d)) - facts()["minimum"][name]


def score(
    search: Callable[[Task], None], name: str, seed: int, marks: tuple[int, ...] = MARKS
) -> dict[str, object]:
    task, start = Task(PROBLEMS[name], marks, seed), time.process_time()
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        search(task)
    row = {"problem": name, "seed": seed, "cpu_s": time.process_time() - start}
    regrets = [regret(name, *d) for d in task.answers()]
    if result := task.result:
        error = result.fun - regrets[-1] - facts()["minimum"][name]
        row |= {"error": error, "stderr": result.stderr, "warned": float(":" in result.message)}
    return row | dict(zip(map(str, marks), regrets, strict=True))


def run(method: str, name: str, seed: int) -> dict[str, object]:
    blind = {"blind": True} if method == "joint" and facts()["told"][name] == "nothing" else {}
    return {"method": method} | score(partial(METHODS[method][0], **blind), name, seed)


def wanted(method: str, name: str, seed: int) -> bool:
    group, told = facts().loc[name, ["group", "told"]]
    informed = KNOWLEDGE.index(told) >= KNOWLEDGE.index(METHODS[method][1])
    in_time = method not in SLOW or (group == "held out" and seed < FIRST_SEED + SLOW[method])
    return informed and in_time


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--methods", nargs="+", choices=list(METHODS), default=list(METHODS))
    parser.add_argument("--problems", nargs="+", choices=list(PROBLEMS), default=list(PROBLEMS))
    parser.add_argument("--again", action="store_true", help="replace the stored runs of these")
    parser.add_argument("--output", type=Path, default=RESULTS / "outside.csv")
    args = parser.parse_args()
    stored = pd.read_csv(args.output).to_dict("records") if args.output.exists() else []
    rows = {(row["method"], row["problem"], row["seed"]): row for row in stored}
    # Seed by seed, so that a file cut short is still balanced.
    for seed in range(FIRST_SEED, FIRST_SEED + RUNS):
        for name in args.problems:
            keys = [(method, name, seed) for method in args.methods if wanted(method, name, seed)]
            if due := {key: run(*key) for key in keys if args.again or key not in rows}:
                rows |= due
                scratch = args.output.with_suffix(".tmp")
                table = pd.DataFrame([rows[key] for key in sorted(rows)])
                table.to_csv(scratch, index=False, float_format="%.4g", lineterminator="\n")
                scratch.replace(args.output)


if __name__ == "__main__":
    main()
