"""The joint method's record: a row for each evaluation, or for each block of them at one design."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from sego.methods.base import Setup
from sego.methods.earlier import is_fair
from sego.methods.joint.kernel import Rows
from sego.methods.joint.measure import Measure
from sego.numerics.arrays import Array

MAX_ROWS = 480  # in a model, whose cost grows as their cube
MIN_BLOCK = 8  # fewer draws than this say more as rows of their own
# Of a full model, the shares kept for the closest rows, the largest blocks and the latest rows.
CLOSE, LARGE, LATEST = 1 / 4, 1 / 2, 1 / 8
AGREEMENTS = 2  # repeats that must give the same value, before phi counts as free of noise
GOLDEN = 0.6180339887  # its multiples scatter evenly, and alike from one step to the next


class Evidence:
    """`rows.y` is infinite while a row is pending, and NaN if it failed."""

    def __init__(self, setup: Setup, measure: Measure) -> None:
        self.rows = _earlier_rows(setup, measure)
        self.proposed, self._countable = 0, min(setup.integers, default=0) > 0
        self._slots: dict[int, tuple[int, float]] = {}
        self._answers: dict[int, list[float]] = {}

    def add(self, u: Array, z: Array, offsets: Array) -> int:
        """Open a row for the mean of some values, each less its offset. Returns its number."""
        row = len(self.rows.y)
        new = Rows(u[None], z[None], np.array([math.inf]), np.array([float(len(offsets))]))
        self.rows = Rows(*map(np.concatenate, zip(self.rows, new, strict=True)))
        self._slots |= {self.proposed + i: (row, offset) for i, offset in enumerate(offsets)}
        self._answers[row] = []
        self.proposed += len(offsets)
        return row

    def row_of(self, index: int) -> int:
        """The row of a pending draw."""
        return self._slots[index][0]

    def observe(self, index: int, value: float) -> None:
        row, offset = self._slots.pop(index)
        self._answers[row].append(value - offset)
        if len(self._answers[row]) == self.rows.draws[row]:
            self.rows.y[row], self.rows.draws[row] = _average(np.array(self._answers.pop(row)))

    def repeats(self, u: Array, z: Array) -> Array:
        """Whether (uᵢ, zⱼ) has been asked before. Under hidden noise, only a pending one counts."""
        rows, settled = self.rows, bool(z.size) or self.exact()
        same = (cdist(u, rows.u) < 1e-9) & (np.isinf(rows.y) | settled)
        there = same.any(axis=0)
        return same[:, there] @ (rows.z[there][:, None] == z).all(axis=2)

    def so_far(self) -> Rows:
        """`rows`, with each block that is under way closed at the values that it has."""
        rows = self.rows._replace(y=self.rows.y.copy(), draws=self.rows.draws.copy())
        for row, values in self._answers.items():
            if values:
                rows.y[row], rows.draws[row] = _average(np.array(values))
        return rows

    def exact(self) -> bool:
        """Whether all axes are integers, and repeats at a design have shown no noise at all."""
        if not self._countable:
            return False
        known = np.column_stack([self.rows.u, self.rows.y])[np.isfinite(self.rows.y)]
        designs = len(np.unique(known[:, :-1], axis=0))
        return len(np.unique(known, axis=0)) == designs <= len(known) - AGREEMENTS


def shortlist(rows: Rows, centre: Array) -> Array:
    """The finished rows that a model has room for: large, close, recent, and some others."""
    known = np.flatnonzero(np.isfinite(rows.y))
    if len(known) <= MAX_ROWS:
        return known
    rank = (known * GOLDEN) % 1
    rank[np.argsort(np.linalg.norm(rows.u[known] - centre, axis=1))[: int(CLOSE * MAX_ROWS)]] = -1
    largest = np.argsort(-rows.draws[known], kind="stable")[: int(LARGE * MAX_ROWS)]
    rank[largest[rows.draws[known[largest]] > 1]] = rank[-int(LATEST * MAX_ROWS) :] = -1
    return np.sort(known[np.argsort(rank, kind="stable")[:MAX_ROWS]])


def _average(values: Array) -> tuple[float, int]:
    """The mean and the number of the values that did not fail; NaN if most did."""
    good = values[np.isfinite(values)]
    return (float(good.mean()), len(good)) if 2 * len(good) >= len(values) else (math.nan, 1)


def _earlier_rows(setup: Setup, measure: Measure) -> Rows:
    """Repeats at a design are averaged if they lack draws, or if there is no room for them all."""
    z = measure.coordinates(setup.x)
    z[~np.isfinite(z).all(axis=1)] = np.nan
    rows = Rows(setup.u, z, setup.y.astype(float), np.ones(len(z)))
    groups: dict[tuple[bytes, bool], list[int]] = {}
    for row, blind in enumerate(rows.blind | (measure.size == 0)):
        groups.setdefault((rows.u[row].tobytes(), blind), []).append(row)
    keep = np.ones(len(z), bool)
    large = [row for group in groups.values() if len(group) >= MIN_BLOCK for row in group]
    # The mean of draws that importance sampling chose would misstate J.
    crowded = len(z) > MAX_ROWS and is_fair(setup.x[large], setup.random, None)
    for (_, blind), group in groups.items():
        if blind or (crowded and len(group) >= MIN_BLOCK):
            first = group[0]
            rows.y[first], rows.draws[first] = _average(rows.y[group])
            rows.z[first], keep[group[1:]] = np.nan, False
    return rows.take(keep)
