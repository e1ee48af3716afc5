"""A claim under two readings, as released chapters show it."""

import re
from collections.abc import Mapping, Sequence

from sego.book.markup import badge, block, cell, grid, text
from sego.book.released.claims import CLAIMS, SECTIONS
from sego.book.released.rule import STATUSES, Judged, aligned, verdict
from sego.book.released.two_readings import READING_NAMES
from sego.book.verdicts import Finding


def tally(findings: Sequence[Finding]) -> str:
    statuses = [finding.status for finding in findings]
    counts = [f"{statuses.count(s)} {s}" for s in STATUSES if s in statuses]
    return re.sub(r"\b((?!1\b)\d+ (?:hold|fail))s", r"\1", ", ".join(counts))


def claim(index: int, judged: Judged, summaries: Mapping[str, str], note: str) -> str:
    """A claim, then its verdict and our main figure under each reading, then its findings."""
    parts = [f"**Claim {index}** (section {SECTIONS[index]} of the paper). {text(CLAIMS[index])}"]
    for reading, findings in judged.items():
        name = f"{READING_NAMES[reading].capitalize()}: " if reading else ""
        parts.append(f"{name}{badge(verdict(findings))} ({tally(findings)}).")
        parts[-1] += f" {summaries.get(reading, '')}".rstrip()
    if "" not in judged and "" in summaries:
        parts.append(summaries[""])
    parts += [note] * bool(note) + [_details(judged)]
    return block("claim", "\n\n".join(parts), f"claim-{index}")


def _details(judged: Judged) -> str:
    """A table of findings with a column for each reading, folded if it is long."""
    rows = []
    for first, found in aligned(judged):
        cells = [
            f"{cell(found[r].ours, found[r].spec)} {badge(found[r].status)}" if r in found else "–"
            for r in judged
        ]
        rows.append([text(first.text), first.needs, *cells])
    names = [READING_NAMES[r].capitalize() if r else "Ours" for r in judged]
    return (
        f"<details{' open' * (len(rows) <= 4)}><summary>The findings, with 95% intervals</summary>"
        f"\n\n{grid(['Measured', 'Claim needs', *names], rows)}</details>"
    )
