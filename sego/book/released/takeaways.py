"""The main findings of the edition that a copy of "What held" came from, and their evidence."""

from functools import partial

from sego.book.released.summary import DATED, edition, judged
from sego.book.verdicts import Finding


class Takeaway(str):
    def holds(self) -> bool:
        return True  # of that edition's runs, which cannot change


def _evidence(name: str) -> dict[str, list[Finding]]:
    return judged(edition()["evidence"][name])


def against_gbnm(tuned: bool) -> dict[str, list[Finding]]:
    return _evidence("tuned" if tuned else "gbnm")


_first, *_rest = edition()["takeaways"]
TAKEAWAYS = tuple(map(Takeaway, [f"{DATED} {_first}", *_rest]))
against_the_papers_constants = partial(_evidence, "papers")
against_the_best_constants = partial(_evidence, "best")
against_one_constant = partial(_evidence, "one")
