"""`Seed()` in the joint method: its formulas against sampling and differences, and its searches."""

import numpy as np
import pytest
from scipy import optimize

import sego
from sego.methods.joint import blocks
from sego.methods.joint.fitting import misfit
from sego.methods.joint.kernel import Rows, Scalars
from sego.methods.joint.measure import Measure
from sego.methods.joint.posterior import Posterior
from sego.methods.joint.seeds import Seeds
from sego.methods.joint.sharing import SeedKernel
from sego.methods.joint.terrain import Terrain

BOX, BEST = [(0, 1)] * 2, np.array([0.3, 0.6])
MEASURE = Measure(sego.Seed(), np.random.default_rng(0))
TERRAIN = Terrain(np.random.default_rng(0).random((6, 2)), np.arange(6.0))
SCALARS = Scalars(0.4, 1.3, 0.7, 0.02, 0.1, 0.6, 2.0, 0.1, 3.0, 0.5)
VECTOR = np.r_[np.log(SCALARS), 0.2, -0.1, np.log([0.5, 0.3, 0.05, 1.5]), 0.8, -0.4]


def bowl(d, seed):
    """J is |d - BEST|² + 0.005, under noise as large as its whole range."""
    rng = np.random.default_rng(seed)
    return ((d - BEST - rng.normal(0, 0.05, 2)) ** 2).sum() + rng.normal(0, 0.5)


def regret(result):
    return ((result.x - BEST) ** 2).sum()


def some_rows():
    rng = np.random.default_rng(0)
    z = np.array([1, 1, 1, 2, 2, 3, np.nan, np.nan, 8.5, 8.5, 8.25])[:, None]
    draws = np.array([1, 1, 1, 1, 1, 1, 1, 5, 8, 6, 8.0])
    return Rows(rng.random((len(z), 2)), z, rng.normal(size=len(z)), draws)


def test_the_gradient_matches_finite_differences():
    rows = some_rows()

    def both(vector):
        return misfit(SeedKernel(vector, MEASURE, TERRAIN), rows, None)

    expected = optimize.approx_fprime(VECTOR, lambda vector: both(vector)[0], 1e-6)
    assert both(VECTOR)[1] == pytest.approx(expected, abs=1e-4)


def test_a_bundle_says_what_its_seeds_say_one_by_one():
    rng, kernel = np.random.default_rng(1), SeedKernel(VECTOR, MEASURE, TERRAIN)
    u, y, probes = rng.random((3, 2)), rng.normal(size=(3, 4)), rng.random((5, 2))
    singly = Rows(u.repeat(4, axis=0), np.tile(np.arange(4.0), 3)[:, None], y.ravel(), np.ones(12))
    bundled = Rows(u, np.full((3, 1), 4.5), y.mean(axis=1), np.full(3, 4.0))
    one, other = (Posterior(kernel, rows, 0, 1).predict(probes) for rows in (singly, bundled))
    assert np.array(one) == pytest.approx(np.array(other))


def test_the_gain_of_a_pair_is_half_the_variance_that_it_removes():
    rows, kernel = some_rows(), SeedKernel(VECTOR, MEASURE, TERRAIN)
    pool = Seeds(MEASURE, np.random.default_rng(2), np.empty(0))
    u, question = np.array([[0.4, 0.5], [0.5, 0.5]]), np.array([[1.0, -1.0]])
    before = Posterior(kernel, rows, 0, 1)
    gain = before.forecast(u, pool.z, u, question)[0]
    assert list(pool.pair(gain, before, u, u, question)[0, 0][0]) == list(u[1])
    pair = Rows(u, pool.z[[0, 0]], np.zeros(2), np.ones(2))
    after = Posterior(kernel, Rows(*map(np.concatenate, zip(rows, pair, strict=True))), 0, 1)
    old, new = (posterior.versus(u[1])(u[:1])[1][0] ** 2 for posterior in (before, after))
    assert gain[0, 0] == pytest.approx((old - new) / 2)


def test_shared_seeds_cancel_noise_without_being_overfitted():
    results = [sego.minimize(bowl, BOX, sego.Seed(), budget=60, seed=s) for s in range(3)]
    assert np.median([regret(r) for r in results]) < 0.003  # one seed alone would leave 0.005
    for result in results:
        assert 10 < result.history["seed"].nunique() < 55
        assert abs(result.fun - regret(result) - 0.005) < 3 * result.stderr < 0.6
        assert not result.history.duplicated(["d0", "d1", "seed"]).any()


def test_seeds_that_share_nothing_are_plain_noise():
    rng = np.random.default_rng(0)

    def phi(d, seed):
        return ((d - BEST) ** 2).sum() + rng.normal(0, 0.02)

    result = sego.minimize(phi, BOX, sego.Seed(), budget=60, seed=0)
    assert regret(result) < 0.01
    assert abs(result.fun - regret(result)) < 3 * result.stderr < 0.05


def test_the_seeds_of_earlier_data_are_reused():
    first = sego.minimize(bowl, BOX, sego.Seed(), budget=20, seed=0).history
    both = sego.minimize(bowl, BOX, sego.Seed(), budget=25, seed=1, data=first).history
    assert both["seed"].tail(25).isin(first["seed"]).any()


def test_a_long_search_gives_two_designs_the_same_bundle(monkeypatch):
    monkeypatch.setattr(blocks, "SINGLES", 30)
    monkeypatch.setattr(blocks, "BLOCK_SHARE", (1 / 4, 1 / 4))
    result = sego.minimize(bowl, BOX, sego.Seed(), budget=150, seed=0)
    seeds = result.history.groupby(["d0", "d1"])["seed"].agg(frozenset)
    assert seeds[seeds.map(len) >= 8].duplicated().any()
    assert regret(result) < 0.01


def test_a_large_plan_pairs_only_its_first_seeds():
    result = sego.minimize(bowl, BOX, sego.Seed(), budget=20, n_initial=20, seed=0)
    seeds = result.history["seed"].tolist()
    assert seeds[0:10:2] == seeds[1:10:2] and len(set(seeds)) == 15
