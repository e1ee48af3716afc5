"""Where the search for a statistic or under constraints may be wrong, it says so."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import sego
from sego.book import hard_cases

HARD = {problem.name: problem for problem in hard_cases.tuned() + hard_cases.held_out()}


def search(phi, bounds, random, budget, **options):
    """Under a constraint that rules nothing out. The warnings are read from the message."""
    harmless = optimize.LinearConstraint(np.ones(len(bounds)), ub=1e3)
    call = {"constraints": harmless, "budget": budget, "seed": 0, "progress": False}
    with warnings.catch_warnings(action="ignore"):
        return sego.minimize(phi, bounds, random, **call | options)


def warns(result):
    return ": " in result.message


def judged(name, seed=0):
    """Whether a hard case's design is right with an honest error bar, and whether it warns."""
    problem = HARD[name]
    result = search(problem.phi, problem.bounds, problem.random, hard_cases.BUDGET, seed=seed)
    value = problem.mean(result.x)
    right = value - problem.minimum < hard_cases.RIGHT * hard_cases.typical_regret(problem)
    return right and abs(result.fun - value) < 4 * result.stderr, warns(result)


@pytest.mark.parametrize("name", ["load exceeds the design", "penalty of 1e10", "Student's t tail"])
def test_a_hard_case_is_right_or_warns(name):
    assert any(judged(name))


def test_a_rare_loss_is_priced_in_most_runs_and_the_others_warn():
    # About one run in twenty ends on a poor fit, and rounding decides which.
    runs = [judged("2% loss", seed) for seed in range(3)]
    assert all(map(any, runs)) and sum(right for right, _ in runs) >= 2


def test_a_loss_at_rare_draws_warns_or_shows_in_the_error():
    def phi(d, x):
        return d[0] + 0.1 * x[0] + 2000 * (x[0] > 2.7) * np.exp(-d[0])

    # A run whose error is wide enough need not warn, and rounding decides which runs those are.
    runs = [search(phi, [(0, 5)], stats.norm(), 70, seed=seed) for seed in range(5)]
    assert any(map(warns, runs))
    for result in runs:
        truth = result.x[0] + 2000 * stats.norm.sf(2.7) * np.exp(-result.x[0])
        assert warns(result) or abs(result.fun - truth) < 4 * result.stderr


@pytest.mark.parametrize("seed", range(3))
def test_a_limit_does_not_blind_the_search_to_a_rare_loss(seed):
    def phi(d, x):
        loss = 25 * (x[0] > 2.2) * (3 - d[0]) ** 2
        return {"value": (d[0] - 1) ** 2 + loss, "g": 1 + 0.1 * x[0] - d[1]}

    limit = sego.Quantile(0.9, of="g") <= 0
    result = search(phi, [(0, 3)] * 2, stats.norm(), 80, constraints=limit, seed=seed)
    assert (result.history["x0"] > 2.2).any()
    truth = (result.x[0] - 1) ** 2 + 25 * stats.norm.sf(2.2) * (3 - result.x[0]) ** 2
    assert warns(result) or abs(result.fun - truth) < 4 * result.stderr


@pytest.mark.parametrize("seed", range(3))
def test_a_quantile_at_a_jump_is_right_or_warns(seed):
    def phi(d, x):
        return d[0] + 0.1 * x[0] + 20 * (x[0] > d[0])

    result = search(phi, [(0, 4)], stats.norm(), 80, objective=sego.Quantile(0.95), seed=seed)
    truth = phi(result.x, [stats.norm.ppf(0.95)])  # since phi rises with x
    assert warns(result) or (truth < 2 and abs(result.fun - truth) < 4 * result.stderr)


def test_spare_evaluations_find_a_deeper_valley_in_most_runs():
    wells = HARD["two wells"]  # their depths are 1 and 1.45
    runs = [search(wells.phi, wells.bounds, wells.random, 100, seed=seed) for seed in range(3)]
    assert sum(wells.mean(result.x) < -1.3 for result in runs) >= 2


def test_a_steep_tail_that_is_smooth_does_not():
    def dyke(d, x):
        return d[0] + np.exp(2 * (x[0] - d[0]))

    assert not warns(search(dyke, [(2.5, 6.5)], stats.norm(3, 0.6), 60, objective=sego.CVaR(0.95)))


def test_a_rare_loss_does_not_pass_for_hidden_noise():
    d = np.linspace(0, 5, 60)
    y = d + np.random.default_rng(0).normal(0, 0.1, 60) + 400 * (np.arange(60) == 55)
    data = pd.DataFrame({"d0": d, "value": y})
    result = search(lambda d: d[0], [(0, 5)], None, 1, data=data, x0=[0])
    assert "contradicts" in result.message


def test_a_scenario_that_was_never_tried_warns():
    random = [stats.norm(), stats.bernoulli(0.002)]
    result = search(lambda d, x: d[0] ** 2 + x[0] + 1e4 * x[1], [(0, 1)], random, 9)
    assert not result.history["x1"].any() and "never tried" in result.message


@pytest.mark.parametrize("name", ["williams-cvar", "f6"])
def test_a_short_run_on_a_rough_problem_warns(name):
    problem = sego.problems.risky(name)
    assert warns(
        search(problem.phi, problem.bounds, problem.random, 30, objective=problem.objective)
    )


def test_a_short_run_on_a_plain_problem_does_not():
    result = search(lambda d, x: (d[0] - 3) ** 2 + d[0] * x[0], [(0, 6)], stats.norm(), 25)
    assert not warns(result) and result.x[0] == pytest.approx(3, abs=0.05)


def test_a_quantile_of_scenarios_is_unsure_while_another_may_pass_it():
    # The median of three is the middle scenario, which is known well. The first is never run.
    d = np.linspace(0, 1, 12)
    rows = [(each, x, (each - 0.5) ** 2 + y) for each in d for x, y in [(1, 0.0), (2, 5.0)]]
    data = pd.DataFrame(rows, columns=["d0", "x0", "value"])
    call = {"objective": sego.Quantile(0.5), "data": data, "budget": 1}
    with warnings.catch_warnings(action="ignore"):
        result = sego.Optimizer([(0, 1)], np.array([-40.0, 1, 2]), **call).result()
    assert result.stderr > 0.3
