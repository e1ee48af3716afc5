"""The one rule by which the book judges a claim. The page "What held" states it for readers.

A claim is split into findings. Each sets our 95% interval against the range that the claim allows.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from numpy.typing import ArrayLike

from sego.book.intervals import Interval, number, proportion

MIN_RUNS = 10  # with fewer, a bootstrap interval is far too narrow to decide anything
PRINTED_TOLERANCE = 0.05
ROUGH_FACTOR = 2.0

STATUSES = ("holds", "better", "open", "fails", "untested")
VERDICTS = {
    "reproduced": "every finding holds",
    "better than claimed": "every finding holds, or misses in the paper's favour",
    "partly confirmed": "nothing fails, but our runs leave some findings open",
    "inconclusive": "our runs leave every finding open",
    "partly contradicted": "some findings fail, and others support the paper",
    "not reproduced": "some findings fail, and none supports the paper",
    "cannot be tested": "a verdict would rest on a choice of ours, so we only report measurements",
}


class Finding(NamedTuple):
    """One testable part of a claim."""

    text: str  # what was measured
    ours: Interval
    low: float  # the range that the claim allows
    high: float
    spec: str = ""  # the format of its numbers
    good_side: str = ""  # "above" or "below", if a miss on that side is in the paper's favour
    testable: bool = True

    def better_if(self, side: str) -> "Finding":
        """Missing the range on this side, "above" or "below", is in the paper's favour."""
        if side not in ("above", "below"):
            raise ValueError(f'The side must be "above" or "below", not {side!r}.')
        return self._replace(good_side=side)

    def untested(self) -> "Finding":
        """Report the measurement but do not judge it, as the verdict would rest on our choice."""
        return self._replace(testable=False)

    @property
    def status(self) -> str:
        """One of `STATUSES`: where our interval lies against the range."""
        if not self.testable:
            return "untested"
        if self.ours.runs is not None and self.ours.runs < MIN_RUNS:
            return "open"
        if self.low < self.ours.low and self.ours.high < self.high:
            return "holds"
        if self.ours.high < self.low:
            return "better" if self.good_side == "below" else "fails"
        if self.high < self.ours.low:
            return "better" if self.good_side == "above" else "fails"
        return "open"

    @property
    def needs(self) -> str:
        low, high = number(self.low, self.spec), number(self.high, self.spec)
        if math.isinf(self.low):
            return f"below {high}"
        return f"above {low}" if math.isinf(self.high) else f"{low} to {high}"


Judged = Mapping[str, Sequence[Finding]]  # by reading, or under "" if no reading affects them


def by_reading(findings: Sequence[Finding] | Judged) -> dict[str, list[Finding]]:
    """Findings in the form of `Judged`, without the readings that have none."""
    judged = findings if isinstance(findings, Mapping) else {"": findings}
    return {reading: list(found) for reading, found in judged.items() if found}


def aligned(judged: Judged) -> list[tuple[Finding, dict[str, Finding]]]:
    """Each distinct finding, known by its text, with its outcome under each reading."""
    rows: dict[tuple[str, int], dict[str, Finding]] = {}
    for reading, findings in judged.items():
        for i, finding in enumerate(findings):
            repeat = sum(earlier.text == finding.text for earlier in findings[:i])
            rows.setdefault((finding.text, repeat), {})[reading] = finding
    return [(next(iter(found.values())), found) for found in rows.values()]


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


def about(text: str, ours: Interval, rough: float, spec: str = "") -> Finding:
    """The paper gives a rough positive number: ours must be within a factor of two."""
    return Finding(text, ours, rough / ROUGH_FACTOR, rough * ROUGH_FACTOR, spec)


def verdict(findings: Iterable[Finding]) -> str:
    """Combine the findings on one claim."""
    statuses = {finding.status for finding in findings}
    if not statuses:
        raise ValueError("A verdict needs at least one finding.")
    statuses.discard("untested")
    if "fails" in statuses:
        return "partly contradicted" if statuses & {"holds", "better"} else "not reproduced"
    if "open" in statuses:
        return "inconclusive" if statuses == {"open"} else "partly confirmed"
    if "better" in statuses:
        return "better than claimed"
    return "reproduced" if statuses else "cannot be tested"


def contradicts(fresh: Finding, stored: Finding) -> bool:
    """Whether a finding has changed by more than chance would move one that is near its limit."""
    if fresh.status == stored.status:
        return False
    if fresh.testable != stored.testable:
        return True
    widths = fresh.ours.high - fresh.ours.low + stored.ours.high - stored.ours.low
    moved = abs(fresh.ours.value - stored.ours.value) > widths
    return moved or "open" not in (fresh.status, stored.status)
