"""The joint model's formulas, against sampling, finite differences and scikit-learn."""

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, PairwiseKernel

from sego.methods.joint.fitting import fit, misfit
from sego.methods.joint.kernel import Kernel, Rows, Scalars
from sego.methods.joint.measure import Measure
from sego.methods.joint.posterior import LEVEL, Posterior
from sego.methods.joint.terrain import Terrain
from sego.space.random import as_random

SCALARS = Scalars(0.4, 1.3, 0.7, 0.02, 0.1, 0.6, 2.0, 0.1, 3.0, 0.5)
RANDOMS = {
    "normal": [stats.norm(3, 2), stats.norm(-1e6, 1e-3)],
    "skewed": [stats.lognorm(0.7), stats.gamma(2, scale=5), stats.uniform(1, 2)],
    "heavy": [stats.pareto(3), stats.cauchy()],
    "discrete": [stats.bernoulli(0.1), stats.poisson(15), stats.poisson(0.5), stats.randint(1, 2)],
    "wide discrete": [stats.poisson(1e4)],
    "correlated": stats.multivariate_normal([1, 2], [[4, 1.8], [1.8, 1]]),
    "singular": stats.multivariate_normal([0, 0], [[1, 1], [1, 1]], allow_singular=True),
    "dirichlet": stats.dirichlet([1, 2, 3]),
    "table": np.random.default_rng(0).gamma(2, size=(40, 3)),
    "long table": np.random.default_rng(0).gamma(2, size=(5000, 2)),
}


def model(spec, rng, size=25):
    measure = Measure(as_random(spec), rng)
    vector = np.r_[np.log(SCALARS), rng.normal(0, 0.3, 2 + measure.size + measure.heavy.sum())]
    z = measure.coordinates(measure.random.sample(size, rng))
    rows = Rows(rng.random((size, 2)), z, rng.normal(size=size), np.ones(size))
    return Kernel(vector, measure, Terrain(rows.u, rng.random(size))), rows


@pytest.mark.parametrize("name", RANDOMS)
def test_the_mean_of_a_bump_is_its_average_over_draws(name):
    rng = np.random.default_rng(1)
    measure = Measure(as_random(RANDOMS[name]), rng)
    z, other = (measure.coordinates(measure.random.sample(100_000, rng)) for _ in range(2))
    rate = np.linspace(0.5, 0.9, measure.size)

    growth = np.full(measure.heavy.sum(), 0.3)
    wide, other_wide = (np.exp(measure.remoteness(each) @ growth) for each in (z, other))

    def terms(a):
        return np.exp(-(((a - other) * rate) ** 2).sum(axis=1) / 2) * other_wide

    expected = [terms(a).mean() for a in z[:5]]
    assert measure.mean(z[:5], rate, growth) == pytest.approx(expected, abs=6e-3)
    assert measure.double_mean(rate, growth) == pytest.approx((wide * terms(z)).mean(), abs=6e-3)


def test_a_thinned_table_keeps_its_means_and_covariances():
    table = RANDOMS["long table"]
    z, weights = Measure(as_random(table), np.random.default_rng(0)).table
    assert len(z) < len(table)
    assert weights @ z == pytest.approx(0, abs=1e-9)
    assert (z.T * weights) @ z == pytest.approx(np.corrcoef(table.T), abs=1e-9)


@pytest.mark.parametrize("some_blind", [False, True])
@pytest.mark.parametrize("name", ["normal", "heavy"])
def test_the_gradient_matches_finite_differences(some_blind, name):
    kernel, rows = model(RANDOMS[name], np.random.default_rng(2))
    held = None
    if some_blind:
        rows.z[:6], rows.draws[:3] = np.nan, 8
        held = kernel.toward(rows.z, kernel.mean(rows.z), rows, kernel.mean(rows.z))

    def both(vector):
        return misfit(Kernel(vector, kernel.measure, kernel.terrain), rows, held)

    differences = optimize.approx_fprime(kernel.vector, lambda vector: both(vector)[0], 1e-6)
    free = len(differences) - some_blind * len(kernel.growth)  # blind rows hold the growth fixed
    assert both(kernel.vector)[1][:free] == pytest.approx(differences[:free], rel=1e-3, abs=1e-3)


