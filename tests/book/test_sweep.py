"""Choosing and judging constant targets, on runs whose answer is known."""

import math

import numpy as np
import pandas as pd
import pytest

from sego.book import sweep

BASE = np.random.default_rng(0).uniform(1, 2, 20)
TIGHT, LOOSE = sweep.label(0.01), sweep.label(1)


def runs(**scales):
    """For each problem, the regret of the adaptive target and of the constants 0.01 and 1."""
    methods = {"adaptive": math.nan, TIGHT: 0.01, LOOSE: 1.0}
    return pd.DataFrame(
        {"problem": problem, "method": method, "target": target, "seed": seed, "regret": k * r}
        for problem, row in scales.items()
        for (method, target), k in zip(methods.items(), row, strict=False)
        for seed, r in enumerate(BASE)
    )


def test_only_a_constant_can_be_the_best_constant():
    assert sweep.choose(runs(a=(0.1, 1, 2), b=(1, 3, 2))) == {"a": TIGHT, "b": LOOSE}


def test_losses_are_relative_to_each_problems_best_constant():
    table = runs(a=(2, 1, 4), b=(800, 1600, 100))
    best = sweep.choose(table)
    assert sweep.overall_loss(table, "adaptive", best)[:3] == pytest.approx([8] * 3)
    assert sweep.typical_loss(table, "adaptive", best).value == pytest.approx(4)
    assert sweep.overall_loss(table, LOOSE, best, over="adaptive").value == pytest.approx(4 / 8)


def test_a_constant_must_have_met_every_problem_to_compete():
    assert sweep.everywhere(runs(a=(1, 1, 1), b=(1, 1))) == [TIGHT]


def test_claim_16_is_scored_on_the_judging_runs_alone():
    choosing, judging = runs(a=(1, 9, 1), b=(1, 1, 1)), runs(a=(1, 1, 3), b=(1, 1, 1))
    (finding,) = sweep.claim_16(choosing, judging, {"a": 0.01})
    assert (finding.ours.value, finding.status) == (pytest.approx(3), "holds")
    assert sweep.claim_16(judging, choosing, {"a": 0.01})[0].status == "fails"


def test_the_rule_of_thumb_stops_at_the_first_target_that_costs_too_much():
    assert sweep.tightest_affordable([(0.01, 2.5), (0.1, 9), (1, 2.9), (10, 2)], 3) == 1
    assert sweep.tightest_affordable([(1, 50), (10, 20)], 3) == 10
