"""The one rule by which the book judges a claim. The page "What held" states it for readers.

A claim is split into findings. Each sets our 95% interval against the range that the claim allows.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from sego.numerics.intervals import Interval, number, proportion

MIN_RUNS = 10  # with fewer, a bootstrap interval is far too narrow to decide anything
PRINTED_TOLERANCE = 0.05


class Finding(NamedTuple):
    """One testable part of a claim."""

    text: str  # what was measured, and after a colon where
    ours: Interval
    low: float  # the range that the claim allows
    high: float
    spec: str = ""  # the format of its numbers

    @property
    def status(self) -> str:
        """Where our interval lies against the range: it "holds", "fails" or is still "open"."""
        if self.ours.runs is not None and self.ours.runs < MIN_RUNS:
            return "open"
        if self.low < self.ours.low and self.ours.high < self.high:
            return "holds"
        return "fails" if self.ours.high < self.low or self.high < self.ours.low else "open"

    @property
    def needs(self) -> str:
        low, high = number(self.low, self.spec), number(self.high, self.spec)
        if math.isinf(self.low):
            return f"below {high}"
        return f"above {low}" if math.isinf(self.high) else f"{low} to {high}"

    def to_json(self) -> dict[str, Any]:
        limits = {"above": self.low, "below": self.high}
        finite = {key: limit for key, limit in limits.items() if math.isfinite(limit)}
        return {"text": self.text, **self.ours._asdict(), **finite, "format": self.spec}

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> "Finding":
        ours = Interval(*(entry[field] for field in Interval._fields))
        limits = entry.get("above", -math.inf), entry.get("below", math.inf)
        return cls(entry["text"], ours, *limits, entry["format"])


def compared(
    ours: Interval,
    to: float = 0.0,
    lower: str = "is lower than",
    higher: str = "is higher than",
    unresolved: str = "",
) -> str:
    """The words for where an interval lies: a difference against 0, or a ratio against 1."""
    few = ours.runs is not None and ours.runs < MIN_RUNS
    usual = "has too few runs to be compared with" if few else "cannot be told apart from"
    unresolved = unresolved or usual
    return {"holds": lower, "fails": higher, "open": unresolved}[below("", ours, to).status]


def below(text: str, ours: Interval, limit: float = 0.0, spec: str = "") -> Finding:
    """The paper says that something is smaller: usually a paired difference, against zero."""
    return Finding(text, ours, -math.inf, float(limit), spec)


def above(text: str, ours: Interval, limit: float = 0.0, spec: str = "") -> Finding:
    """The paper says that something is larger."""
    return Finding(text, ours, float(limit), math.inf, spec)


def mostly(text: str, flags: ArrayLike) -> Finding:
    """The paper says that a search does something: it must do so in more than half of the runs."""
    return above(text, proportion(flags), 0.5, ".0%")


def matches(text: str, ours: Interval, printed: float, spec: str = "") -> Finding:
    """The paper prints a number: ours must be within 5% of it."""
    margin = PRINTED_TOLERANCE * abs(printed)
    return Finding(text, ours, float(printed - margin), float(printed + margin), spec)


def judge(findings: Iterable[Finding]) -> str:
    """The verdict on a claim: "holds", "partly holds", "fails" or "unclear"."""
    statuses = {finding.status for finding in findings}
    if not statuses:
        raise ValueError("A verdict needs at least one finding.")
    if "holds" in statuses:
        return "holds" if len(statuses) == 1 else "partly holds"
    return "fails" if "fails" in statuses else "unclear"
