"""Evaluations as a table: `Result.history` on the way out, and `data=` on the way in."""

import os
import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sego.files.checkpoint import read_finished
from sego.files.columns import renamed, results
from sego.files.journal import kind_of, plain
from sego.numerics.arrays import HUGE, Array
from sego.space.box import labels
from sego.space.identity import agree, alike
from sego.space.random import Seed
from sego.space.statement import Statement
from sego.space.tables import numbers_in, parse_table, read_bytes


class Evaluations(NamedTuple):
    d: Array  # (m, size) designs, in the user's units
    x: Array  # (m, n_x) draws; a row of NaN where the draw is unknown
    y: Array  # (m, k) the outputs that the search needs; a row of NaN where the evaluation failed

    @classmethod
    def from_rows(cls, rows: Any, statement: Statement) -> "Evaluations":
        """From rows that each hold a design, its draw and the outputs."""
        size, inputs = statement.box.size, len(statement.columns)
        table = np.array(rows, dtype=float).reshape(len(rows), inputs + len(statement.outputs))
        return cls(table[:, :size], table[:, size:inputs], table[:, inputs:])

    def rows(self) -> Array:
        return np.column_stack(self)

    def then(self, later: "Evaluations") -> "Evaluations":
        return Evaluations(*map(np.concatenate, zip(self, later, strict=True)))


def to_history(
    statement: Statement,
    earlier: Evaluations,
    new: Evaluations,
    others: list[dict[str, float]],
    given: pd.DataFrame,
) -> pd.DataFrame:
    """`others` is empty, or has the outputs of each new evaluation that were not needed.

    `given` has the earlier rows as they came, and so may have those outputs too.
    """
    both, start = earlier.then(new), len(earlier.y)
    rest = pd.DataFrame(np.hstack([both.x, both.y]), columns=[*statement.draws, *statement.outputs])
    if isinstance(statement.random, Seed) and (both.x % 1 == 0).all():
        rest = rest.astype(dict.fromkeys(statement.draws, "int64"))
    flags = {"failed": np.isnan(both.y[:, 0]), "earlier": np.arange(len(both.y)) < start}
    spare = []
    if any(others):
        later = pd.DataFrame(others, index=range(start, len(both.y)))
        given = renamed(given, [*statement.columns, *statement.outputs, *later])
        given = given.loc[:, ~given.columns.duplicated(keep=False)].reset_index(drop=True)
        before = {name: pd.to_numeric(given[name], "coerce") for name in later if name in given}
        spare = [later.reindex(range(len(both.y))).fillna(before)]
    return pd.concat([statement.box.table(both.d), rest, *spare, pd.DataFrame(flags)], axis=1)


def read_earlier(data: Any, statement: Statement) -> tuple[Evaluations, pd.DataFrame]:
    """Earlier evaluations from a checkpoint or a table, and the same rows with every column."""
    box, random, outputs = statement.box, statement.random, list(statement.outputs)
    if data is None:
        return Evaluations.from_rows([], statement), pd.DataFrame()
    if isinstance(data, str | os.PathLike):
        data = _read_file(data, statement)
    elif isinstance(data, pd.DataFrame):
        data = data.reset_index(drop=True)
    else:
        raise TypeError(
            "data must be a DataFrame, such as result.history, or the path of a CSV file or of a "
            f"checkpoint, not {type(data).__name__}."
        )
    names = [*statement.columns, *outputs, *(random.names or [])]
    table, failed = results(renamed(data, names).dropna(how="all"), names)
    designs, draws = _design_columns(table, statement), _draw_columns(table, statement)
    _expect(table, [*designs, *outputs], statement)
    _refuse_more(table, designs, "d", "bounds", names)

    # Another tool's run may have failed before it had chosen its whole design.
    keep = ~failed | np.isfinite(numbers_in(table, designs, "data").to_numpy()).all(axis=1)
    table, failed = table[keep], failed[keep]
    d = numbers_in(table, designs, "data", complete=True).to_numpy()
    y = numbers_in(table, outputs, "data").to_numpy()
    x = np.full((len(y), random.size), np.nan)
    if draws:
        given = numbers_in(table, draws, "data").to_numpy()
        x = np.where(np.isfinite(given).all(axis=1, keepdims=True), given, x)
    if isinstance(random, Seed):  # a float would round a longer seed into another
        x = np.where((x >= 0) & (x < 2**53) & (x % 1 == 0), x, np.nan)
    usable = (np.abs(y) < HUGE).all(axis=1)
    if unmarked := np.sum(~usable & ~failed):
        lacking = outputs[(np.abs(y[~failed]) < HUGE).sum(axis=0).argmin()]
        warnings.warn(
            f"data has no finite value in {unmarked} of its rows: they count as failures, which "
            f"the search avoids. If {lacking!r} was only not recorded there, remove those rows.",
            stacklevel=4,
        )
    for fits, fault in [
        (box.in_slice(d), "a fixed axis at another value"),
        (box.on_axes(d), "a fraction on an Integer axis, or 0 or less on a Log axis,"),
    ]:
        if not fits.all():
            message = f"data has {fault} in {np.sum(~fits)} of its rows: "
            warnings.warn(message + "the search does not use them.", stacklevel=4)
    if "level" in table and "level" not in names and {0, 1} <= set(table["level"]):
        warnings.warn(
            "data has a column 'level'. If it comes from a search with Levels, keep only the rows "
            "of the finest level: without Levels, every row counts as a value of phi itself.",
            stacklevel=4,
        )
    y = np.where((usable & ~failed)[:, None], y, np.nan)
    return Evaluations(d, x, y), data.loc[table.index]


