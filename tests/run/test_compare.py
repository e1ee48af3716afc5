import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sego
from sego.numerics import intervals


def table(**regrets):
    rows = [("p", m, 10, seed, r) for m, values in regrets.items() for seed, r in enumerate(values)]
    return pd.DataFrame(rows, columns=["problem", "method", "budget", "seed", "regret"])


A, B = np.random.default_rng(0).lognormal(size=(2, 30))


@pytest.mark.parametrize(
    ("given", "statistic"), [("mean", np.mean), ("median", np.median), (max, np.max)]
)
def test_ratios_and_intervals_are_scipys_whatever_the_order_of_the_rows(given, statistic):
    runs = table(a=A, b=B).sample(frac=1, random_state=0)
    found = sego.compare(runs, "b", statistic=given).set_index("method")
    expected = stats.bootstrap(
        (A, B),
        lambda a, b, axis: statistic(a, axis=axis) / statistic(b, axis=axis),
        paired=True,
        method="percentile",
        n_resamples=intervals.RESAMPLES,
        rng=np.random.default_rng(0),
    ).confidence_interval
    numbers = [30, statistic(A), statistic(A) / statistic(B), *expected]
    assert found.loc["a", "runs":].tolist() == pytest.approx(numbers)
    assert found.loc["b", "ratio":].tolist() == [1, 1, 1]


def test_pairing_removes_what_the_methods_share():
    row = sego.compare(table(a=2 * A, b=A), "b").iloc[0]
    assert row["ratio":].tolist() == pytest.approx([2, 2, 2])


def test_one_run_gives_no_interval():
    assert sego.compare(table(a=[1], b=[2]), "b").loc[0, ["low", "high"]].isna().all()


def test_failing_on_its_worst_runs_does_a_method_no_good():
    runs = table(a=np.where(np.sort(A)[-4] < A, np.nan, A), b=A)
    mean, median = (sego.compare(runs, "b", statistic=s) for s in ("mean", "median"))
    assert mean["failed"].tolist() == [3, 0] and mean["runs"].tolist() == [30, 30]
    assert mean.loc[0, ["regret", "ratio", "high"]].tolist() == [np.inf] * 3
    assert median.loc[0, "ratio":"high"].tolist() == [1, 1, 1]


def test_two_methods_that_both_fail_cannot_be_told_apart():
    row = sego.compare(table(a=[np.nan, 1, 1], b=[np.nan, 2, 2]), "b").iloc[0]
    assert np.isnan(row["ratio"]) and (row["low"], row["high"]) == (0, np.inf)


def test_answers_that_pass_a_limit_are_counted():
    runs = table(a=[-1, 1], b=[1, 1]).assign(violation=[0.5, 0, 0, 0])
    assert sego.compare(runs, "b")["infeasible"].tolist() == [1, 0]


def test_the_table_exports_with_its_labels():
    found = sego.compare(table(**{"a_b": A, "50%": B}).assign(problem="σ = 0.3"), "50%")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(found.to_csv(index=False))), found)
    pytest.importorskip("jinja2")
    latex = found.to_latex(index=False, escape=True, float_format="%.3g")
    assert rf"σ = 0.3 & 10 & 50\% & 30 & {B.mean():.3g} & 1 & 1 & 1 \\" in latex
    assert r"a\_b" in latex


@pytest.mark.parametrize(
    ("runs", "message"),
    [
        (table(a=A, c=B), r"one of the methods \['a', 'c'\], not 'b'"),
        (table(a=A[:-1], b=B), "only one of 'a' and 'b' has seed 29"),
        (pd.concat([table(a=A, b=B)] * 2), "has a seed twice"),
        (pd.concat([table(b=B), table(a=A).assign(budget=20)]), "20, the baseline 'b' has no"),
        (table(a=[np.nan], b=[np.nan]), "No run on problem 'p' has a regret"),
        (table(a=A, b=B).drop(columns="regret"), "no column 'regret'"),
        (table(a=A, b=B)[:0], "no rows"),
    ],
)
def test_a_table_that_cannot_be_compared_is_refused(runs, message):
    with pytest.raises(ValueError, match=message):
        sego.compare(runs, "b")
