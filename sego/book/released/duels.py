"""How the benchmark chapters show adaptive against constant, with the readings side by side.

Each function takes a table of `sego.study` that has a column `reading` too.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sego import plots
from sego.book.figures import plain_log_scale, subplots
from sego.book.phrases import listed
from sego.book.ratios import FLOOR, mean_ratio
from sego.book.released.comparisons import regret_ratio, typeset
from sego.book.released.rule import verdict
from sego.book.released.two_readings import READING_NAMES, each_reading
from sego.book.runs import pick
from sego.book.verdicts import MIN_RUNS, Finding, compared
from sego.numerics.intervals import Statistic

MARKERS = {"adaptive": "o", "constant": "s"}
UNDER = {"ours": "under our reading", "printed": "as printed"}
BARS = "Marks are means over the runs, and bars span the 5th to the 95th percentile."
FORMATS = dict.fromkeys(READING_NAMES.values(), ".2f")
LEADS = (
    "Mean regret of the constant target over that of the adaptive one, with its 95% interval. "
    "Above 1, the adaptive target is better."
)


def lead_in(reading: str) -> str:
    """The opening of a paragraph about one reading."""
    return f"**{READING_NAMES[reading].capitalize()}.**"


def figure(
    runs: pd.DataFrame,
    y: str = "regret",
    x: str = "budget",
    xlabel: str = "evaluations after the plan",
    log: bool = False,
) -> Figure:
    """A row a problem and a column a reading. The readings of a problem share their scale."""
    problems, readings, levels = (list(runs[name].unique()) for name in ("problem", "reading", x))
    methods = list(runs["method"].unique())
    drawn, axes = subplots(len(problems), len(readings), squeeze=False, sharex=True, sharey="row")
    for (problem, reading, method), rows in runs.groupby(["problem", "reading", "method"]):
        ax = axes[problems.index(problem), readings.index(reading)]
        i, groups = methods.index(method), rows[y].clip(lower=FLOOR).groupby(rows[x])
        mean, colour = groups.mean(), plots.COLOURS[str(method)]
        at = np.array([levels.index(level) for level in mean.index])
        at = at + 0.24 * (i - (len(methods) - 1) / 2)
        # Drawn apart, as a few bad runs can put the mean outside the percentiles.
        ax.vlines(at, groups.quantile(0.05), groups.quantile(0.95), colour, lw=3.5, alpha=0.45)
        ax.plot(at, mean, MARKERS[str(method)], color=colour, ms=5.5, label=f"{method} target")
        ax.set_title(f"{typeset(problem)}, {READING_NAMES[str(reading)]}")
        ax.grid(axis="x", visible=False)
    for ax in axes[:, 0]:
        ax.set_ylabel(y)
        if log:
            plain_log_scale(ax)
        else:
            ax.set_ylim(bottom=0)
    axes[0, 0].set_xticks(range(len(levels)), map(str, levels))
    axes[0, 0].set_xlim(-0.55, len(levels) - 0.45)
    drawn.supxlabel(xlabel, fontsize="medium")
    if len(methods) > 1:
        drawn.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return drawn


def leads(runs: pd.DataFrame, statistic: Statistic = np.mean) -> pd.DataFrame:
    """Regret, constant over adaptive: a row a problem and budget, and a column a reading."""
    rows = [
        {"noise": typeset(problem), "budget": budget}
        | each_reading(group, lambda rows: regret_ratio(rows, statistic))
        for (problem, budget), group in runs.groupby(["problem", "budget"], sort=False)
    ]
    return pd.DataFrame(rows).rename(columns=READING_NAMES)


def winners(table: pd.DataFrame, what: str = "mean regret") -> list[str]:
    """Say which target wins where in a table of `leads`, in a paragraph for each reading."""
    outcomes = {
        "higher": f"the adaptive target has the lower {what}",
        "lower": f"the constant target has the lower {what}",
        "unresolved": f"our runs cannot tell which target has the lower {what}",
    }
    paragraphs = []
    for reading, name in READING_NAMES.items():
        if name in table:
            outcome = table[name].map(lambda ratio: compared(ratio, 1, **outcomes))
            parts = [
                f"{words[0].upper()}{words[1:]} {_settings(table[outcome == words], table)}."
                for words in outcomes.values()
                if (outcome == words).any()
            ]
            if len(table) > 1 and (outcome == outcomes["unresolved"]).all():
                parts = [f"In no setting can our runs tell which target has the lower {what}."]
            paragraphs.append(" ".join([lead_in(reading), *parts]))
    return paragraphs


def cost_of_printed(runs: pd.DataFrame) -> str:
    """Say how the reading itself changes the adaptive target's regret at the largest budget."""
    if runs["reading"].nunique() < 2:
        return ""
    budget, parts = runs["budget"].max(), []
    for problem in runs["problem"].unique():
        setting = {"problem": problem, "method": "adaptive", "budget": budget}
        ratio = mean_ratio(*(pick(runs, reading=r, **setting) for r in ("printed", "ours")))
        word = compared(ratio, 1, "better as printed", "worse as printed", "no clear difference")
        parts.append(f"{ratio:.2f} at {typeset(problem)} ({word})")
    return (
        f"The readings can be compared with each other too. After {budget} evaluations, the "
        f"adaptive target's mean regret as printed, over that under ours, is {listed(parts)}."
    )


def changed_verdicts(
    after: Mapping[str, list[Finding]], counted: Mapping[str, list[Finding]]
) -> dict[str, str]:
    """The verdict with the plan counted in the budget, under each reading for which it differs."""
    return {
        reading: verdict(found)
        for reading, found in counted.items()
        if found and after.get(reading) and verdict(found) != verdict(after[reading])
    }


def plan_note(after: Mapping[str, list[Finding]], counted: Mapping[str, list[Finding]]) -> str:
    """Say whether counting the plan in the budget would change a claim's verdict."""
    if not any(counted.values()):
        return ""
    changed = changed_verdicts(after, counted)
    if not changed:
        return "Counting the initial plan in the budget changes no verdict."
    words = listed(f"“{word}” {UNDER[reading]}" for reading, word in changed.items())
    return f"With the initial plan counted in the budget, the verdict is {words}."


def narrow_failures(judged: Mapping[str, list[Finding]]) -> str:
    """Warn where a verdict's failures all hang on an interval that only just excludes 1."""
    narrow = []
    for reading, findings in judged.items():
        ends = [f.ours.high for f in findings if f.status == "fails"]
        if ends and all(0.98 < end < 1 for end in ends):
            narrow.append(UNDER[reading])
    if not narrow:
        return ""
    return (
        f"What fails {listed(narrow)} does so narrowly, with an interval that ends within 2% of 1."
    )


def too_few(runs: int) -> str:
    """A warning for a rerun whose intervals decide nothing."""
    return f"With fewer than {MIN_RUNS} runs, no difference counts as clear." * (runs < MIN_RUNS)


def _settings(some: pd.DataFrame, table: pd.DataFrame) -> str:
    if len(some) == len(table):
        return "in every setting" if len(table) > 1 else "in the one setting"
    parts = []
    for noise, rows in some.groupby("noise", sort=False):
        whole = len(rows) == (table["noise"] == noise).sum() > 1
        budgets = "every budget" if whole else f"{listed(rows['budget'])} evaluations"
        parts.append(f"at {noise} with {budgets}")
    return listed(parts, ", and ")
