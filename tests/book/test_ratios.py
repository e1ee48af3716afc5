"""Ratios of regret, and the findings on claim 11."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sego.book.comparisons import label

from sego.book import ratios, rival, verdict

REGRETS = np.random.default_rng(0).lognormal(size=(2, 40))


@pytest.mark.parametrize("ratio", [ratios.mean_ratio, ratios.typical_ratio])
def test_runs_are_resampled_in_pairs(ratio):
    assert ratio(3 * REGRETS[0], REGRETS[0])[:3] == pytest.approx((3, 3, 3))


def test_ratios_are_of_means_and_of_geometric_means():
    a, b = REGRETS
    assert ratios.mean_ratio(a, b).value == pytest.approx(a.mean() / b.mean())
    assert ratios.typical_ratio(a, b).value == pytest.approx(stats.gmean(a / b))
    assert ratios.typical_ratio(np.array([0, -1e-16]), np.zeros(2)).value == 1


@pytest.mark.parametrize(("scale", "word"), [(5, "reproduced"), (0.2, "not reproduced")])
def test_claim_11_sets_sego_against_the_longer_gbnm_run(scale, word):
    settings = [("adaptive", 150, 1), ("gbnm", 150, 100), ("gbnm", 1000, scale)]
    runs = pd.DataFrame(
        {"problem": label(0.3), "method": method, "budget": budget, "seed": seed, "regret": k * r}
        for method, budget, k in settings
        for seed, r in enumerate(REGRETS[0])
    )
    assert verdict(rival.claim_11(runs)) == word
    assert rival.claim_11(runs[runs["budget"] == 150]) == []
