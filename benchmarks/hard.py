"""Run the default method on the hard cases, and store how right and how honest each answer is.

    python benchmarks/hard.py    # about half an hour of CPU time

Run it after any change to the joint method. To measure another release, put its `sego` first on
PYTHONPATH and name another file; book/results/hard-unguarded.csv is that of commit 24d4cee.
"""

import argparse
import runpy
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed

ROOT = Path(__file__).resolve().parents[1]
SEEDS = range(1000, 1040)  # none was used while the safeguards were developed


def load() -> dict:
    """By path, since another release does not have the cases."""
    return runpy.run_path(str(ROOT / "sego" / "book" / "hard_cases.py"))


def run(group: str, index: int) -> pd.DataFrame:
    cases = load()
    problem = cases[group]()[index]
    rows = [cases["score"](problem, seed) for seed in SEEDS]
    return pd.DataFrame(rows).assign(group=group.replace("_", " "))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", nargs="?", default=ROOT / "book" / "results" / "hard.csv")
    output = parser.parse_args().output
    cases = load()
    jobs = [(group, i) for group in ("tuned", "held_out") for i in range(len(cases[group]()))]
    runs = pd.concat(Parallel(-1)(delayed(run)(*job) for job in jobs))
    runs.to_csv(output, index=False, float_format="%.7g", lineterminator="\n")
