"""The page "What held", built from the chapters' stored records so that it cannot disagree."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from sego.book import markup, results
from sego.book.claims import FIGURES, SECTIONS, SUBJECTS, TABLES
from sego.book.protocol import READING_NAMES
from sego.book.verdicts import Finding, verdict


class Claim(NamedTuple):
    number: int
    chapter: str
    judged: dict[str, list[Finding]]
    summaries: dict[str, str]
    note: str

    def under(self, reading: str) -> list[Finding]:
        """The findings under a reading, which are the same for all if no reading affects them."""
        return self.judged.get(reading) or self.judged.get("", [])


def _records() -> dict[str, dict]:
    names = sorted(path.stem for path in results.NOTEBOOKS.glob("*.ipynb"))
    return {name: record for name in names if (record := results.record(name))}


def claims() -> list[Claim]:
    """Every claim that a chapter has judged, in order of number."""
    found = [
        Claim(int(n), name, results.judged_from_json(c["findings"]), c["summary"], c["note"])
        for name, record in _records().items()
        for n, c in record["claims"].items()
    ]
    return sorted(found, key=lambda claim: claim.number)


def places(kind: str) -> list[tuple[int, str]]:
    """The chapter that holds each of the paper's "figures" or "tables"."""
    return sorted((n, name) for name, record in _records().items() for n in record[kind])


def evidence(number: int, pattern: str, label: str) -> dict[str, list[Finding]]:
    """A claim's findings whose text matches `pattern`, renamed by the template `label`."""
    return {
        reading: [
            finding._replace(text=match.expand(label))
            for claim in claims()
            if claim.number == number
            for finding in claim.under(reading)
            if (match := re.search(pattern, finding.text))
        ]
        for reading in READING_NAMES
    }


def together(*parts: dict[str, list[Finding]]) -> dict[str, list[Finding]]:
    """Several results of `evidence` as one."""
    return {reading: [f for part in parts for f in part[reading]] for reading in READING_NAMES}


def show_verdicts(numbers: Iterable[int]) -> None:
    """A table of claims, with their verdict under each reading."""
    known, rows = {claim.number: claim for claim in claims()}, []
    for claim in (known[n] for n in numbers if n in known):
        n = claim.number
        name = f"{_link(claim.chapter, f'claim-{n}', f'{n}. {SUBJECTS[n]}')} (§{SECTIONS[n]})"
        found = map(claim.under, READING_NAMES)
        rows.append([name, *(markup.badge(verdict(f)) if f else "–" for f in found)])
    markup.show(markup.grid(["Claim", *map(str.capitalize, READING_NAMES.values())], rows))


def show_claims() -> None:
    """Each claim in full, with our main figures."""
    for n, chapter, judged, summaries, note in claims():
        where = markup.caption(f"The evidence: {_link(chapter, f'claim-{n}')}")
        markup.show(markup.claim(n, judged, summaries, note, footer=where))


def show_map() -> None:
    rows = [
        [f"{kind}&nbsp;{n}", markup.text(titles[n]), _link(chapter, f"{kind.lower()}-{n}")]
        for kind, titles in (("Figure", FIGURES), ("Table", TABLES))
        for n, chapter in places(f"{kind.lower()}s")
    ]
    markup.show(markup.grid(["Paper", "Subject", "Here"], rows))


def _link(chapter: str, anchor: str, words: str = "") -> str:
    """A link into a chapter, which shows the chapter's title unless given other words."""
    if not words:
        words = results.cells(chapter, "markdown")[0].splitlines()[0]
    return f"[{markup.text(words.lstrip('# '))}]({chapter}.ipynb#{anchor})"
