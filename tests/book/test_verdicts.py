import numpy as np
import pytest
from scipy import stats

from sego import book
from sego.book import Finding, Interval, markup
from sego.book.verdicts import judge

HOLDS = book.below("", Interval(-2, -3, -1))
OPEN = book.below("", Interval(-0.9, -1.9, 0.1))
FAILS = book.below("", Interval(2, 1, 3))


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
        ([HOLDS, HOLDS], "holds"),
        ([HOLDS, OPEN], "partly holds"),
        ([HOLDS, FAILS], "partly holds"),
        ([OPEN, FAILS], "fails"),
        ([OPEN, OPEN], "unclear"),
    ],
)
def test_findings_combine_by_the_stated_rule(findings, word):
    assert judge(findings) == word


@pytest.mark.parametrize(
    ("finding", "status"),
    [
        (book.matches("", Interval.normal(-1.04), -1.0), "holds"),
        (book.matches("", Interval.normal(1.06), 1.0), "fails"),
        (book.matches("", Interval.normal(1.04, 0.01), 1.0), "open"),
        (book.mostly("", [True] * 55 + [False] * 45), "open"),
        (book.mostly("", [True] * 23 + [False] * 77), "fails"),
        (book.above("", book.estimate([5.0, 6.0, 7.0])), "open"),
        (book.below("", Interval.normal(0.0)), "open"),
    ],
)
def test_each_kind_of_claim(finding, status):
    assert finding.status == status


def test_a_finding_is_the_same_when_stored():
    for finding in HOLDS, book.matches("a: b", Interval(1, 0, 2, 30), 4.0, ".2f"):
        assert Finding.from_json(finding.to_json()) == finding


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


def test_intervals_read_well():
    assert f"{Interval(-0.123, -0.2, 0.004):.2f}" == "−0.12 (−0.20 to 0.00)"
    assert str(Interval.normal(12345.6)) == "12,346"
    assert f"{Interval(123, 1.23e-5, 19_400):.2g}" == "120 (1.2e−5 to 19,000)"
    assert markup.cell(1996, ",") == "1,996"
