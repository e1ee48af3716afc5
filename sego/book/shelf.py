"""Runs that several chapters need, made once in a build of the book.

A build starts with an empty folder and deletes it at the end, so no run outlives the code that
made it. Outside a build there is no folder, and a notebook makes all its own runs.
"""

import contextlib
import hashlib
import os
import pickle
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cloudpickle
import pandas as pd

FOLDER = "SEGO_BOOK_SHELF"  # the environment variable that names it


def for_one_build() -> tempfile.TemporaryDirectory[str]:
    """An empty folder, for the build to name in its notebooks' environment."""
    return tempfile.TemporaryDirectory(prefix="sego-runs-")


class Shelf:
    """The runs of one setting. `setting` must hold all that decides a run, but for its seed.

    A run has a row for each of its stages, such as its budgets, which are in the column `stage`.
    """

    def __init__(self, setting: Any, stage: str) -> None:
        self._stage, self._stem = stage, None
        if folder := os.environ.get(FOLDER):
            # cloudpickle takes in the code and the globals of a function that a notebook defines.
            with contextlib.suppress(pickle.PicklingError, TypeError):
                self._stem = Path(folder, hashlib.sha256(cloudpickle.dumps(setting)).hexdigest())

    def take(self, stages: Sequence[int], seeds: Sequence[int]) -> pd.DataFrame | None:
        """The rows by stage and then by seed, or None unless they are all there."""
        try:
            tables = [pd.read_pickle(f"{self._stem}-{n}") for n in stages] if self._stem else []
        except FileNotFoundError:
            return None
        if not tables or not all(set(seeds) <= set(table["seed"]) for table in tables):
            return None
        picked = [table.set_index("seed", drop=False).loc[list(seeds)] for table in tables]
        return pd.concat(picked, ignore_index=True)

    def put(self, runs: pd.DataFrame) -> None:
        if self._stem is None:
            return
        for stage, rows in runs.groupby(self._stage):
            draft = Path(f"{self._stem}.draft{os.getpid()}")  # others must never read half a file
            rows.to_pickle(draft)
            with contextlib.suppress(PermissionError):  # on Windows, while another reads it
                draft.replace(f"{self._stem}-{stage}")
