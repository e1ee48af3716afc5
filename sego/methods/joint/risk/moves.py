"""The search for a statistic or under constraints: which design and which draw to evaluate next."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from sego.methods.base import MAX_PLAN, Amend, Report, Setup, inside, unchanged
from sego.methods.joint.pool import OUTLIERS, unlike
from sego.methods.joint.risk.cautions import neighbours
from sego.methods.joint.risk.emulator import Emulator, Sheet
from sego.methods.joint.risk.finding import Finding, finding
from sego.methods.joint.risk.influence import Doubt
from sego.methods.joint.risk.logbook import Logbook, usual_plan
from sego.methods.joint.risk.programme import Programme
from sego.methods.joint.risk.sample import Sampler
from sego.methods.joint.risk.shortfall import is_within
from sego.numerics import checks
from sego.numerics.arrays import Array
from sego.space.random import Random, Seed
from sego.space.statistics import Mean

FEWEST = 3  # values that a model needs
SCATTERED = 4096  # designs that are tried against the constraints on the design alone
# Steps take these turns.
# "refine": solve the imagined problem from the most promising design.
# "roam": imagine more boldly, and start from another part of the box as well.
# "spot check": refine, at a draw that the model did not choose, so that it can be surprised. Rare
#   draws come first, since a loss that only they cause leaves no trace at the others.
# "scout": go to the loneliest design that would win if it were feasible, whatever the model says.
TURNS = ("refine", "roam", "spot check", "refine", "roam", "scout")
# Once the answer is known closely, more refining is waste, and there is time for another turn.
# "survey": go to the loneliest design that looks feasible, since a plateau may hide a valley.
IDLE_TURNS = ("refine", "survey", "spot check", "survey", "roam", "scout")
BOLD = 2.0  # times the model's own errors
UNTRIED = 1.0  # standard units between a rare draw and all that were tried nearby
ANCHORS = 32  # imagined evaluations: half near the last solution, and half anywhere
RECENT, OLDER, FRESH, ROAMING = 8, 4, 12, 48  # designs that are screened for a start
STEPS = 8  # of a descent
NEAR_LIMIT = 0.03  # in units of its spread: a constraint this close to its limit matters
SOLVED = 1e-3  # in the same units: with no error above this, the answer is known closely
GROWTH = 0.1  # in the evaluations between looks at `tol`, since a look costs as much as many steps
IN_A_ROW = 2  # looks that must pass, since one fit may be too sure by chance


class Risk:
    """Models each output of φ(d, x), and solves the problem on the models."""

    serves = frozenset({"statistics", "design constraints", "integers", "seeds", "x0", "tol"})

    def __init__(self, setup: Setup, *, n_initial: int | None = None) -> None:
        self.setup, self.rng = setup, np.random.default_rng((setup.seed, 0))
        statistics = [setup.objective, *(c.statistic for c in setup.constraints)]
        random = Random() if isinstance(setup.random, Seed) else setup.random
        if not random.size and (other := [s for s in statistics if not isinstance(s, Mean)]):
            raise ValueError(
                f"{other[0]} needs the random variables themselves: with random=None or a Seed, "
                "only a Mean can be estimated. Pass their distributions, or a table of draws, as "
                "random."
            )
        self.sampler = Sampler(random, statistics, setup.seed)
        self.sample, self.log = self.sampler.sample(), Logbook(setup, self.sampler.measure)
        rare = self.sampler.measure.outliers(OUTLIERS, np.random.default_rng((setup.seed, 3)))
        self.x = np.vstack([self.sample.x, rare])  # the draws that a step may pick
        self.z = self.sampler.measure.coordinates(self.x)
        self.pool = self._allowed_designs()
        size = usual_plan(setup.n, random.size) if n_initial is None else n_initial
        size = checks.count("n_initial", size, least=2, most=MAX_PLAN)
        earlier = int((self.log.known & inside(self.log.u)).sum())
        self.minimum_budget = max(size - earlier, int(setup.start is not None))
        self.best, self.steps, self.idle = self.pool[0], 0, False
        self.look = self.passed = 0  # the step of the next look at `tol`; passes in a row

    def propose(self, amend: Amend = unchanged) -> tuple[Array, Array] | None:
        count = len(self.log.y) - self.log.earlier
        if count == 0 and self.setup.start is not None:
            u, pick = self.setup.start, self._any_draw()
        elif count < self.minimum_budget or self.log.known.sum() < FEWEST:
            u, pick = self._loneliest(self._some(self.pool, 8)), self._any_draw()
        elif self._meets_tol():
            return None
        else:
            u, pick = self._step()
        self.log.add(u := amend(u), self.z[pick])
        if isinstance(self.setup.random, Seed):
            return u, self.setup.random.sample(1, self.rng)
        return u, self.x[pick][None]

    def observe(self, index: int, value: float) -> None:
        self.observe_all(index, np.array([value]))

    def observe_all(self, index: int, values: Array) -> None:
        self.log.y[self.log.earlier + index] = values

    def report(self) -> Report | None:
        tried = self._tried(self.log.known)
        if not len(tried):
            return None
        if self.log.known.sum() < FEWEST:
            unknown = ((np.nan, np.inf),) * len(self.setup.constraints)
            value = float(self.log.y[self.log.known, 0].mean())
            return Report(tried[0], value, np.inf, None, None, None, (), unknown, not unknown)
        return self._finding(tried).report

    def _finding(self, tried: Array) -> Finding:
        return finding(self.setup, self.log, self.sampler, self.best, tried, self.pool)

    def _meets_tol(self) -> bool:
        """It only looks, so a search with `tol` is the exact beginning of one without."""
        tol = self.setup.tol
        if tol is None or self.steps < self.look or not len(tried := self._tried(self.log.known)):
            return False
        self.look = self.steps + max(len(TURNS), int(GROWTH * len(self.log.y)))
        sure = is_within(tol, self._finding(tried), self.setup, self.pool)
        self.passed = self.passed + 1 if sure else 0
        return self.passed >= IN_A_ROW

    def _step(self) -> tuple[Array, int]:
        turn = (IDLE_TURNS if self.idle else TURNS)[self.steps % len(TURNS)]
        self.steps += 1
        models, goals = self.log.models(self.best, self.sample), self.log.goals
        wide, tried = turn in ("roam", "scout", "survey"), self._tried(~self.log.failed)
        fresh = self._some(self.pool, ROAMING if wide else FRESH)
        designs = np.vstack([self.best, tried[-RECENT:], self._some(tried, OLDER), fresh])
        sheets = [self._imagine(model, fresh, BOLD if wide else 1.0) for model in models]
        programme = Programme(self.setup, goals, sheets, self.sample, designs)
        if turn == "scout":
            table, merit = programme.table, programme.merit(programme.table)
            hopeful = (table[:, 0] < merit.min() * programme.units[0]) | (
                merit <= np.quantile(merit, 0.3)
            )
            hopeful &= (table[:, len(self.log.asked) :] <= 0).all(axis=1) | (merit == merit.min())
            u = self._loneliest(designs[hopeful])
        elif turn == "survey" and (feasible := (programme.table[:, 1:] <= 0).all(axis=1)).any():
            u = self._loneliest(designs[feasible])
        else:
            solutions = [programme.solve(start, STEPS) for start in programme.starts(1 + wide)]
            u = min(solutions, key=lambda solution: solution[1])[0]
            self.best = self.best if wide else u
        if turn == "spot check" or not self.sample.z.size:
            return u, self._untried_draw(u) or self._any_draw()
        pick, error = self._telling_draw(u, models, programme.units)
        self.idle = error < SOLVED if turn == "refine" else self.idle
        return u, pick

    def _imagine(self, model: Emulator, fresh: Array, boldness: float) -> Sheet:
        half, rng = ANCHORS // 2, self.rng
        offsets = 10 ** rng.uniform(-2, -0.5, (half, 1)) * rng.standard_normal((half, self.setup.n))
        u = np.vstack([(self.best + offsets).clip(0, 1), np.resize(fresh, offsets.shape)])
        z = self.sample.z[rng.integers(len(self.sample.z), size=ANCHORS)]
        return model.imagine(u, z, boldness * rng.standard_normal(ANCHORS))

    def _telling_draw(self, u: Array, models: list[Emulator], units: Array) -> tuple[int, float]:
        """The draw that says most of the objective and of near limits; and their largest error."""
        goals = self.log.asked
        doubts = [Doubt(goal.statistic, models[goal.output], u) for goal in goals]
        draws = np.unique(np.concatenate([doubt.draws for doubt in doubts]))
        score, error = np.zeros(len(draws)), 0.0
        for i, (goal, doubt) in enumerate(zip(goals, doubts, strict=True)):
            if i == 0 or goal.excess(doubt.value) > -3 * doubt.error - NEAR_LIMIT * units[i]:
                # A random factor gives each statistic its turn.
                score += self.rng.exponential() * doubt.error / units[i] * doubt.gain(draws)
                error = max(error, doubt.error / units[i])
        if self.log.failed.any():
            score *= (1 - models[-1].sheet(u[None])[0, draws]).clip(0.01, 1) ** 4
        return int(draws[score.argmax()]), error

    def _untried_draw(self, u: Array) -> int | None:
        first = len(self.sample.z)
        rare = unlike(self.z[first:], self.log.z[neighbours(self.log.u, u)], UNTRIED)
        return None if rare is None else first + rare

    def _any_draw(self) -> int:
        return int(self.rng.integers(len(self.sample.x)))

    def _some(self, designs: Array, count: int) -> Array:
        return designs[self.rng.choice(len(designs), min(count, len(designs)), replace=False)]

    def _loneliest(self, designs: Array) -> Array:
        return designs[cdist(designs, self.log.u).min(axis=1, initial=np.inf).argmax()]

    def _tried(self, rows: Array) -> Array:
        """The designs of these rows that could be reported; earlier data may hold others."""
        u = self.log.u[rows & inside(self.log.u)]
        earlier = int((rows & inside(self.log.u))[: self.log.earlier].sum())
        if not earlier:
            return u
        old = self.setup.snap(u[:earlier])
        return np.vstack([old[self.setup.allowed(old)], u[earlier:]])

    def _allowed_designs(self) -> Array:
        setup, engine = self.setup, qmc.Sobol(self.setup.n, rng=self.rng)
        known = self._tried(self.log.known) if setup.start is None else setup.start[None]
        for _ in range(16):
            designs = setup.snap(engine.random(SCATTERED))
            if len(designs := designs[setup.allowed(designs)]) or len(known):
                return np.vstack([designs, known])
        raise ValueError(
            "The constraints on the design leave too little of the box to search. Narrow the "
            "bounds, or give an x0 that meets them."
        )
