"""SciPy's several kinds of distribution, all made to answer as its frozen ones do."""

from typing import Any

import numpy as np
from scipy import stats

from sego.numerics.arrays import Array


class Newer:
    """A random variable such as `stats.Uniform(a=0, b=1)`, a `Mixture`, or a transform of one."""

    name = None
    args: tuple[Any, ...] = ()

    def __init__(self, variable: Any) -> None:
        self.variable, self.dist = variable, self
        self.kwds: dict[str, Any] = {}
        # SciPy does not export this class.
        self.discrete = any(k.__name__ == "DiscreteDistribution" for k in type(variable).__mro__)

    def rvs(self, size: tuple[int, ...], random_state: np.random.Generator) -> Array:
        return self.variable.sample(size, rng=random_state)

    def ppf(self, p: Array) -> Array:
        return self.variable.icdf(p)

    def cdf(self, x: Array) -> Array:
        return self.variable.cdf(np.floor(x) if self.discrete else x)  # some interpolate

    def pmf(self, x: Array) -> Array:
        return self.variable.pmf(x)

    def logpmf(self, x: Array) -> Array:
        return self.variable.logpmf(x)

    def logpdf(self, x: Array) -> Array:
        return self.variable.logpdf(x)


class Smoothed:
    """A `gaussian_kde`."""

    def __init__(self, kde: Any) -> None:
        self.dataset, self.weights, self.covariance = kde.dataset, kde.weights, kde.covariance
        self.resample = kde.resample

    def rvs(self, size: int, random_state: np.random.Generator) -> Array:
        return self.resample(size, seed=random_state).T


def is_single(item: Any) -> bool:
    """Whether this is a distribution of one variable, frozen or not."""
    return hasattr(item, "ppf") or hasattr(item, "icdf")


def is_distribution(item: Any) -> bool:
    return is_single(item) or hasattr(item, "rvs") or isinstance(item, stats.gaussian_kde)


def has_own_sampler(dist: Any) -> bool:
    """Whether draws come by other code than SciPy's usual, which it tests against the quantiles."""
    return any(
        "rvs" in vars(kind) or ("_rvs" in vars(kind) and not kind.__module__.startswith("scipy."))
        for kind in type(dist).__mro__
        if kind not in (Newer, *stats.rv_continuous.__mro__, stats.rv_discrete)
    )


def freeze(member: Any) -> Any:
    if isinstance(member, stats.Normal) and not np.ndim(member.mean()):
        return stats.norm(member.mean(), member.standard_deviation())  # which has closed forms here
    if hasattr(member, "icdf") and hasattr(member, "ccdf") and not isinstance(member, type):
        return Newer(member)
    # A distribution built from data has no parameters left to give.
    return member() if isinstance(member, stats.rv_histogram) or hasattr(member, "xk") else member


def check_single(member: Any, name: str) -> None:
    if isinstance(member, stats.rv_continuous | stats.rv_discrete | type):
        raise TypeError(
            f"{name} is not frozen: call it with its parameters, as in stats.norm(1, 0.3)"
        )
    if not hasattr(member, "dist") or not hasattr(member, "ppf"):
        advice = (
            ". For observed values, use stats.gaussian_kde(values), or a table of all the draws"
        )
        raise TypeError(
            f"{name} must be a frozen SciPy distribution, such as stats.norm(1, 0.3), "
            f"not {type(member).__name__}{advice if hasattr(member, '__len__') else ''}"
        )
    given = member.variable.support() if isinstance(member, Newer) else member.args
    if any(np.ndim(value) for value in (*given, *member.kwds.values())):
        raise ValueError(f"{name} has arrays as parameters; list one distribution a variable")
