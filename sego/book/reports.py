"""The words in which a chapter reports a verdict, or a race between methods."""

import inspect
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

import sego
from sego.book import markup
from sego.book.paper import CLAIMS
from sego.book.phrases import listed
from sego.book.verdicts import MIN_RUNS, Finding, compared, judge
from sego.numerics.intervals import Interval, number

TOO_FEW = f"With fewer than {MIN_RUNS} runs, no difference counts as clear."
BARS = "Marks are means, and bars span the 5th to the 95th percentile."


def claim(key: str, *paragraphs: str) -> str:
    """The box that holds a claim, and what we have to say of it."""
    section, _, words = CLAIMS[key]
    heading = f"**The paper claims** (section {section}): {markup.text(words)}"
    return markup.block("claim", "\n\n".join(filter(None, [heading, *paragraphs])), f"claim-{key}")


def verdict(findings: Sequence[Finding]) -> str:
    """The verdict, and which parts keep a claim from holding."""
    words = [markup.badge(judge(findings))]
    if any((finding.ours.runs or math.inf) < MIN_RUNS for finding in findings):
        return f"{words[0]} {TOO_FEW}"
    if len(findings) == 1:
        (only,) = findings
        what = markup.text(only.text.partition(": ")[0])
        return f"{words[0]} {what}: {only.ours:{only.spec}}. The claim needs {only.needs}."
    sizes = Counter(_part(finding) for finding in findings)
    for status, verb in ("fails", "Fails"), ("open", "Unclear"):
        counts = Counter(_part(finding) for finding in findings if finding.status == status)
        parts = [f"{part} ({count} of {sizes[part]})" for part, count in counts.items()]
        words += [f"{verb} on {markup.text('; '.join(parts))}."] * bool(parts)
    if len(words) == 1:
        words.append(
            f"All {len(findings)} findings hold." if len(findings) > 2 else "Both findings hold."
        )
    return " ".join(words)


def test(findings: Sequence[Finding], function: Any) -> str:
    """The findings behind a verdict, folded away with any remark that its test makes."""
    rows = [
        [
            markup.text(finding.text),
            finding.needs,
            f"{markup.cell(finding.ours, finding.spec)} "
            + markup.badge(finding.status.replace("open", "unclear")),
        ]
        for finding in findings
    ]
    remark = " ".join((inspect.getdoc(function) or "").split())
    table = markup.grid(["Measured", "Claim needs", "Ours"], rows)
    return markup.folded("The test", f"{markup.text(remark)}\n\n{table}".lstrip())


def tally(verdicts: Mapping[str, str]) -> str:
    """Of some programs' verdicts on a claim: "holds in 2 and partly in 3"."""
    counts = Counter(verdicts.values())
    partly = f" and partly in {counts['partly holds']}" * bool(counts["partly holds"])
    return f"holds in {counts['holds'] or 'none'}{partly}"


def ratios(runs: pd.DataFrame, baseline: str, statistic: str = "mean") -> pd.DataFrame:
    """`sego.compare` without the baseline's rows, and with each ratio as one `Interval`."""
    table = sego.compare(runs, baseline, statistic=statistic).query("method != @baseline")
    ends = table[["ratio", "low", "high", "runs"]].itertuples(index=False)
    return table[["problem", "budget", "method"]].assign(ratio=[Interval(*row) for row in ends])


def leads(runs: pd.DataFrame, baseline: str = "adaptive", statistic: str = "mean") -> str:
    """Who wins: a sentence or two for each rival of `baseline`, or else of the first method."""
    baseline, what = _among(runs, baseline), f"{statistic} regret"
    table = ratios(runs, baseline, statistic)
    ours, sentences = "the adaptive target" if baseline == "adaptive" else baseline, []
    for rival, rows in table.groupby("method", sort=False):
        counts = Counter(compared(r, 1, "higher", "lower", "unclear") for r in rows["ratio"])
        verbs = {"lower": "does better", "higher": "does worse", "unclear": "cannot be told apart"}
        present = [outcome for outcome in verbs if counts[outcome]]
        parts = [
            f"{verbs[outcome]} in {counts[outcome] if i else _some(counts[outcome], len(rows))}"
            for i, outcome in enumerate(present)
        ]
        values = [ratio.value for ratio in rows["ratio"]]
        span = " to ".join(dict.fromkeys(number(v, ".2g") for v in (min(values), max(values))))
        sentences.append(
            f"Against {markup.text(rival)}, {markup.text(ours)} {listed(parts, ', and ')}. "
            f"The rival has {span} times its {what}."
        )
    few = any(ratio.runs < MIN_RUNS for ratio in table["ratio"])
    return " ".join(sentences + [TOO_FEW] * few)


def _among(runs: pd.DataFrame, method: str) -> str:
    return method if (runs["method"] == method).any() else runs["method"].iloc[0]


def _part(finding: Finding) -> str:
    what = finding.text.partition(": ")[0]
    return f"“{what[0].lower() + what[1:] if what[1:2].islower() else what}”"


def _some(count: int, total: int) -> str:
    if count < total:
        return f"{count} of the {total} settings"
    return {1: "the one setting", 2: "both settings"}.get(total, f"all {total} settings")
