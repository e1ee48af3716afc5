"""Finding our variables, and the rows that are results, in a table from anywhere."""

import itertools
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sego.numerics.arrays import Array

# What Optuna, Ray Tune, scikit-learn and MLflow put before the name of a variable or an output.
PREFIX = re.compile(r"^(params?[_.]|config[/.]|user_attrs_|values_|metrics\.)", re.I)
VARIABLE = re.compile(r"^(params?[_.]|config[/.])", re.I)  # those that stand before a variable
STATES = ("state", "status", "trialstatus")
COMPLETE = {"complete", "completed", "finished", "terminated", "ok", "success", "done"}
FAILED = {"fail", "failed", "failure", "error", "errored", "crashed"}
UNFINISHED = {"pruned", "running", "waiting", "pending", "queued", "scheduled", "new", "paused"}
UNFINISHED |= {"suspended", "candidate", "staged", "stale", "abandoned", "earlystopped", "stopped"}
UNFINISHED |= {"killed", "cancelled", "canceled", "interrupted", "incomplete", "unfinished"}

YES = {"true", "1", "1.0", "yes", "y", "t", "wahr", "vrai", "verdadero", "verdadeiro", "vero"}
NO = {"false", "0", "0.0", "no", "n", "f", "falsch", "faux", "falso", "", "nan", "none", "<na>"}


def simple(name: Any) -> str:
    """A name without its case, spaces and underscores, so that "D_0" is d0."""
    return re.sub(r"[\s_#]", "", str(name)).lower()


def renamed(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The table with each of `names` on the column that means it. The others are made `simple`."""
    columns, new = list(map(str, table.columns)), dict[int, str]()
    bare = [PREFIX.sub("", column) for column in columns]
    marked = [VARIABLE.sub("", c) if VARIABLE.match(c) and c not in names else "" for c in columns]
    # The strictest match comes first, so that e and E can be two variables. A column that is marked
    # as a variable beats a tool's own of that name, such as Optuna's `number`.
    forms: list[Callable[[str], str]] = [str, simple]
    for form, spellings in itertools.product(forms, [marked, columns, bare]):
        wanted: dict[str, str | None] = {}
        for name in set(names) - set(new.values()):
            wanted[form(name)] = None if form(name) in wanted else name
        for i, spelling in enumerate(spellings):
            if i not in new and (match := wanted.get(form(spelling))):
                new[i] = match
    beaten = {name for i, name in new.items() if marked[i]}
    rest = [name + "_" * (name in beaten) for name in map(simple, columns)]
    return table.set_axis([new.get(i, name) for i, name in enumerate(rest)], axis=1)


def results(table: pd.DataFrame, variables: Sequence[str]) -> tuple[pd.DataFrame, Array]:
    """The rows that are finished, and which of those failed, whatever value they show."""
    failed, unfinished = _flags(table), np.zeros(len(table), dtype=bool)
    for i, name in enumerate(table.columns):
        if simple(name) not in STATES or name in variables:
            continue
        words = pd.Series([simple(cell).rpartition(".")[2] for cell in table.iloc[:, i]])
        known = words.isin(COMPLETE | FAILED | UNFINISHED)
        if known.any() and not known.all():
            warnings.warn(
                f"data has {str(table.iloc[known.argmin(), i])!r} in its column {name!r}, and such "
                "rows are taken as results. If they are not, remove them.",
                stacklevel=5,
            )
        failed |= words.isin(FAILED).to_numpy()
        unfinished |= words.isin(UNFINISHED).to_numpy()
    if unfinished.any():
        message = f"data marks {unfinished.sum()} of its rows as unfinished or pruned"
        warnings.warn(f"{message}: they are left out.", stacklevel=5)
    return table[~unfinished], failed[~unfinished]


def _flags(table: pd.DataFrame) -> Array:
    """The column `failed`, which overrules a value such as the 0 that a failed solver wrote."""
    if "failed" not in table:
        return np.zeros(len(table), dtype=bool)
    words = [str(cell).strip().lower() for cell in table["failed"]]
    if unknown := sorted(set(words) - YES - NO):
        raise ValueError(f"data has {unknown[0]!r} in its column 'failed': write True or False.")
    return np.array([word in YES for word in words], dtype=bool)
