"""Section 4's experiment is the search of `minimize`, and its findings can go either way."""

import pandas as pd
import pytest

import sego
from sego.book import stall, verdict


@pytest.mark.parametrize("options", [{}, {"noise_units": "correlation"}])
def test_a_step_is_the_search_of_minimize(options):
    wave, step = sego.problems.wave(0.1), stall.after(6, 0.01, 4, **options)
    settings = stall.PROTOCOL | options | {"target_variance": 0.01, "max_infills": 6}
    result = sego.minimize(
        wave.phi, wave.bounds, wave.random, budget=999, method="constant", seed=4, **settings
    )
    assert (step.best, step.nfev) == pytest.approx((result.x[0], result.nfev))
    assert step.designs == pytest.approx(result.points["d0"].to_numpy())
    assert step.aei([step.next]) >= 0.99 * step.aei(stall.truth()[0]).max()


def test_valleys_are_divided_at_the_peaks():
    assert list(stall.valley([0.0, 0.2, 0.3, 0.6, 0.85, 0.966, 1.1, 1.2])) == [
        0,
        0,
        1,
        2,
        3,
        3,
        3,
        4,
    ]
    assert stall.deepest() == stall.valley(stall.truth()[0][stall.truth()[1].argmin()]) == 3


def test_a_model_told_of_more_noise_than_j_has_variation_is_flat():
    assert stall.after(0, 100.0, 0).flat
    assert not stall.after(0, 100.0, 0, noise_variance="measured").flat


@pytest.mark.parametrize(("stays", "expected"), [(True, "reproduced"), (False, "not reproduced")])
def test_claim_3_counts_only_runs_that_began_in_a_local_valley(stays, expected):
    rows = [
        (target, 20, seed, seed >= 20, not stuck, stuck or seed >= 20)
        for target in (1.0, 0.01)
        for seed in range(100)
        for stuck in [stays and target == 1 and seed < 20]
    ]
    names = ["target", "infills", "seed", "began_global", "in_global", "in_first"]
    assert verdict(stall.claim_3(pd.DataFrame(rows, columns=names))) == expected
