"""Checking a design by fresh draws."""

import numpy as np
import pytest
from scipy import stats
from searches import RANDOM, Counted, bowl, search

import sego
from sego import CVaR, Mean, MeanPlusSd, Quantile

EXPONENTIAL = {"random": stats.expon(), "vectorized": True}


def draw(d, x):
    return x[:, 0]


def test_the_intervals_cover_the_closed_forms_of_a_skewed_output():
    truths = {Mean(): 1, MeanPlusSd(2): 3, Quantile(0.95): np.log(20), CVaR(0.9): 1 + np.log(10)}
    limits, true = [statistic <= 0 for statistic in truths], list(truths.values())
    tables = [
        sego.verify(draw, [0], **EXPONENTIAL, constraints=limits, draws=600, seed=seed)[1:]
        for seed in range(150)
    ]
    covered = np.mean([(t["low"] <= true) & (true <= t["high"]) for t in tables], axis=0)
    assert (covered > 0.88).all()
    scatter = np.std([t["estimate"] for t in tables], axis=0)
    np.testing.assert_allclose(np.mean([t["stderr"] for t in tables], axis=0), scatter, rtol=0.25)


def test_a_verdict_needs_the_whole_interval():
    limits = [Quantile(0.9) <= 3, Quantile(0.9) <= 2, Quantile(0.1) >= 0.01, Quantile(0.999) <= 50]
    limits += [CVaR(0.999) <= 50, CVaR(0.999) <= 1]
    table = sego.verify(draw, [0], **EXPONENTIAL, constraints=limits, draws=2000, seed=0)[1:]
    assert list(table["verdict"]) == ["met", "broken", "met", "unclear", "unclear", "broken"]
    np.testing.assert_allclose(table["beyond"][:3], [np.exp(-3), np.exp(-2), 0.01], atol=0.02)


def test_failures_are_counted_and_bar_a_pass():
    def phi(d, x):
        return np.where(x[:, 0] > 3, np.nan, x[:, 0])

    with pytest.warns(RuntimeWarning, match="of 1000 evaluations failed"):
        table = sego.verify(phi, [0], **EXPONENTIAL, constraints=Quantile(0.99) <= 4, seed=0)
    assert table["verdict"].iloc[1] == "unclear" and 25 < table["failed"].iloc[0] < 75


def test_a_result_is_checked_at_its_design_on_draws_that_it_has_not_seen():
    result, phi = search(), Counted()
    table = sego.verify(phi, result, RANDOM, draws=400, seed=result.seed)
    d, x = np.transpose(phi.calls)
    assert set(d) == {result.x[0]} and len(x) == 400 and not set(x) & set(result.history["x0"])
    assert table["estimate"].item() == pytest.approx(np.mean((d - x) ** 2))


@pytest.mark.parametrize(
    "design", [{"n": 3, "rate": 1e-7, "shift": -2.5}, np.array([3, 0])], ids=str
)
def test_phi_gets_the_design_as_it_was_given(design, recwarn):
    seen = []
    sego.verify(lambda d, seed: seen.append(d) or seed, design, sego.Seed(), draws=2)
    assert [repr(d) for d in seen] == [repr(design)] * 2 and not recwarn


def test_an_error_keeps_the_evaluations():
    with pytest.raises(ZeroDivisionError) as caught:
        sego.verify(Counted(bowl, stop=5), [1], RANDOM)
    assert len(caught.value.partial_result.history) == 5


@pytest.mark.parametrize("loss", [lambda x: x > 0, lambda x: 9 * x.clip(0) ** 0.1])
def test_a_loss_that_few_draws_show_is_not_declared_within_its_limit(loss):
    def phi(d, x):
        return 1.0 * loss(x[:, 0] - stats.expon.isf(0.005))

    true = phi(None, stats.expon.ppf((np.arange(10**5)[:, None] + 0.5) / 10**5)).mean()
    call = {"constraints": Mean() <= 0.9 * true, "draws": 1000, **EXPONENTIAL}
    verdicts = [sego.verify(phi, [0], seed=seed, **call)["verdict"].iloc[1] for seed in range(100)]
    assert verdicts.count("met") <= 2


def test_an_event_that_never_came_has_the_binomial_bound():
    table = sego.verify(lambda d, x: 0 * x[:, 0], [0], draws=100, seed=0, **EXPONENTIAL)
    assert table["high"].item() == pytest.approx(1 - 0.025 ** (1 / 100))
