"""A user's own infill criterion and target rule, with checks that name the one at fault."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sego.kriging import Kriging
from sego.numerics.arrays import Array

Criterion = Callable[[Kriging, Array, Array], Array]  # model, designs (k, n), their noise (k,)
TargetRule = Callable[[Kriging, Array], float]  # model, one design (n,)


def checked_criterion(criterion: Criterion) -> Criterion:
    name = _name("criterion", criterion, "model, u, noise")

    def checked(model: Kriging, u: Array, noise: Array) -> Array:
        score = _call(name, criterion, model, u.copy(), noise)
        if score.shape != (len(u),):
            raise ValueError(
                f"{name} must return a score for each of the {len(u)} rows of u, "
                f"not an array of shape {score.shape}."
            )
        if (bad := ~(score < np.inf)).any():  # -inf is the logarithm of no promise at all
            raise ValueError(f"{name} returned {score[bad][0]} at u = {u[bad][0]}.")
        return np.maximum(score, -1e100)  # so that differences of scores are finite

    return checked


def checked_rule(rule: TargetRule) -> TargetRule:
    name = _name("target_rule", rule, "model, u")

    def checked(model: Kriging, u: Array) -> float:
        target = _call(name, rule, model, u.copy())
        if target.size != 1 or not 0 < target.item() < np.inf:
            raise ValueError(f"{name} must return one positive variance, not {target}, at u = {u}.")
        return target.item()

    return checked


def _name(option: str, function: Any, parameters: str) -> str:
    if not callable(function):
        raise TypeError(f"{option} must be a function of ({parameters}), not {function!r:.200}.")
    return f"The {option} {getattr(function, '__name__', type(function).__name__)!r}"


def _call(name: str, function: Callable[..., Any], *arguments: Any) -> Array:
    try:
        answer = function(*arguments)
    except Exception as error:
        raise RuntimeError(f"{name} raised {type(error).__name__}: {error}") from error
    if (values := np.asarray(answer)).dtype.kind not in "iuf":
        raise TypeError(f"{name} must return real numbers, not {answer!r:.200}.")
    return values.astype(float)
