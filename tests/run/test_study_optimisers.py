"""`study` with anyone's optimiser."""

import contextlib
import copy
import os
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from searches import BOUNDS, RANDOM, Counted, bowl

import sego
from sego.integrators import Levels
from sego.problems import Problem

pytestmark = pytest.mark.filterwarnings("ignore:.*runs gave no answer")


def problem(phi=bowl, **settings):
    truth = {"mean": lambda d: (d[0] - 1) ** 2 + 0.01, "guess": [1]}
    return Problem("bowl", phi, BOUNDS, RANDOM, **truth | settings)


def study(methods, case=None, **settings):
    defaults = {"budgets": 10, "seeds": 1, "workers": 1}
    return sego.study(case or problem(), methods, **defaults | settings)


def scatter(phi, bounds, random, budget, seed):
    rng = np.random.default_rng(seed)
    designs = rng.uniform(*bounds[0], size=(budget // 2, 1))
    return min(designs, key=lambda d: phi(d, random[0].rvs((2, 1), random_state=rng)).mean())


def gbnm(phi, bounds, random, budget, seed):
    return sego.minimize(phi, bounds, random, budget=budget, seed=seed, method="gbnm")


NAMED = {"a": stats.norm(1, 0.1), "P": stats.multivariate_normal([0, 0], 0.01)}
FORMS = [
    problem(),
    problem(vectorized=True),
    Problem("own noise", lambda d: d[0] ** 2, BOUNDS),
    Problem("seed", lambda d, seed: d[0] ** 2 + seed % 3, BOUNDS, sego.Seed()),
    Problem("names", lambda d, x: {"value": d["w"] * x["a"] + x["P"][1]}, {"w": (0, 1)}, NAMED),
]


@pytest.mark.parametrize("case", FORMS, ids=repr)
def test_a_built_in_method_gives_the_same_rows_as_a_function(case):
    runs = study({"in": "gbnm", "out": gbnm}, case, budgets=[30, 15], seeds=2)
    inside, outside = (
        rows.drop(columns=["method", "fun", "stderr"]).reset_index(drop=True)
        for _, rows in runs.groupby("method")
    )
    pd.testing.assert_frame_equal(inside, outside, check_exact=True)
    assert (runs["status"] == "ok").all()


@pytest.mark.parametrize("vectorized", [False, True])
def test_each_draw_counts_and_each_budget_is_a_run(vectorized):
    runs = study(scatter, problem(phi := Counted(), vectorized=vectorized), budgets=[10, 21])
    assert runs[["method", "nfev", "n_points"]].values.tolist() == [
        ["scatter", 10, 5],
        ["scatter", 20, 10],
    ]
    assert sum(len(call) - 1 for call in phi.calls) == 30
    assert runs["d0"][1] == scatter(bowl, BOUNDS, RANDOM, 21, 0)[0]
    assert runs["regret"].tolist() == pytest.approx((runs["d0"] - 1) ** 2, abs=1e-8)


def test_named_draws_come_in_rows_too():
    seen = []

    def optimiser(phi, bounds, random, budget, seed, at):
        seen.append(phi({"w": at}, {"a": [1, 2, 3], "P": np.ones((3, 2))})["value"].tolist())
        return {"w": at}

    runs = study({"mine": dict(method=optimiser, at=0.5)}, FORMS[-1])
    assert seen == [[1.5, 2, 2.5]] and runs.loc[0, ["nfev", "w"]].tolist() == [3, 0.5]


def test_coarse_levels_cost_their_share():
    case = Problem("levels", bowl, BOUNDS, Levels(RANDOM, [1, 4]))
    runs = study(lambda phi, *_: [phi([1], [1, 0]) for _ in range(41)], case)
    assert runs.loc[0, ["status", "nfev"]].tolist() == ["overspent", 40]


def stubborn(kind):
    def optimiser(phi, *_):
        for _ in range(50):
            with contextlib.suppress(kind):
                copy.deepcopy(phi)([1], [1])
        return [1]

    return optimiser


@pytest.mark.parametrize(
    ("optimiser", "status", "nfev", "error"),
    [
        (stubborn(Exception), "overspent", 10, "11 evaluations of a budget of 10"),
        (stubborn(BaseException), "overspent", 10, "budget of 10"),
        (lambda phi, *_: phi([1], np.ones((11, 1))), "overspent", 0, "11 evaluations"),
        (lambda phi, *_: phi([1], [1]) / 0, "crashed", 1, "ZeroDivisionError.*<lambda>, line"),
        (lambda *_: sys.exit(3), "crashed", 0, "SystemExit: 3"),
        (lambda phi, *_: phi([[1, 2]], [1]), "crashed", 0, "phi's d must be 1 finite"),
        (lambda phi, *_: phi([1], np.ones((1, 5))), "crashed", 0, "phi's x must be a draw of 1"),
        (lambda phi, *_: phi([1]), "crashed", 0, "phi's x must be"),
        (lambda phi, *_: pickle.dumps(phi), "crashed", 0, "cannot send it to other processes"),
        (lambda *_: None, "invalid", 0, "not None"),
        (lambda *_: [np.nan], "invalid", 0, "finite"),
        (lambda *_: ([1], 0.01), "invalid", 0, "must be 1 finite"),
        (lambda phi, bounds, *_: bounds.clear() or [3.1], "invalid", 0, "outside the bounds"),
    ],
)
def test_a_failure_is_recorded_and_costs_no_other_run(optimiser, status, nfev, error):
    with pytest.warns(RuntimeWarning, match=f"1 of 2 runs gave no answer.*{error}"):
        runs = study({"bad": optimiser, "good": scatter}, problem(phi := Counted()))
    assert runs["status"].tolist() == [status, "ok"] and runs["nfev"].tolist() == [nfev, 10]
    assert len(phi.calls) == nfev + 10 and runs.loc[0, ["regret", "d0"]].isna().all()
    assert sego.compare(runs, "good").loc[0, ["ratio", "failed"]].tolist() == [np.inf, 1]


def test_an_answer_is_held_to_the_constraints():
    limits = [optimize.LinearConstraint([[1]], ub=2), sego.Mean() <= 0.5]
    case = problem(constraints=limits, statistics=lambda d: [(d[0] - 1) ** 2 + 0.01])
    runs = study({d: lambda *_, d=d: [d] for d in (1, 2, 2.5)}, case)
    assert runs["status"].tolist() == ["ok", "ok", "invalid"]
    assert runs["violation"].tolist() == pytest.approx([0, 0.51, np.nan], nan_ok=True)


def test_ctrl_c_stops_the_study():
    with pytest.raises(KeyboardInterrupt):
        study(scatter, problem(Counted(stop=3, error=KeyboardInterrupt)))


def test_a_function_that_is_no_optimiser_is_refused_before_any_run():
    with pytest.raises(TypeError, match=r"takes \(model, u, noise\)"):
        study(["adaptive", lambda model, u, noise: 0], problem(Counted(stop=0)))


def test_one_that_kills_its_worker_costs_no_other_run(tmp_path):
    def fatal(phi, bounds, random, budget, seed):
        return os._exit(1) if seed == 1 else [1]

    def phi(d, x):
        return (d[0] - x[0]) ** 2

    methods = {"fatal": fatal, "gbnm": "gbnm"}
    runs = study(methods, problem(phi), seeds=3, workers=2, folder=tmp_path)
    assert runs["status"].tolist() == ["ok", "crashed", "ok", "ok", "ok", "ok"]
    assert runs["d0"][3:].tolist() == study("gbnm", seeds=3)["d0"].tolist()
    again = study(methods, problem(Counted(stop=0)), seeds=3, folder=tmp_path)
    pd.testing.assert_frame_equal(again, runs)


def test_a_crash_before_any_evaluation_is_tried_again(tmp_path):
    def reader(*_):
        return [float((tmp_path / "answer").read_text())]

    assert study(reader, folder=tmp_path)["status"][0] == "crashed"
    (tmp_path / "answer").write_text("2")
    assert study(reader, folder=tmp_path)["d0"][0] == 2
