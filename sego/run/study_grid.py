"""What a study is asked to run, from any of the forms that `study` accepts."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from sego.files.journal import Record
from sego.numerics import checks
from sego.problems import Problem
from sego.run import arguments
from sego.space.statement import Statement


class Grid(NamedTuple):
    """A study has a row for each combination of these."""

    problems: dict[Any, Problem]  # by label
    methods: dict[Any, Record]  # by label: a name or an optimiser under "method", and the options
    budgets: list[int]
    seeds: list[int]

    @classmethod
    def checked(cls, problems: Any, methods: Any, budgets: Any, seeds: Any) -> "Grid":
        cases, settings = _problems(problems), _methods(methods)
        budgets = _distinct("budgets", [arguments.check_budget(b) for b in _listed(budgets)])
        if isinstance(seeds, numbers.Real):
            seeds = range(checks.count("seeds", seeds, most=1_000_000))
        seeds = [checks.count("seeds", seed, least=0, most=2**52) for seed in _listed(seeds)]
        return cls(cases, settings, budgets, _distinct("seeds", seeds))


def statement_of(problem: Problem) -> Statement:
    given = problem.bounds, problem.random, problem.objective, problem.constraints
    return arguments.check_statement(*given)


def functions(settings: Record) -> Record:
    """Those of a method's settings that are code: an optimiser, a criterion, an integrator."""
    return {name: settings[name] for name in sorted(settings, key=str) if callable(settings[name])}


def _problems(problems: Any) -> dict[Any, Problem]:
    given = list(problems.values()) if isinstance(problems, Mapping) else _listed(problems)
    for problem in given:
        if not isinstance(problem, Problem):
            raise TypeError(
                f"problems must hold Problem objects, such as sego.problems.wave(0.3), "
                f"not {problem!r:.200}."
            )
    names = list(problems) if isinstance(problems, Mapping) else [p.name for p in given]
    _distinct("problems", [str(name) for name in names])
    return dict(zip(names, given, strict=True))


def _methods(methods: Any) -> dict[Any, Record]:
    if isinstance(methods, Mapping):
        names, given = list(methods), list(methods.values())
    else:
        given = [method if callable(method) else str(method) for method in _listed(methods)]
        names = [getattr(m, "__name__", type(m).__name__) if callable(m) else m for m in given]
    _distinct("methods", [str(name) for name in names])
    settings = {}
    for label, options in zip(names, given, strict=True):
        if isinstance(options, str) or callable(options):
            options = {"method": options}
        elif not isinstance(options, Mapping):
            raise TypeError(
                f"methods[{label!r}] must be like dict(method='adaptive', radius=0.1), "
                "or a method's name, or a function."
            )
        settings[label] = {"method": label, **options}
    return settings


def _listed(items: Any) -> list[Any]:
    return list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]


def _distinct(name: str, items: list[Any]) -> list[Any]:
    if not items:
        raise ValueError(f"{name} is empty: give at least one.")
    if (repeats := pd.Index(items).duplicated()).any():
        advice = ", or label them in a dictionary" if name in ("problems", "methods") else ""
        raise ValueError(f"{name} has {items[repeats.argmax()]!r} twice: give each once{advice}.")
    return items