def _read_file(path: Any, statement: Statement) -> pd.DataFrame:
    where, random = f"data={str(path)!r}", statement.random
    kind = kind_of(content := read_bytes(path, where))
    if kind is None:
        table = parse_table(content, where, [*statement.box.labels, *statement.outputs])
        # Without a header, the position of a column must not pass for a name such as "1".
        return table.rename(columns=lambda c: c if isinstance(c, str) else f"column {c + 1}")
    if kind != "checkpoint":
        raise ValueError(f"{where} is the file of a {kind}, which holds no evaluations of phi.")
    header, table = read_finished(content, where)
    marks = random.fingerprint()
    same = alike(header.get("random"), plain(random.describe()) if random.size else "none")
    if not same or not agree(marks, header.get("fingerprint", marks)):
        warnings.warn(
            f"{where} was made with another random. Only the joint method allows for that, and "
            "only if x keeps its meaning; the others take its draws as draws of the new one.",
            stacklevel=5,
        )
    return table


def _design_columns(table: pd.DataFrame, statement: Statement) -> list[str]:
    """The names of the axes, unless the table is from a search that had none."""
    names, numbered = statement.box.labels, labels("d", statement.box.size)
    return numbered if not any(name in table for name in names) and "d0" in table else names


def _draw_columns(table: pd.DataFrame, statement: Statement) -> list[str]:
    random, others = statement.random, {*statement.box.labels, *statement.outputs}
    if random.names and set(random.names) <= set(table.columns) - others:
        return random.names
    if any(name in table for name in statement.draws):
        columns = statement.draws
    elif random.size and any(re.fullmatch(r"x\d+", c) for c in set(table.columns) - others):
        columns = labels("x", random.size)
    else:
        return []
    if others.intersection(columns):
        return []
    _expect(table, columns, statement)
    _refuse_more(table, columns, "x", "random", list(others))
    return columns


def _expect(table: pd.DataFrame, wanted: list[str], statement: Statement) -> None:
    if missing := [name for name in wanted if name not in table]:
        design, outputs = ", ".join(statement.box.labels), ", ".join(statement.outputs)
        draws = f" and, if the draws are known, {', '.join(statement.draws):.200}"
        raise ValueError(
            f"data has no column {missing[0]!r}. It needs {design:.200} for the design, {outputs} "
            f"for phi{draws if statement.draws else ''}; it has {list(table.columns)!r:.300}. "
            "To use its own names, give bounds and random as dicts, and name the output with "
            "objective=sego.Mean(of=...)."
        )


def _refuse_more(
    table: pd.DataFrame, used: list[str], letter: str, argument: str, ours: list[str]
) -> None:
    """Refuse a table with numbered columns that was made for a problem with more of them."""
    numbered = [c for c in table.columns if re.fullmatch(rf"{letter}\d+", c)]
    if used[0] == f"{letter}0" and (extra := [c for c in numbered if c not in used + ours]):
        raise ValueError(
            f"data has a column {extra[0]!r}, more than {argument} allows for. "
            "If it does belong to this problem, remove that column."
        )
