"""Run `random=Seed()`, `random=None`, ASTRO-DF and PyBADS on four of SimOpt's simulators.

    pip install -e ".[peers]"
    python benchmarks/simulators.py    # about 6 minutes of CPU time

Each run has 200 replications. The solvers and the scores are those of `comparison.py`. ASTRO-DF
also runs as SimOpt ships it: from its own start, and with the gradients that a simulator offers.
"""

from functools import partial

import comparison
import pandas as pd
import rivals
from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.directory import problem_directory, solver_directory
from simopt_problems import streams
from tqdm import tqdm

from sego.book import search_pages
from sego.book.results import RESULTS, to_csv

NAMES = ("CNTNEWS-1", "MM1-1", "SSCONT-1", "FIXEDSAN-1")
BUDGET, SEEDS = 200, range(1001, 1011)


def as_shipped(task: rivals.Task) -> None:
    name, solver = task.problem.name, solver_directory["ASTRODF"]()
    solver.solution_progenitor_rngs = streams(name, task.seed)
    solver.attach_rngs([MRG32k3a(s_ss_sss_index=[task.seed, 100 + i, 0]) for i in range(3)])
    solutions, spent = solver.run(problem_directory[name](fixed_factors={"budget": BUDGET}))
    # Its box is open above, and our scores hold only within ours.
    task.designs |= {n: task.upper.clip(max=s.x) for s, n in zip(solutions, spent, strict=True)}


SOLVERS = {
    "ASTRO-DF": rivals.astro_df,
    "ASTRO-DF as shipped": as_shipped,
    "PyBADS": rivals.noisy_bads,
    "random=None": partial(rivals.joint, blind=True),
    "Seed()": rivals.joint,
}

if __name__ == "__main__":
    jobs = [(name, solver, seed) for name in NAMES for solver in SOLVERS for seed in SEEDS]
    runs = pd.DataFrame(
        {"solver": solver} | comparison.score(SOLVERS[solver], name, seed, (BUDGET,))
        for name, solver, seed in tqdm(jobs, unit="run")
    )
    runs = runs.rename(columns={str(BUDGET): "gap"}).drop(columns="cpu_s")
    (RESULTS / "simulators.csv").write_bytes(to_csv(runs).encode())
    search_pages.refresh()
