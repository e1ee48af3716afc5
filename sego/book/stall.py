"""Section 4's experiment, a constant target on the 1D problem, and its findings on claims 1 to 3.

The chapters on the stall and on readings both use it, so that they judge alike.
"""

import itertools
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sego import ego
from sego.book.intervals import difference
from sego.book.runs import pick
from sego.book.shelf import Shelf
from sego.book.verdicts import Finding, below, mostly
from sego.kriging import Kriging
from sego.methods.base import Setup
from sego.methods.paper import Adaptive, Constant
from sego.numerics.arrays import Array
from sego.numerics.threads import one_thread
from sego.problems import wave
from sego.space.random import as_random

LOOSE, TIGHT, TIGHTEST = 1.0, 0.01, 0.001  # the paper's targets
EARLY, LATE = 20, 30  # the infill of the stall, in the paper's caption and in its text
PROTOCOL = {"n_initial": 5, "plan_variance": "replicated"}
WIDTH = 1.2  # of the box, which starts at 0
COLUMNS = ["target", "infills", "seed", "nfev", "band", "d"]
COLUMNS += ["began_global", "in_global", "in_first"]


@cache
def truth() -> tuple[Array, Array]:
    """A fine grid of designs, and J there."""
    grid, phi = np.linspace(0, WIDTH, 1201), wave(0).phi
    return grid, np.array([phi([d], np.ones(1)) for d in grid])


def valley(d: ArrayLike) -> Any:
    """Which valley of J a design lies in, from 0 on the left. Peaks of J are the borders."""
    grid, j = truth()
    return np.searchsorted(grid[1:-1][(j[1:-1] > j[:-2]) & (j[1:-1] > j[2:])], d)


class Step(NamedTuple):
    """A search between two infills. Designs are in the problem's units."""

    search: Adaptive
    model: Kriging
    infills: int  # made so far
    nfev: int
    next: float  # where AEI puts the next one

    @property
    def designs(self) -> Array:
        return WIDTH * self.model.u[:, 0]

    @property
    def best(self) -> float:
        """d**, which the search would report."""
        return WIDTH * self.search.effective_best(self.model)[0].item()

    @property
    def target(self) -> float:
        """The target variance of the next infill."""
        return list(self.search.infills)[self.infills].target

    @property
    def n_close(self) -> int:
        """The sampled designs in the neighbourhood of the next infill."""
        return list(self.search.infills.values())[self.infills][1]

    def aei(self, d: ArrayLike) -> Array:
        level = self.search.effective_best(self.model)[1]
        criterion = ego.aei(self.search.view(self.model), level, self.search.target)
        return np.exp(criterion(np.divide(d, WIDTH)))

    def predict(self, d: ArrayLike) -> tuple[Array, Array]:
        """The prediction and s, as the search sees them."""
        return self.search.view(self.model).predict(np.divide(d, WIDTH))


def steps(
    target: float, seed: int, sigma: float = 0.1, *, adaptive: bool = False, **options: Any
) -> Iterator[Step]:
    """The run that `minimize` makes with this seed, after 0, 1, 2, ... infills."""
    problem, nothing = wave(sigma), np.empty((0, 1))
    setup = Setup(1, as_random(problem.random), seed, nothing, nothing, np.empty(0))
    settings: dict[str, Any] = {**PROTOCOL, **options, "target_variance": target}
    search, nfev, infills = (Adaptive if adaptive else Constant)(setup, **settings), 0, 0
    while proposal := search.propose():
        u, x = proposal
        if search.fit and len(search.infills) > infills:
            yield Step(search, search.fit.model, infills, nfev, WIDTH * u.item())
            infills += 1
        for value in problem.phi(WIDTH * u, x):
            search.observe(nfev, value)
            nfev += 1


def after(infills: int, target: float, seed: int, sigma: float = 0.1, **options: Any) -> Step:
    """One step of `steps`."""
    return next(itertools.islice(steps(target, seed, sigma, **options), infills, None))


def experiment(
    seeds: Iterable[int],
    targets: Iterable[float] = (LOOSE, TIGHT),
    infills: Iterable[int] = (EARLY, LATE),
    sigma: float = 0.1,
    **options: Any,
) -> pd.DataFrame:
    """A row for each target, seed and number of infills. `options` go to the method.

    The first valley is that of the plan's lowest estimate, which no reading of the model alters.
    `band` is the mean of s over the sampled designs.
    """
    seeds, infills, tables = list(seeds), sorted(set(infills)), []
    for target in targets:
        shelf = Shelf(("stall", target, sigma, sorted((PROTOCOL | options).items())), "infills")
        if (runs := shelf.take(infills, seeds)) is None:
            rows = [row for seed in seeds for row in _rows(target, seed, infills, sigma, options)]
            shelf.put(runs := pd.DataFrame(rows, columns=COLUMNS))
        tables.append(runs.sort_values("seed", key=lambda s: s.map(seeds.index), kind="stable"))
    return pd.concat(tables, ignore_index=True)


def _rows(
    target: float, seed: int, infills: list[int], sigma: float, options: dict[str, Any]
) -> list[tuple[Any, ...]]:
    grid, j = truth()
    deepest, rows = valley(grid[j.argmin()]), []
    with one_thread:
        for step in itertools.islice(steps(target, seed, sigma, **options), max(infills) + 1):
            if step.infills == 0:
                first = valley(step.designs[step.model.y.argmin()])
            if step.infills in infills:
                now = valley(best := step.best)
                band = step.predict(step.designs)[1].mean()
                flags = first == deepest, now == deepest, now == first
                rows.append((target, step.infills, seed, step.nfev, band, best, *flags))
    return rows


def stalled(runs: pd.DataFrame, target: float, infills: int) -> Array:
    """Of the runs that began outside the global valley, which still report their first valley."""
    began, stayed = (
        pick(runs, name, target=target, infills=infills) for name in ("began_global", "in_first")
    )
    return stayed[began == 0]


def claim_1(runs: pd.DataFrame) -> list[Finding]:
    if not _has(runs, 0, LOOSE, TIGHTEST):
        return []
    narrow, wide = (pick(runs, "band", target=target, infills=0) for target in (TIGHTEST, LOOSE))
    text = f"Mean s at the plan's points, target {TIGHTEST:g} minus target {LOOSE:g}"
    return [below(text, difference(narrow, wide))]


def claim_2(runs: pd.DataFrame) -> list[Finding]:
    if not _has(runs, EARLY, TIGHT):
        return []
    found = pick(runs, "in_global", target=TIGHT, infills=EARLY)
    return [mostly(f"Runs that report the global valley at infill {EARLY}", found)]


def claim_3(runs: pd.DataFrame) -> list[Finding]:
    """The stall must be the usual outcome. A search that is merely slow has not stalled."""
    findings = []
    for infills in (EARLY, LATE):
        if _has(runs, infills, LOOSE) and (flags := stalled(runs, LOOSE, infills)).size:
            text = f"Infill {infills}: runs that began in a local valley and still report it"
            findings.append(mostly(text, flags))
    return findings


def _has(runs: pd.DataFrame, infills: int, *targets: float) -> bool:
    return set(targets) <= set(runs.loc[runs["infills"] == infills, "target"])
