"""The computed parts of book/seeds.md and book/tolerance.md, from the stored runs."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from sego.book.intervals import difference, number, proportion
from sego.book.phrases import listed
from sego.book.results import ROOT, stored

PAGES = (ROOT / "book" / "seeds.md", ROOT / "book" / "tolerance.md")


def filled(page: str) -> str:
    """A page, with each part between `<!-- name -->` and `<!-- end -->` written afresh."""
    parts = {"sharing": _sharing, "errors": _errors, "simopt": _simopt, "stops": _stops}
    parts["risk_stops"] = _risk_stops
    pattern = r"(?s)(<!-- (\w+) -->\n).*?(<!-- end -->)"
    return re.sub(pattern, lambda found: f"{found[1]}\n{parts[found[2]]()}\n\n{found[3]}", page)


def refresh() -> None:
    for page in PAGES:
        page.write_bytes(filled(page.read_text(encoding="utf-8")).encode())


def _sharing() -> str:
    runs = stored("seed_sharing")
    medians = runs.groupby(["problem", "shares"], sort=False)["regret"].median().unstack(sort=False)
    head = ["Problem", "`None`", *(f"`Seed()`, sharing {s}" for s in medians.columns[1:])]
    rows = [[name, *(number(value, ".2g") for value in row)] for name, row in medians.iterrows()]
    logs = np.log(runs.pivot(index=["problem", "seed"], columns="shares", values="regret"))
    ratios = [difference(logs[shares], logs["no seed"]) for shares in medians.columns[1:]]
    rows.append(
        ["Over `None`", "1", *("{:.2g} ({:.2g} to {:.2g})".format(*np.exp(r[:3])) for r in ratios)]
    )
    cells = {
        f"{name} when seeds share {shares}": difference(own[shares], own["no seed"])
        for name, own in logs.groupby("problem")
        for shares in medians.columns[1:]
    }
    worse = listed(cell for cell, ratio in cells.items() if ratio.low > 0)
    verdict = f"**`Seed()` is clearly worse than `None` on {worse}.**"
    return (
        f"Median regret. {_count(runs)} The last row is the geometric mean of "
        f"the ratio over all {len(logs)} runs, with a 95% interval.\n\n{_table(head, rows)}\n\n"
        f"We also judged each of the {len(cells)} cells by such an interval of its own. "
        + (verdict if worse else "In none is `Seed()` clearly worse than `None`.")
    )


def _errors() -> str:
    rows = [
        [
            "`None`" if shares == "no seed" else f"`Seed()`, sharing {shares}",
            f"{(runs['error'].abs() <= 2 * runs['stderr']).sum()} of {len(runs)}",
            f"{runs['distinct'].median():.0f}",
        ]
        for shares, runs in stored("seed_sharing").groupby("shares", sort=False)
    ]
    return _table(["`random`", "`fun` within two `stderr` of J", "Different seeds, median"], rows)


def _simopt() -> str:
    runs = stored("simulators")
    gaps = runs.groupby(["solver", "problem"], sort=False)["gap"].median().unstack(sort=False)
    rows = [
        [name, *(number(gap, ".2g" if gap < 99 else ".0f") for gap in row)]
        for name, row in gaps.iterrows()
    ]
    others = gaps.drop(["random=None", "Seed()"]).min()
    ratios = gaps.loc["Seed()"] / others
    rows.append(["Seed() over the best other solver", *map("{:.3f}".format, ratios)])
    missed = listed(gaps.columns[ratios > 1 / 3])
    aim = f"**It is missed on {missed}.**" if missed else "It is met on each."
    return (
        f"Median gap. {_count(runs)}\n\n{_table(['Solver', *gaps], rows)}\n\n"
        f"Our aim was a third of the gap of the best other solver. {aim}"
    )


def _stops() -> str:
    runs = stored("tolerance")
    runs["right"] = runs["stopped"] & (runs["regret"] <= runs["tol"])
    ended, shares = runs[runs["stopped"]], runs["share"].unique()
    low, high = proportion(ended["right"])[1:3]
    head = ["Case", *(f"`tol` {share:.0%} of the depth" for share in shares)]
    rows = [
        [name, *(_stopped(case[case["share"] == share]) for share in shares)]
        for name, case in runs.groupby("problem", sort=False)
    ]
    return (
        f"`tol` ended {len(ended)} of {len(runs)} searches. Of those, {ended['right'].sum()} were "
        f"truly within it: {ended['right'].mean():.0%}, with a 95% interval from {low:.0%} to "
        f"{high:.0%}. {_count(runs)}\n\n{_table(head, rows)}"
    )


def _risk_stops() -> str:
    runs = stored("risk_stops")
    shares = listed(f"{share:.0%}" for share in runs["share"].unique())
    return (
        f"We ran {runs['problem'].nunique()} problems with {runs['seed'].nunique()} seeds each, "
        f"and `tol` at {shares} of the optimum. It ended {runs['stopped'].sum()} of these "
        f"{len(runs)} searches, and {runs['right'].sum()} of those were truly within it and within "
        "their limits. The tolerances share their seeds, so only "
        f"{len(runs.groupby(['problem', 'seed']))} searches are independent."
    )


def _stopped(runs: pd.DataFrame) -> str:
    ended = runs[runs["stopped"]]
    if ended.empty:
        return "none ended"
    wrong = f", **{count} wrongly**" if (count := (~ended["right"]).sum()) else ""
    return f"{len(ended)} ended, at about {ended['nfev'].median():.0f} evaluations{wrong}"


def _count(runs: pd.DataFrame) -> str:
    return f"Each cell is of {runs['seed'].nunique()} runs."


def _table(head: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
