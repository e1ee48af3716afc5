"""Run this package's methods on the cases of `sego.book.cases`, and store their regret.

    python benchmarks/ours.py    # about 15 minutes of CPU time

Run it after any change to a method. The chapter on the joint method reads the file, and fails if
its own fresh runs disagree with it.
"""

import pandas as pd

from sego.book.cases import cases, traces
from sego.book.results import RESULTS, to_csv

SEEDS = range(1000, 1020)  # none was used while the method's constants were chosen
MULTIMODAL, MORE_SEEDS = ("hartmann", "wells"), range(1020, 1060)  # a wrong basin is a rare event

if __name__ == "__main__":
    runs = [
        traces(list(cases()), ["joint", "blind", "adaptive"], SEEDS),
        traces(MULTIMODAL, ["joint"], MORE_SEEDS),
    ]
    (RESULTS / "ours.csv").write_bytes(to_csv(pd.concat(runs)).encode())
