"""The verdicts and the index to the paper, read from the records so that they cannot disagree."""

from pathlib import Path
from typing import Any, NamedTuple

from sego.book import markup, paper, results
from sego.book.verdicts import Finding, judge

INDEX = results.ROOT / "book" / "paper_index.md"
INDEX_OPENING = """# Find it from the paper

With [the paper](references.md#the-paper) open, find any of its sections, figures or tables
here, with our verdicts on what it claims there.
[Notation](notation.md#equations) does the same for its equations.
"""


class Judged(NamedTuple):
    chapter: str
    findings: dict[str, list[Finding]]  # by reading

    @property
    def verdict(self) -> str:
        return " / ".join(map(judge, self.findings.values()))


def records(folder: Path | None = None) -> dict[str, dict[str, Any]]:
    """The record of each chapter: the book's, or those of a replication."""
    results.require_stored()
    names = sorted(path.stem for path in results.NOTEBOOKS.glob("*.ipynb"))
    return {name: record for name in names if (record := results.record(name, folder))}


def verdicts(folder: Path | None = None) -> dict[str, Judged]:
    """Every claim that has been judged, in the paper's order."""
    found = {}
    for name, record in records(folder).items():
        for key, claim in record["claims"].items():
            found[key] = judged = Judged(name, {})
            for entry in claim["findings"]:
                judged.findings.setdefault(entry["reading"], []).append(Finding.from_json(entry))
    return {key: found[key] for key in paper.CLAIMS if key in found}


def places(kind: str) -> list[tuple[int, str]]:
    """The chapter that holds each of the paper's "figures" or "tables"."""
    return sorted((n, name) for name, record in records().items() for n in record[kind])


def link(key: str, chapter: str, folder: str = "") -> str:
    """A claim in a few words, which lead to its verdict."""
    return f"[{markup.text(paper.CLAIMS[key].subject)}]({folder}{chapter}.ipynb#claim-{key})"


def index() -> str:
    """The page that leads from the paper to the book."""
    judged, folder = verdicts(), "../notebooks/"

    def said(keys: list[str]) -> str:
        return "<br>".join(
            f"{link(key, judged[key].chapter, folder)}: {markup.badge(judged[key].verdict)}"
            for key in keys
            if key in judged
        )

    def table(title: str, rows: list[list[str]]) -> str:
        lines = [[title, "Verdicts"], [":--"] * 2, *rows]
        return f"\n## {title}s\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)

    sections = [
        [
            f"[{'Section ' * number[0].isdigit()}{number}]({folder}{chapter}.ipynb): {subject}",
            said([key for key, claim in paper.CLAIMS.items() if claim.section == number]),
        ]
        for number, (subject, chapter) in paper.SECTIONS.items()
    ]
    page = INDEX_OPENING + table("Section", sections)
    for kind, titles, claims in [
        ("Figure", paper.FIGURES, paper.FIGURE_CLAIMS),
        ("Table", paper.TABLES, paper.TABLE_CLAIMS),
    ]:
        rows = [
            [f"[{kind} {n}]({folder}{chapter}.ipynb#{kind.lower()}-{n}): {titles[n]}"]
            + [said(claims.get(n, []))]
            for n, chapter in places(f"{kind.lower()}s")
        ]
        page += table(kind, rows)
    return page
