"""The stored results in book/results, and the test of fresh runs against them.

A chapter NAME has a record, NAME.json (parameters, digests of its code, findings, the paper's
figures that it holds), and a row a run in NAME.csv, or in NAME-PART.csv if it has several.
"""

import hashlib
import io
import json
import math
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from sego.book.intervals import Interval
from sego.book.verdicts import Finding, Judged
from sego.numerics.arrays import Array

ROOT = Path(__file__).resolve().parents[2]
NOTEBOOKS = ROOT / "notebooks"
RESULTS = ROOT / "book" / "results"
STAGING = "SEGO_BOOK_STAGING"  # names a folder during a refresh, the only time results are written
FALSE_ALARM = 1e-3  # for a whole table, even if every run takes another path


def csv_name(chapter: str, part: str = "") -> str:
    return f"{chapter}-{part}.csv" if part else f"{chapter}.csv"


def to_csv(runs: pd.DataFrame) -> str:
    return runs.to_csv(index=False, float_format="%.7g", lineterminator="\n")


def stored(chapter: str, part: str = "") -> pd.DataFrame:
    """The runs behind the published chapter."""
    return pd.read_csv(RESULTS / csv_name(chapter, part))


def record(chapter: str) -> dict[str, Any] | None:
    """A chapter's record, or None if it has never been stored."""
    path = RESULTS / f"{chapter}.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else None


def finding_to_json(finding: Finding) -> dict[str, Any]:
    limits = {"above": finding.low, "below": finding.high}
    return {
        "text": finding.text,
        **finding.ours._asdict(),
        **{key: limit for key, limit in limits.items() if math.isfinite(limit)},
        "format": finding.spec,
        **({"better_if": finding.good_side} if finding.good_side else {}),
        **({} if finding.testable else {"testable": False}),
    }


def finding_from_json(entry: dict[str, Any]) -> Finding:
    ours = Interval(*(entry[field] for field in Interval._fields))
    low, high = entry.get("above", -math.inf), entry.get("below", math.inf)
    marks = entry.get("better_if", ""), entry.get("testable", True)
    return Finding(entry["text"], ours, low, high, entry["format"], *marks)


def judged_to_json(judged: Judged) -> list[dict[str, Any]]:
    return [
        ({"reading": reading} if reading else {}) | finding_to_json(finding)
        for reading, findings in judged.items()
        for finding in findings
    ]


def judged_from_json(entries: Sequence[dict[str, Any]]) -> dict[str, list[Finding]]:
    judged: dict[str, list[Finding]] = {}
    for entry in entries:
        judged.setdefault(entry.get("reading", ""), []).append(finding_from_json(entry))
    return judged


def fingerprints(cells: Iterable[str]) -> list[str]:
    """A short digest of each cell of code, by which a chapter knows that it has not been edited."""
    return [hashlib.sha256(code.encode()).hexdigest()[:8] for c in cells if (code := c.strip())]


def code_cells(chapter: str, tag: str = "") -> list[str]:
    return cells(chapter, "code", tag)


def cells(chapter: str, kind: str, tag: str = "") -> list[str]:
    """Cells of the book's own notebook, read as JSON because nbformat takes seconds to import."""
    path = NOTEBOOKS / f"{chapter}.ipynb"
    found = json.loads(path.read_bytes())["cells"] if path.exists() else []
    return [
        "".join(cell["source"]).strip()
        for cell in found
        if cell["cell_type"] == kind and (not tag or tag in cell["metadata"].get("tags", ()))
    ]


def disagreements(
    fresh: pd.DataFrame, old: pd.DataFrame, by: Sequence[str], columns: Sequence[str]
) -> list[str]:
    """The settings in which fresh runs differ from stored ones by more than sampling error.

    A seeded search may take another path on another processor, so runs are compared as samples.
    """
    fresh = pd.read_csv(io.StringIO(to_csv(fresh)))  # rounded and typed as the stored ones were
    if missing := [name for name in [*by, *columns] if name not in old]:
        return [f"the stored runs have no column {missing[0]!r}"]
    ours, theirs = _settings(fresh, by), _settings(old, by)
    if {k: len(v) for k, v in ours.items()} != {k: len(v) for k, v in theirs.items()}:
        return ["the settings, or the number of runs in one, are not those that were stored"]
    threshold = FALSE_ALARM / (2 * len(ours) * len(columns))
    found = []
    for setting, runs in ours.items():
        for column in columns:
            a, b = runs[column].to_numpy(float), theirs[setting][column].to_numpy(float)
            if (p := _p_value(a, b)) < threshold:
                found.append(
                    f"{setting}: mean {column} is {a.mean():.4g}, stored {b.mean():.4g} (p={p:.0e})"
                )
    return found


def _settings(runs: pd.DataFrame, by: Sequence[str]) -> dict[str, pd.DataFrame]:
    if not by:
        return {"all runs": runs}
    groups = runs.groupby(list(by), dropna=False)
    return {", ".join(map(str, key)): group for key, group in groups}


def _p_value(a: Array, b: Array) -> float:
    """The smaller p of a test of ranks and one of means. Each sees what the other misses."""
    same = np.isclose(a, b, rtol=1e-4, atol=1e-12, equal_nan=True)
    if same.all():
        return 1.0
    a = np.where(same, b, a)  # rounding must not break ties
    if len(a) == 1:  # a single row has no sampling error to hide behind
        return 0.0
    lost = [int((~np.isfinite(sample)).sum()) for sample in (a, b)]
    p_values = [stats.fisher_exact([lost, [len(a) - n for n in lost]]).pvalue]
    a, b = a[np.isfinite(a)], b[np.isfinite(b)]
    if min(len(a), len(b)) > 1:
        with warnings.catch_warnings(action="ignore"):  # SciPy warns of constant samples
            p_values += [stats.mannwhitneyu(a, b).pvalue]
            p_values += [stats.ttest_ind(a, b, equal_var=False).pvalue]
    return float(np.nanmin(p_values))
