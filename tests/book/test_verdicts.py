import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sego import book
from sego.book import Interval, comparisons, markup, results
from sego.book.verdicts import contradicts

HOLDS = book.below("", Interval(-2, -3, -1))
OPEN = book.below("", Interval(-0.9, -1.9, 0.1))
FAILS = book.below("", Interval(2, 1, 3))
BETTER = FAILS.better_if("above")


def test_the_bootstrap_agrees_with_students_interval_on_normal_data():
    values = np.random.default_rng(0).normal(3, 2, 400)
    exact = stats.ttest_1samp(values, 0).confidence_interval()
    assert book.estimate(values)[1:3] == pytest.approx(exact, abs=0.015)


def test_pairing_finds_a_small_difference_under_a_large_shared_one():
    rng = np.random.default_rng(0)
    shared = rng.normal(0, 10, 100)
    found = book.difference(shared + rng.normal(0.1, 0.1, 100), shared)
    assert 0 < found.low < 0.1 < found.high < 0.2


def test_unequal_or_missing_runs_are_refused():
    for b in ([1.0], [1.0, np.nan]):
        with pytest.raises(ValueError, match="one value a run"):
            book.difference([1.0, 2.0], b)


def test_a_proportion_of_none_is_not_certain():
    z2 = stats.norm.ppf(0.975) ** 2
    assert book.proportion([False] * 20)[:3] == pytest.approx((0, 0, z2 / (20 + z2)))


@pytest.mark.parametrize(
    ("findings", "word"),
    [
        ([HOLDS, HOLDS], "reproduced"),
        ([HOLDS, OPEN], "partly confirmed"),
        ([HOLDS, FAILS], "partly contradicted"),
        ([HOLDS, BETTER], "better than claimed"),
        ([BETTER, OPEN], "partly confirmed"),
        ([BETTER, FAILS], "partly contradicted"),
        ([FAILS.better_if("below")], "not reproduced"),
        ([HOLDS, FAILS.untested()], "reproduced"),
        ([FAILS.untested()], "cannot be tested"),
        ([OPEN, FAILS], "not reproduced"),
        ([OPEN, OPEN], "inconclusive"),
    ],
)
def test_findings_combine_by_the_stated_rule(findings, word):
    assert book.verdict(findings) == word


@pytest.mark.parametrize(
    ("finding", "status"),
    [
        (book.matches("", Interval.normal(-1.04), -1.0), "holds"),
        (book.matches("", Interval.normal(1.06), 1.0), "fails"),
        (book.matches("", Interval.normal(1.04, 0.01), 1.0), "open"),
        (book.about("", Interval.normal(60), 100), "holds"),
        (book.about("", Interval.normal(210), 100), "fails"),
        (book.mostly("", [True] * 55 + [False] * 45), "open"),
        (book.mostly("", [True] * 23 + [False] * 77), "fails"),
        (book.above("", book.estimate([5.0, 6.0, 7.0])), "open"),
        (book.below("", Interval.normal(0.0)), "open"),
    ],
)
def test_each_kind_of_claim(finding, status):
    assert finding.status == status


def test_only_a_clear_change_contradicts_a_stored_finding():
    assert not contradicts(OPEN, HOLDS)
    assert contradicts(FAILS, HOLDS)
    assert contradicts(book.below("", Interval(-9, -10, -8)), OPEN)


def test_a_finding_keeps_its_status_when_stored():
    judged = {"ours": [HOLDS, BETTER], "printed": [OPEN, FAILS.untested()]}
    assert results.judged_from_json(results.judged_to_json(judged)) == judged
    assert contradicts(BETTER, FAILS) and contradicts(OPEN.untested(), OPEN)


@pytest.mark.parametrize(
    ("ratio", "words"),
    [
        (Interval(0.5, 0.4, 0.9, 10), "is lower than"),
        (Interval(1.5, 1.1, 1.9, 10), "is higher than"),
        (Interval(1.5, 0.9, 1.9, 10), "cannot be told apart from"),
        (Interval(1.5, 1.1, 1.9, 9), "has too few runs to be compared with"),
    ],
)
def test_the_verb_follows_the_interval(ratio, words):
    assert book.compared(ratio, to=1) == words


def test_a_forest_plot_draws_each_interval_over_its_range():
    judged = {
        "ours": [book.above("lead", Interval(2, 1.5, 3), 1)],
        "printed": [book.above("lead", Interval(1.1, 0.8, 1.4), 1)],
    }
    (ax,) = book.forest(judged).axes
    drawn = [(list(line.get_xdata()), line.get_markerfacecolor()) for line in ax.lines]
    assert [x for x, _ in drawn[:4]] == [[1.5, 3], [2], [0.8, 1.4], [1.1]]
    assert drawn[1][1] != "white" == drawn[3][1]
    assert ax.collections[0].get_paths()[0].vertices[:, 0].min() == 1


def test_intervals_read_well():
    assert f"{Interval(-0.123, -0.2, 0.004):.2f}" == "−0.12 (−0.20 to 0.00)"
    assert str(Interval.normal(12345.6)) == "12,346"
    assert f"{Interval(123, 1.23e-5, 19_400):.2g}" == "120 (1.2e−5 to 19,000)"
    assert markup.cell(1996, ",") == "1,996"


def duel(adaptive, constant):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {"problem": f"σ = {sigma}", "method": method, "budget": budget, "seed": seed}
        | {"regret": scale * rng.uniform(1, 2)}
        for sigma in (0.01, 0.05)
        for method, scale in (("adaptive", adaptive), ("constant", constant))
        for budget in (100, 300)
        for seed in range(30)
    )


def test_comparisons_point_the_way_that_the_paper_does():
    assert book.verdict(comparisons.claim_7(duel(1, 10))) == "reproduced"
    assert book.verdict(comparisons.claim_7(duel(10, 1))) == "not reproduced"
    (exception,) = [f for f in comparisons.claim_6(duel(1, 10)) if f.status == "better"]
    assert "= 0.05, 100 evaluations" in exception.text


def test_the_global_valley_ends_at_the_floor_of_the_second_best():
    # The second valley, at d = 0.079, has a floor of -1.1502, against -1.4891.
    assert list(comparisons.in_global_valley(np.array([0.33, 0.345]))) == [True, False]
