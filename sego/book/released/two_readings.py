"""Two choices that the paper leaves open, made once for every chapter that judges it.

One is how to read its noise term. The other is whether a budget pays for the initial plan. The
paper's 10D budget of 50 is less than its plan of 70, so its budgets must count what comes after.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import pandas as pd

from sego.book.protocol import plan_size
from sego.problems import Problem

T = TypeVar("T")

__all__ = ["READING_NAMES", "after_plan", "each_reading", "including_plan", "readings"]
__all__ += ["totals", "with_options"]

READINGS: dict[str, dict[str, Any]] = {"ours": {}, "printed": {"noise_units": "correlation"}}
READING_NAMES = {"ours": "our reading", "printed": "as printed"}


def readings(reading: str) -> dict[str, dict[str, Any]]:
    """The options of the paper's search under each reading that the parameter `reading` names."""
    if reading not in (*READINGS, "both"):
        raise ValueError(f"This copy of the chapter takes ours, printed or both, not {reading!r}.")
    return {name: dict(READINGS[name]) for name in (READINGS if reading == "both" else [reading])}


def with_options(methods: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """`methods`, as `sego.study` takes them, with `options` added to those that are the paper's."""
    return {
        label: {**given, **options}
        if given.get("method", label) in ("adaptive", "constant")
        else dict(given)
        for label, given in methods.items()
    }


def each_reading(runs: pd.DataFrame, judge: Callable[[pd.DataFrame], T]) -> dict[str, T]:
    """`judge` applied to the runs of each value in the column `reading`."""
    return {str(name): judge(rows) for name, rows in runs.groupby("reading", sort=False)}


def totals(problem: Problem, budgets: Iterable[int]) -> list[int]:
    """The budgets to give `sego.study`, so that the paper's can be counted in either way."""
    plan = plan_size(problem)
    return sorted({total for b in budgets for total in (b, b + plan) if total > plan})


def after_plan(runs: pd.DataFrame, problem: Problem, budgets: Iterable[int]) -> pd.DataFrame:
    """The runs that had `budgets` after the plan. Their column `budget` counts in that way too."""
    runs = runs.assign(budget=runs["budget"] - plan_size(problem))
    return runs[runs["budget"].isin(list(budgets))]


def including_plan(runs: pd.DataFrame, budgets: Iterable[int]) -> pd.DataFrame:
    """The runs that paid for the plan out of `budgets`. A budget too small for that has none."""
    return runs[runs["budget"].isin(list(budgets))]
