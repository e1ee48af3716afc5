"""How often a search for a statistic, or under constraints, is within the `tol` that ended it.

    python benchmarks/risk_stops.py    # about 4 minutes of CPU time

`tol` is a share of the true optimum. A stop is `right` if the true regret is at most `tol` and the
design fails at most 1.2 times as often as is allowed. The other columns are those of risk.py.
"""

import pandas as pd
from risk import RELIABILITY, RISK, STORED, run
from unseen import UNSEEN

from sego.problems import risky

SHARES, SEEDS = (0.2, 0.02), range(2)  # the rule was tried with seeds from 1000 up

if __name__ == "__main__":
    problems = [(risky(name), budget) for name, budget in (RELIABILITY | RISK).items()]
    problems += [UNSEEN["islands"], UNSEEN["stock"]]
    runs = pd.DataFrame(
        {"problem": problem.name, "budget": budget, "share": share, "seed": seed}
        | run("joint", problem, budget, seed, tol=share * abs(problem.minimum))
        for problem, budget in problems
        for share in SHARES
        for seed in SEEDS
    )
    runs["stopped"] = runs["nfev"] < runs["budget"]
    broken = (runs["failure"] > 1.2) | (runs["failure"].isna() & (runs["violation"] > 0))
    runs["right"] = runs["stopped"] & (runs["gap"] <= runs["share"]) & ~broken
    runs.to_csv(STORED.with_name("risk_stops.csv"), index=False, float_format="%.5g")
    print(runs.groupby(["problem", "share"], sort=False)[["stopped", "right"]].sum().to_string())
