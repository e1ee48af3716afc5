"""The optimisers of the comparison. Each takes a `Task`, and tells it which design it would report.

All work in the unit cube, so that none is hurt by the units of an axis.
"""

import logging
from contextlib import suppress
from functools import partial

import numpy as np
import simopt_problems
from scipy import optimize, stats

import sego
from sego.book.cases import hidden_draws
from sego.numerics.arrays import Array
from sego.problems import Problem
from sego.space.random import as_random

SAMPLES = (1, 2, 4, 8)  # sizes of a fixed sample


class Spent(Exception):
    """The budget is a hard cap."""


class Task:
    """A problem with a budget. `designs` maps a number of evaluations to the answer by then."""

    def __init__(self, problem: Problem, marks: tuple[int, ...], seed: int) -> None:
        self.problem, self.marks, self.budget, self.seed = problem, marks, marks[-1], seed
        self.random, self.n = as_random(problem.random), len(problem.bounds)
        self.seeded = isinstance(problem.random, sego.Seed)
        self.rng = np.random.default_rng([seed, 1])
        self.start = self.rng.random(self.n)  # the same for every optimiser that wants one
        self.lower, self.upper = np.transpose(problem.bounds)
        self.fresh = hidden_draws(problem, self.budget, seed)
        self.spent, self.designs = 0, {0: self.design(self.start)}
        self.result: sego.Result | None = None  # of our own method

    def design(self, u: Array) -> Array:
        return self.lower + (self.upper - self.lower) * np.ravel(u).clip(0, 1)

    def phi(self, d: Array, x: Array | None = None) -> float:
        """At the draw x, or else at a fresh one."""
        if self.spent == self.budget:
            raise Spent
        x = self.fresh[self.spent] if x is None else x
        self.spent += 1
        return float(self.problem.phi(d, int(np.ravel(x)[0]) if self.seeded else x))

    def __call__(self, u: Array, x: Array | None = None) -> float:
        return self.phi(self.design(u), x)

    def report(self, u: Array) -> None:
        self.designs[self.spent] = self.design(u)

    def answers(self) -> list[Array]:
        return [self.designs[max(n for n in self.designs if n <= mark)] for mark in self.marks]

    def sample(self, size: int) -> Array:
        """Draws that are well spread: the mean of X, or the midpoints of a Latin hypercube."""
        if self.seeded:
            return self.fresh[:size]
        if size == 1:
            return np.array([[member.mean() for member in self.problem.random]])
        plan = stats.qmc.LatinHypercube(self.random.size, scramble=False, rng=self.rng)
        return self.random.from_uniform(plan.random(size))


def joint(task: Task, blind: bool = False) -> None:
    """Ours, with its defaults. It does not plan for its budget, so one run serves every mark."""
    random = None if blind else task.problem.random
    optimizer = sego.Optimizer(task.problem.bounds, random, budget=task.budget, seed=task.seed)
    while task.spent < task.budget:
        trial = optimizer.ask()
        optimizer.tell(trial, task.phi(trial.d, None if blind else trial.x))
        if task.spent in task.marks:
            task.result = optimizer.result()
            task.designs[task.spent] = task.result.x


def fixed_sample(task: Task, solver: str, size: int) -> None:
    """Minimise the average over a few fixed draws, and start again elsewhere while budget lasts."""
    draws, lowest, start = task.sample(size), np.inf, task.start

    def average(u: Array) -> float:
        nonlocal lowest
        value = float(np.mean([task(u, x) for x in draws]))
        if value < lowest:
            lowest = value
            task.report(u)
        return value

    with suppress(Spent):
        while True:
            if solver == "COBYQA":
                options = {"initial_tr_radius": 0.25, "final_tr_radius": 1e-4}
                box = [(0, 1)] * task.n
                optimize.minimize(average, start, method=solver, bounds=box, options=options)
            else:
                _bads(task, average, start, {"uncertainty_handling": False}).optimize()
            start = task.rng.random(task.n)


def noisy_bads(task: Task) -> None:
    """It plans for its budget, so an answer before the end is only its incumbent at the time."""

    def phi(u: Array) -> float:
        value = task(u)
        if bads is not None and (u := getattr(bads, "u_best", None)) is not None:
            task.report(bads.var_transf.inverse_transf(np.atleast_2d(u)))
        return value

    bads = None
    options = {"uncertainty_handling": True, "max_fun_evals": task.budget}
    bads = _bads(task, phi, task.start, options)
    task.report(bads.optimize()["x"])


