"""What only the book needs: parameters, stored results, verdicts and figures. Not a public API."""

from sego.book import released as released
from sego.book.chapter import Chapter
from sego.book.exhibits import READING_STYLES, forest
from sego.book.figures import benchmark_figure, designs_figure, regret_figure, subplots
from sego.book.intervals import Interval, bootstrap, difference, estimate, proportion, spread
from sego.book.protocol import (
    READING_NAMES,
    after_plan,
    each_reading,
    including_plan,
    plan_size,
    readings,
    totals,
    with_options,
)
from sego.book.results import stored
from sego.book.runs import pick, regret_table
from sego.book.studies import study
from sego.book.verdicts import Finding, about, above, below, compared, matches, mostly, verdict

__all__ = [
    "READING_NAMES",
    "READING_STYLES",
    "Chapter",
    "Finding",
    "Interval",
    "about",
    "above",
    "after_plan",
    "below",
    "benchmark_figure",
    "bootstrap",
    "compared",
    "designs_figure",
    "difference",
    "each_reading",
    "estimate",
    "forest",
    "including_plan",
    "matches",
    "mostly",
    "pick",
    "plan_size",
    "proportion",
    "readings",
    "regret_figure",
    "regret_table",
    "spread",
    "stored",
    "study",
    "subplots",
    "totals",
    "verdict",
    "with_options",
]