def test_the_posterior_of_j_is_scikit_learns_posterior_of_phi_averaged_over_a_table():
    kernel, rows = model(RANDOMS["table"], np.random.default_rng(3))
    h, lengths, far = kernel.h, 1 / kernel.design_rate, np.full(3, 1e9)
    gated = lengths / np.sqrt(h.rho)

    def bowl(u):
        return (12 * ((u - rows.u.mean(axis=0)) / np.ptp(rows.u, axis=0)) ** 2 - 1).sum() / 2**0.5

    def noise(u):
        nearest = np.linalg.norm(u[:, None] - rows.u, axis=2).argmin(axis=1)
        return h.nugget * (1 + h.swell * kernel.terrain.heights[nearest])

    covariance = (
        ConstantKernel(LEVEL)
        + PairwiseKernel(metric=lambda a, b, gamma: bowl(a[:2]) * bowl(b[:2]))
        + h.rough * Matern(np.r_[lengths, far], nu=2.5)
        + h.smooth * RBF(np.r_[gated, 1 / kernel.draw_rate])
        + h.smooth * h.ripple * RBF(np.r_[gated, 1 / kernel.draw_rate / h.narrow])
    )
    reference = GaussianProcessRegressor(covariance, alpha=noise(rows.u), optimizer=None)
    reference.fit(np.hstack([rows.u, rows.z]), rows.y)
    u, z = np.array([[0.2, 0.9], [0.3, 0.6]]), kernel.measure.coordinates(RANDOMS["table"])
    grid = np.hstack([np.repeat(u, len(z), axis=0), np.tile(z, (2, 1))])
    mean, cov = reference.predict(grid, return_cov=True)
    average = np.kron(np.eye(2), np.full(len(z), 1 / len(z)))
    gap = average[0] - average[1]

    posterior = Posterior(kernel, rows, 0.0, 1.0)
    assert posterior.phi(u[0], z) == pytest.approx(mean[: len(z)])
    assert posterior.predict(u)[0] == pytest.approx(average @ mean)
    assert posterior.predict(u)[1] ** 2 == pytest.approx(np.diag(average @ cov @ average.T))
    assert np.ravel(posterior.versus(u[1])(u[:1])) == pytest.approx(
        [gap @ mean, np.sqrt(gap @ cov @ gap)]
    )
    gain, expected, sd = posterior.forecast(u, z, u, np.array([[1.0, -1.0]])).reshape(3, -1)
    assert expected == pytest.approx(mean)
    assert sd**2 == pytest.approx(np.diag(cov) + noise(grid[:, :2]))
    assert gain == pytest.approx((gap @ cov) ** 2 / sd**2)


def test_a_forecast_from_the_others_is_that_of_a_model_without_the_row():
    kernel, rows = model(RANDOMS["heavy"], np.random.default_rng(6))
    forecast, sd = Posterior(kernel, rows, 1.0, 2.0).from_the_others()
    without = Posterior(kernel, rows.take(np.arange(24)), 1.0, 2.0)
    _, expected, expected_sd = without.forecast(rows.u[-1:], rows.z[-1:], rows.u[:1], np.eye(1))
    assert [forecast[-1], sd[-1]] == pytest.approx([expected.item(), expected_sd.item()])


def test_a_thinned_table_keeps_the_weight_of_its_rare_rows():
    rng = np.random.default_rng(0)
    table = np.column_stack([rng.normal(size=20_000), np.arange(20_000) < 20])
    measure = Measure(as_random(table), rng)
    assert measure.table[1] @ measure.table_rows[:, 1] == pytest.approx(0.001)


def test_adding_rows_to_a_posterior_equals_starting_again():
    kernel, rows = model(RANDOMS["skewed"], np.random.default_rng(4))
    rows.z[[3, 22]] = np.nan
    grown = Posterior(kernel, rows, 1.0, 2.0, Posterior(kernel, rows.take(np.arange(20)), 1.0, 2.0))
    fresh = Posterior(kernel, rows, 1.0, 2.0)
    assert np.ravel(grown.predict(rows.u)) == pytest.approx(np.ravel(fresh.predict(rows.u)))
    assert grown.at_rows == pytest.approx(fresh.mean(rows.u))


def test_a_pending_row_narrows_the_posterior_and_does_not_move_it():
    kernel, rows = model(RANDOMS["normal"], np.random.default_rng(5))
    rows.y[-1] = np.inf
    mean, sd = Posterior(kernel, rows, 0.0, 1.0).predict(rows.u[-1:])
    before, wider = Posterior(kernel, rows.take(np.arange(24)), 0.0, 1.0).predict(rows.u[-1:])
    assert mean == pytest.approx(before)
    assert sd < wider
    rows.y[-1] = 0.0  # an error does not depend on the value that comes
    assert sd == pytest.approx(Posterior(kernel, rows, 0.0, 1.0).predict(rows.u[-1:])[1])


@pytest.mark.parametrize("swell", [0.0, 30.0])
def test_a_fit_finds_out_whether_the_noise_swells_where_j_is_high(swell):
    rng = np.random.default_rng(0)
    u = rng.random((300, 1))
    terrain = Terrain(u, level := 4 * (u[:, 0] - 0.3) ** 2)
    variance = 0.003 * (1 + swell * terrain.heights)
    y = level + np.sqrt(variance) * rng.normal(size=300)
    rows, measure = Rows(u, np.empty((300, 0)), y, np.ones(300)), Measure(as_random(None), rng)
    kernel = fit(rows, measure, terrain, [None], thorough=True)
    assert np.abs(np.log(kernel.noise(rows) / variance)).max() < np.log(2.5)