def _bads(task: Task, f, start: Array, options: dict):
    from pybads import BADS

    cube = np.zeros(task.n), np.ones(task.n)
    options = options | {"display": "off", "random_seed": int(task.rng.integers(2**31))}
    return BADS(f, start, *cube, *cube, options=options)


def astro_df(task: Task) -> None:
    """SimOpt's solver, with common random numbers: its kth replication gets the kth fresh draw."""
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.directory import problem_directory, solver_directory
    from simopt.problem import Objective, RepResult

    side = 10.0  # its first radius and its margin at a bound suppose a box of about this size

    class Wrapped(problem_directory["EXAMPLE-1"]):
        gradient_available = False
        lower_bounds, upper_bounds = (0.0,) * task.n, (side,) * task.n

        def simulate(self, solution, num_macroreps: int = 1) -> None:
            for _ in range(num_macroreps):
                value = task(np.array(solution.x) / side, task.fresh[solution.n_reps])
                solution.add_replicate_result(RepResult([Objective(value)]))

        def get_random_solution(self, rng) -> tuple:
            return tuple(side * task.rng.random(task.n))

    stated = {"budget": task.budget, "initial_solution": tuple(side * task.start)}
    # Its least sample size did better on the tuning problems than its default of 5.
    solver = solver_directory["ASTRODF"](fixed_factors={"lambda_min": 3})
    solver.solution_progenitor_rngs = [MRG32k3a()]
    solver.attach_rngs([MRG32k3a(s_ss_sss_index=[1, i, 0]) for i in range(3)])
    for solution, spent in zip(*solver.run(Wrapped(fixed_factors=stated)), strict=True):
        task.designs[spent] = task.design(np.array(solution.x) / side)


def as_shipped(task: Task) -> None:
    """ASTRO-DF from SimOpt's own start, and with the gradients that a simulator offers."""
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.directory import problem_directory, solver_directory

    name, solver = task.problem.name, solver_directory["ASTRODF"]()
    solver.solution_progenitor_rngs = simopt_problems.streams(name, task.seed)
    solver.attach_rngs([MRG32k3a(s_ss_sss_index=[task.seed, 100 + i, 0]) for i in range(3)])
    solutions, spent = solver.run(problem_directory[name](fixed_factors={"budget": task.budget}))
    # Its box is open above, and our scores hold only within ours.
    task.designs |= {n: task.upper.clip(max=s.x) for s, n in zip(solutions, spent, strict=True)}


def optuna_gp(task: Task) -> None:
    """Optuna's Gaussian process sampler. The answer is the trial that its model rates best."""
    import optuna
    import torch
    from optuna._gp import gp, prior  # Optuna has no public way to its posterior

    optuna.logging.set_verbosity(logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=task.seed))

    def phi(trial) -> float:
        return task(np.array([trial.suggest_float(f"u{i}", 0, 1) for i in range(task.n)]))

    for mark in task.marks:
        study.optimize(phi, n_trials=mark - task.spent)
        u = np.array([list(trial.params.values()) for trial in study.trials])
        y = np.array([trial.value for trial in study.trials])
        model = gp.fit_kernel_params(
            u,
            (y - y.mean()) / y.std(),
            is_categorical=np.zeros(task.n, dtype=bool),
            log_prior=prior.default_log_prior,
            minimum_noise=prior.DEFAULT_MINIMUM_NOISE_VAR,
            deterministic_objective=False,
        )
        task.report(u[int(model.posterior(torch.from_numpy(u))[0].argmin())])


def botorch(task: Task, blind: bool = False) -> None:
    from torch_rival import search

    search(task, blind)


# For each optimiser, the least that it must be told of the noise.
METHODS = {
    "joint": (joint, "nothing"),
    **{
        f"{solver} on {size}": (partial(fixed_sample, solver=solver, size=size), "seeds")
        for solver in ("COBYQA", "PyBADS")
        for size in SAMPLES
    },
    "ASTRO-DF": (astro_df, "seeds"),
    "PyBADS": (noisy_bads, "nothing"),
    "BoTorch with draws": (botorch, "draws"),
    "BoTorch": (partial(botorch, blind=True), "nothing"),
    "Optuna": (optuna_gp, "nothing"),
}
