"""The tests of the claims point the way that the paper does, on runs whose answer is known."""

import numpy as np
import pandas as pd
import pytest

from sego import book
from sego.book import evidence, protocol, reports, stall
from sego.book.verdicts import judge

LUCK = np.random.default_rng(0).uniform(1, 2, 40)


def benchmarks():
    """Runs in which all that the paper says is so."""
    rows = []
    for order, (label, problem) in enumerate(evidence.PAPER.items()):
        for budget in problem.budgets:
            own = (5 if "54" in label else 1) / budget
            lead = 0.5 if (label, budget) == (evidence.NOISY_2D, 100) else 1.5 + order
            sweep = {0.01: 1.1, 0.1: 1.2, 1: 4, 1e-4: 9} if label[:2] == "1D" else {}
            methods = {f"constant {t:g}": k for t, k in (sweep | {problem.target: lead}).items()}
            for method, k in (methods | {"adaptive": 1, protocol.BLIND: 3}).items():
                regret = k * own * LUCK
                scores = {"regret": regret, "value": regret - 3, "new_designs": 50 / k}
                setting = {"problem": label, "method": method, "budget": budget}
                rows.append(pd.DataFrame(setting | scores | {"seed": range(40)}))
    return pd.concat(rows)


def stalls():
    stuck = {"constant 1": 1.0, "constant 0.01": 0.0, "constant 0.001": 0.0, "adaptive": 0.0}
    return pd.concat(
        pd.DataFrame(
            {"problem": evidence.STALL, "method": method, "budget": infills, "seed": range(40)}
            | {
                "stalled": np.r_[np.nan, np.full(39, flag)],
                "local": np.r_[np.nan, np.full(39, flag)],
            }
            | {"in_global": 1 - flag, "band": (0.1 + flag) * LUCK}
        )
        for method, flag in stuck.items()
        for infills in (0, 20, 30)
    )


RUNS = pd.concat([benchmarks(), stalls()], ignore_index=True)


def opposite(runs):
    flipped = runs.assign(
        regret=1 / runs["regret"], value=1 / runs["regret"], band=1 / runs["band"]
    )
    flipped = flipped.assign(new_designs=1 / runs["new_designs"], local=1 - runs["local"])
    return flipped.assign(in_global=1 - runs["in_global"], stalled=1 - runs["stalled"])


@pytest.mark.parametrize("claim", evidence.TESTS)
def test_a_claim_holds_where_it_is_so_and_fails_where_it_is_not(claim):
    test, other = evidence.TESTS[claim], opposite(RUNS)
    if claim == "19":  # the constant falls far behind
        other = RUNS.assign(regret=RUNS["regret"].where(RUNS["method"] == "adaptive", 1.0))
    if claim == "25":  # runs stall, but sample elsewhere
        other = RUNS.assign(local=0.2 * RUNS["local"])
    if claim == "23":  # the two targets change places
        other = RUNS.assign(regret=100 - RUNS["regret"])
    assert (judge(test(RUNS)), judge(test(other))) == ("holds", "fails")


@pytest.mark.parametrize("claim", evidence.TESTS)
def test_a_claim_is_not_judged_on_other_problems(claim):
    with pytest.raises(book.NotRun):
        evidence.TESTS[claim](RUNS.assign(problem=RUNS["problem"] + ", changed"))


def test_the_sentence_on_a_race_follows_its_runs():
    runs = RUNS[(RUNS["problem"] == evidence.NOISY_2D) & (RUNS["method"] != protocol.BLIND)]
    assert reports.leads(runs) == (
        "Against constant 0.01, the adaptive target does better in 2 of the 3 settings, and does "
        "worse in 1. The rival has 0.5 to 4.5 times its mean regret."
    )
    assert reports.leads(runs[runs["seed"] < 5]).endswith(reports.TOO_FEW)


def test_the_global_valley_ends_at_the_floor_of_the_second_best():
    # The second valley, at d = 0.079, has a floor of -1.1502, against -1.4891.
    assert list(stall.in_global_valley(np.array([0.33, 0.345]))) == [True, False]
