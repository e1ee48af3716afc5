"""What a run of a chapter leaves behind: stored by a refresh, and otherwise held to the book's."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from sego.book import agreement, results
from sego.book.verdicts import Finding


class Record:
    def __init__(self, name: str, parameters: dict[str, Any], namespace: Mapping[str, Any]) -> None:
        self.name, self.parameters, self._namespace = name, parameters, namespace
        self.shown: dict[str, set[int]] = {"figures": set(), "tables": set()}
        self.facts: dict[str, Any] = {}  # for other pages to read
        self._claims: dict[str, dict[str, Any]] = {}
        self._checks: dict[str, dict[str, Any]] = {}
        self._first_cell = max(len(namespace.get("In", ())) - 1, 0)
        self._staging = _folder(results.STAGING)
        self._stored = results.record(name) or {}
        self.has_book = bool(self._staging or self._stored)

    def differences(self) -> dict[str, tuple[Any, Any]]:
        """This run's value and the book's, for each parameter in which they differ."""
        books = {} if self._staging else self._stored.get("parameters", {})
        now = {key: self._namespace.get(key) for key in self.parameters}
        return {k: (now[k], v) for k, v in books.items() if k in now and repr(now[k]) != repr(v)}

    @property
    def code_edited(self) -> bool:
        """Whether a cell that has run is not the book's. nbval keeps no history, so never there."""
        run = results.fingerprints(self._namespace.get("In", ())[self._first_cell :])
        known = self._stored.get("code", "").split()
        return bool(known) and not self._staging and not set(run) <= set(known)

    @property
    def as_published(self) -> bool:
        same = self._stored.get("parameters") == self.parameters
        return bool(self._staging) or (same and not self.differences() and not self.code_edited)

    def checked(
        self,
        runs: pd.DataFrame,
        by: Sequence[str],
        columns: Sequence[str],
        part: str,
        within: float,
    ) -> pd.DataFrame:
        """See `Chapter.checked`."""
        if missing := [name for name in [*by, *columns] if name not in runs]:
            raise ValueError(f"The runs have no column {missing[0]!r} to check.")
        self._checks[part] = {"by": list(by), "columns": list(columns), "rows": len(runs)}
        self.attach(results.csv_name(self.name, part), agreement.to_csv(runs).encode())
        if self.as_published and not self._staging:
            old = results.stored(self.name, part)
            exactly = self._stored.get("arithmetic") == agreement.arithmetic()
            self._refuse(agreement.disagreements(runs, old, by, columns, exactly, within))
            if results.VALIDATING in os.environ:
                return old
        return agreement.as_stored(runs)

    def judged(self, key: str, reading: str, findings: Sequence[Finding]) -> None:
        entries = self._claims.setdefault(key, {"findings": []})["findings"]
        entries[:] = [entry for entry in entries if entry["reading"] != reading]
        entries += [{"reading": reading, **finding.to_json()} for finding in findings]

    def attach(self, file: str, content: bytes) -> None:
        """Store a file with the book's results, if this run is a refresh."""
        if self._staging:
            (self._staging / file).write_bytes(content)

    def close(self) -> str:
        """Store the record or compare it, and say which runs were held to the stored ones."""
        record = {
            "parameters": self.parameters,
            "code": " ".join(results.fingerprints(results.code_cells(self.name))),
            **{kind: sorted(numbers) for kind, numbers in self.shown.items()},
            "checks": self._checks,
            "claims": self._claims,
            **self.facts,
        }
        if self._staging:
            if edited := [k for k, v in self.parameters.items() if self._namespace.get(k) != v]:
                raise ValueError(f"The notebook overwrites its parameter {edited[0]!r}.")
        elif results.VALIDATING in os.environ and self.as_published:
            changed = [k for k in record if not _alike(record[k], self._stored.get(k))]
            self._refuse([f"{self.name}.json has other {key}" for key in changed])
        if folder := self._staging or _folder(results.REPLICATION):
            record["arithmetic"] = agreement.arithmetic()
            text = json.dumps(record, indent=1, ensure_ascii=False) + "\n"
            (folder / f"{self.name}.json").write_bytes(text.encode())
        if not self.as_published:
            return "This is not the book's own run, so no stored results were compared or changed."
        rows = sum(check["rows"] for check in self._checks.values())
        agree = f" The results agree with the {rows:,} rows stored in `book/results`." * bool(rows)
        return f"These are the book's own parameters.{agree}"

    def _refuse(self, changes: list[str]) -> None:
        if changes:
            raise AssertionError(
                "Fresh results disagree with the stored ones:\n  "
                + "\n  ".join(changes[:12])
                + f"\nIf the change is intended, run `make refresh NOTEBOOK={self.name}`."
            )


def _folder(variable: str) -> Path | None:
    return Path(os.environ[variable]) if variable in os.environ else None


def _alike(a: Any, b: Any) -> bool:
    """Whether two pieces of JSON are equal, but for rounding."""
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_alike(a[key], b[key]) for key in a)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_alike, a, b))
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=1e-4, abs_tol=1e-9)
    return bool(a == b)
