"""Every form of `random`, against SciPy's own distributions."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sego.space.random import as_random


class Ramp(stats.rv_continuous):
    def _pdf(self, x):
        return 2 * x

    def _ppf(self, p):
        return np.sqrt(p)


class Careless(Ramp):
    def _rvs(self, size, random_state):
        return random_state.random(size)


# Families are interleaved, and given by position and by keyword, to catch a column out of place.
MEMBERS = [
    stats.norm(1, 0.3),
    stats.gamma(2, scale=3),
    stats.norm(-5, 2),
    stats.poisson(4),
    stats.norm(scale=7, loc=100),
    stats.gamma(9, scale=0.1),
    stats.norm(),
    stats.lognorm(0.5),
    stats.randint(1, 2),
    stats.rv_discrete(values=([1, 5], [0.25, 0.75])),
    stats.rv_discrete(values=([-2, 0], [0.5, 0.5])),
    stats.rv_histogram(([1, 3], [0.0, 1.0, 2.0])),
    Ramp(a=0, b=1, name="norm")(),
]
MEAN, COVARIANCE = np.array([1.0, 2e6]), np.array([[4.0, -1.2e5], [-1.2e5, 1e10]])
TABLE = np.array([[3.0, 30.0], [1.0, 10.0], [4.0, 40.0], [2.0, 20.0]])
FORMS = {
    "none": (None, 0),
    "one": (stats.norm(1, 2), 1),
    "list of one": ([stats.expon()], 1),
    "list": (MEMBERS, len(MEMBERS)),
    "tuple": ((stats.norm(), stats.uniform()), 2),
    "object array": (np.array([stats.norm(), stats.beta(2, 3)]), 2),
    "normal": (stats.multivariate_normal([0, 1], [[1, 0.5], [0.5, 1]]), 2),
    "normal of one": (stats.multivariate_normal(3.0, 2.0), 1),
    "listed normal": ([stats.multivariate_normal(np.zeros(3))], 3),
    "dirichlet": (stats.dirichlet([1, 2, 3]), 3),
    "student": (stats.multivariate_t([0, 0], df=4), 2),
    "array": (TABLE, 2),
    "rows": (TABLE[:3].tolist(), 2),
    "column": ([1, 2, 3], 1),
    "series": (pd.Series([4.0, 5.0]), 1),
    "frame": (pd.DataFrame(TABLE[:2], columns=["load", "span"]), 2),
}


def draws(spec, k=20_000, seed=0):
    return as_random(spec).sample(k, np.random.default_rng(seed))


@pytest.mark.parametrize(("spec", "size"), FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("k", [1, 2, 3])
def test_draws_have_a_row_each_and_follow_the_seed(spec, size, k):
    x = draws(spec, k)
    assert x.shape == (k, size) and x.dtype == float and as_random(spec).size == size
    np.testing.assert_array_equal(x, draws(spec, k))


def test_independent_draws_have_each_member_as_their_margin():
    x = draws(MEMBERS)
    for column, member in zip(x.T, MEMBERS, strict=True):
        at = member.ppf([0.1, 0.4, 0.9])
        np.testing.assert_allclose((column[:, None] <= at).mean(axis=0), member.cdf(at), atol=0.015)
    varying = x[:, x.std(axis=0) > 0]
    assert abs(np.corrcoef(varying.T) - np.eye(varying.shape[1])).max() < 0.03


def test_quantiles_and_densities_are_those_of_each_member():
    random, p = as_random(MEMBERS), np.random.default_rng(0).random((5, len(MEMBERS)))
    x = random.from_uniform(p)
    np.testing.assert_allclose(x.T, [m.ppf(q) for m, q in zip(MEMBERS, p.T, strict=True)])
    terms = [
        m.logpmf(v) if hasattr(getattr(m, "dist", m), "pmf") else m.logpdf(v)
        for m, v in zip(MEMBERS, x.T, strict=True)
    ]
    np.testing.assert_allclose(random.logpdf(x), np.sum(terms, axis=0))


@pytest.mark.parametrize("form", ["list", "normal", "array"])
def test_the_corners_of_the_cube_give_finite_draws(form):
    spec, size = FORMS[form]
    assert np.isfinite(as_random(spec).from_uniform(np.array([[0.0] * size, [1.0] * size]))).all()


def test_a_correlated_normal_keeps_its_covariance_on_axes_of_any_size():
    random = as_random(stats.multivariate_normal(MEAN, COVARIANCE, allow_singular=True))
    mapped = random.from_uniform(stats.qmc.Sobol(2, rng=0).random(4096))
    for x in (draws(random), mapped):
        np.testing.assert_allclose(x.mean(axis=0), MEAN, rtol=0.05)
        np.testing.assert_allclose(np.cov(x.T), COVARIANCE, rtol=0.05)


def test_a_singular_normal_stays_on_its_line():
    covariance = [[1, 2, 0], [2, 4, 0], [0, 0, 0]]
    x = draws(stats.multivariate_normal([0, 0, 7], covariance, allow_singular=True), 50)
    np.testing.assert_allclose(x[:, 1:], np.column_stack([2 * x[:, 0], np.full(50, 7)]), atol=1e-6)


def test_a_table_gives_whole_rows_equally_often():
    rows, counts = np.unique(draws(TABLE), axis=0, return_counts=True)
    np.testing.assert_array_equal(rows, np.sort(TABLE, axis=0))
    np.testing.assert_allclose(counts, 5000, rtol=0.05)


def test_uniform_points_walk_a_table_in_order_so_that_even_points_give_even_draws():
    p = np.tile([[0.1], [0.3], [0.6], [0.9]], 2)
    np.testing.assert_array_equal(as_random(TABLE).from_uniform(p), np.sort(TABLE, axis=0))


def test_descriptions_are_plain_data_that_tell_forms_apart():
    others = [stats.norm(1, 2.1), stats.dirichlet([1, 2, 4]), stats.multivariate_t([0, 0], df=5)]
    specs = [spec for spec, _ in FORMS.values()] + others
    assert len({json.dumps(as_random(spec).describe()) for spec in specs}) == len(specs)


def test_descriptions_do_not_depend_on_spelling():
    assert as_random(stats.norm(0, 2)).describe() == as_random([stats.norm(scale=2.0)]).describe()


@pytest.mark.parametrize(
    ("spec", "error", "words"),
    [
        ([], ValueError, "random is empty"),
        (stats.norm, TypeError, "not frozen"),
        ([stats.norm(), stats.poisson], TypeError, r"random\[1\] is not frozen"),
        (stats.multivariate_normal, TypeError, "not frozen"),
        ([stats.norm(), 3.0], TypeError, r"random\[1\] must be a frozen"),
        ([stats.dirichlet([1, 1]), 3.0], TypeError, r"random\[1\] must be a frozen"),
        ([stats.dirichlet([1, 1]), stats.norm], TypeError, r"random\[1\] is not frozen"),
        (stats.Normal, TypeError, "not frozen"),
        (stats.Normal(mu=[0, 1], sigma=1), ValueError, "one distribution a variable"),
        (stats.Normal(mu=0, sigma=-1), ValueError, "invalid parameters"),
        ({stats.norm(), stats.expon()}, TypeError, "no order"),
        (np.ma.masked_less([1, -999, 2], 0), ValueError, "row 1, column 0"),
        ([stats.norm(0, 1), stats.norm(1, 0)], ValueError, r"random\[1\] has invalid parameters"),
        (stats.norm([0, 1], 1), ValueError, "one distribution a variable"),
        ({"load": (2, 5)}, TypeError, r"random\['load'\] must be a frozen"),
        (0.3, TypeError, "not float"),
        ([[1, 2], [3]], ValueError, "only numbers"),
        (pd.DataFrame({"site": ["a", "b"]}), ValueError, "only numbers"),
        (pd.DataFrame({"day": pd.to_datetime(["2020-01-01"])}), ValueError, "only numbers"),
        (np.array([1 + 2j]), ValueError, "only numbers"),
        (pd.DataFrame({"load": [1, np.nan]}), ValueError, "row 1, column load"),
        (np.zeros((2, 2, 2)), ValueError, "a row a draw"),
        (np.zeros((0, 2)), ValueError, "a row a draw"),
    ],
)
def test_a_bad_random_is_named(spec, error, words):
    with pytest.raises(error, match=words):
        as_random(spec)


@pytest.mark.parametrize(
    "member", [stats.vonmises(4, 120, 180 / np.pi), stats.vonmises(4, 3), Careless(a=0, b=1)()]
)
def test_draws_follow_the_quantiles_where_rvs_does_not(member):
    with pytest.warns(UserWarning, match="rvs and the ppf"):
        x = as_random(member).sample(100, np.random.default_rng(0))[:, 0]
    assert stats.kstest(x, member.cdf).pvalue > 0.01


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("member", [stats.vonmises(4), stats.wrapcauchy(0.3), stats.gamma(2)])
def test_draws_are_scipys_own_where_rvs_follows_the_quantiles(member):
    x = as_random(member).sample(50, np.random.default_rng(0))
    np.testing.assert_array_equal(x, member.rvs((50, 1), np.random.default_rng(0)))
