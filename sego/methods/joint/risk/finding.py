"""The design to report: the best that the models allow, with a margin for their errors."""

from functools import partial
from typing import NamedTuple

import numpy as np

from sego.methods.base import Check, Report, Setup
from sego.methods.joint.risk.cautions import cautions, neighbours
from sego.methods.joint.risk.emulator import Emulator
from sego.methods.joint.risk.influence import Doubt, estimate, reordering
from sego.methods.joint.risk.logbook import Logbook
from sego.methods.joint.risk.programme import Goal, Programme
from sego.methods.joint.risk.sample import FINER, Sample, Sampler
from sego.numerics.arrays import Array

MARGIN, ENOUGH = 2.0, 1.5  # errors by which a limit is tightened; and what will do
LEAST_MARGIN = 1e-4  # of a constraint's spread, for the rounding in a solution
TIMES = 4  # the draws of a step, in the sample on which the problem is solved
STARTS, ROUNDS, STEPS = 3, 3, 24  # basins; solutions in each, as the errors move; steps in each
SETTLED = 3e-3  # a move too short to change the errors
SCREENED, SUPPORT = 96, 192  # designs of each kind; draws that carry an error
BLOCKS = 8  # of the finest sample, whose scatter gives the error of sampling


class Assessed(NamedTuple):
    u: Array
    values: Array  # of each goal's statistic
    errors: Array
    excess: Array


class Judge:
    """The models on one sample, which assess designs and improve them."""

    def __init__(
        self, setup: Setup, goals: list[Goal], models: list[Emulator], designs: Array
    ) -> None:
        self.goals, self.models = goals, models
        sheets = [model.sheet for model in models]
        self.programme = Programme(setup, goals, sheets, models[0].sample, designs)
        self.bias = self.scatter = np.zeros(len(goals))  # of the sample; and of what tells that

    def assess(self, u: Array) -> Assessed:
        values, errors = np.transpose([modelled(g, self.models[g.output], u) for g in self.goals])
        values += self.bias
        excess = np.array([g.excess(value) for g, value in zip(self.goals, values, strict=True)])
        return Assessed(u, values, np.hypot(errors, self.scatter), excess)

    def rank(self, found: Assessed) -> tuple[bool, float, float]:
        """Safe designs first, by a cautious objective; then those that come closest to safe."""
        broken = ((found.excess + ENOUGH * found.errors) / self.programme.units)[1:].max(initial=0)
        return bool((found.excess[1:] > 0).any()), broken, found.excess[0] + found.errors[0]

    def settle(self, start: Array, steps: int) -> Assessed:
        """Solve the problem, with the margins that the last solution needs."""
        path, signs = [self.assess(start)], [goal.sign for goal in self.goals]
        for _ in range(ROUNDS):
            margins = MARGIN * path[-1].errors + LEAST_MARGIN * self.programme.units
            path.append(
                self.assess(self.programme.solve(path[-1].u, steps, signs * self.bias + margins)[0])
            )
            if np.abs(path[-1].u - path[-2].u).max() < SETTLED and not self.rank(path[-1])[1]:
                break
        return min([*path, self._step_back(path[-1])], key=self.rank)

    def _step_back(self, found: Assessed) -> Assessed:
        """Rounding may leave a solution on a limit or past it. Go by whole steps to a safe one."""
        setup = self.programme.setup
        steps = np.array([np.eye(setup.n)[i] / k for i, k in enumerate(setup.integers) if k])
        while len(steps) and self.rank(found)[1]:
            near = setup.snap(found.u + np.vstack([steps, -steps]))
            best = min([found, *map(self.assess, near[setup.allowed(near)])], key=self.rank)
            if best is found:
                break
            found = best
        return found

    def correct(self, fine: Sample, u: Array, exact: bool) -> None:
        """Learn this sample's error at u from a far larger one. A short move hardly changes it."""
        y, w = [model.on(fine, u) for model in self.models], fine.weights
        values = np.array([goal.statistic(y[goal.output], w) for goal in self.goals])
        self.bias = values - _estimates(self.goals, self.models, 0.0, u[None])[0]
        if not exact:
            blocks = np.array_split(np.arange(len(w)), BLOCKS)
            each = [[g.statistic(y[g.output][b], w[b]) for g in self.goals] for b in blocks]
            self.scatter = np.std(each, axis=0, ddof=1) / np.sqrt(BLOCKS)


class Finding(NamedTuple):
    report: Report
    judge: Judge  # on the small sample of a step, corrected at the answer


def finding(
    setup: Setup, log: Logbook, sampler: Sampler, best: Array, tried: Array, pool: Array
) -> Finding:
    goals, quick = log.goals, log.models(best, sampler.sample(), final=True)
    spaced = tried[:: -(1 + len(tried) // SCREENED)]
    rough = Judge(setup, goals, quick, np.vstack([spaced, pool[:SCREENED]]))
    programme = rough.programme
    safest = spaced[programme.merit(programme.table[: len(spaced)]).argmin()]
    starts = np.unique([safest, *programme.starts(STARTS)], axis=0)
    u = min((rough.settle(start, STEPS // 2) for start in starts), key=rough.rank).u

    sample, fine, exact = sampler.sample(TIMES), sampler.sample(FINER), sampler.is_exact(FINER)
    models = [Emulator(m.shape, m.u, m.z, m.y, sample) for m in quick]
    judge = Judge(setup, goals, models, programme.designs[::4])
    judge.correct(fine, u, exact)
    judge.correct(fine, u := judge.settle(u, STEPS).u, exact)
    if judge.rank(found := judge.assess(u))[1]:  # the correction has eaten into a margin
        found = judge.settle(u, STEPS)

    # Pictures ask for thousands of designs, so they get the small sample, corrected at the answer.
    bias = found.values - _estimates(goals, quick, 0.0, found.u[None])[0]
    rough.bias, rough.scatter = bias, judge.scatter
    asked = slice(1, len(log.asked))
    doubts = cautions(log, sampler.measure, models, found.u, found.values, found.errors)
    report = Report(
        found.u,
        float(found.values[0]),
        float(found.errors[0]),
        partial(_predict, goals[0], quick[0], bias[0], judge.scatter[0]),
        None,
        partial(_check, quick[0]),
        tuple(dict.fromkeys(doubts)),
        tuple(zip(found.values[asked].tolist(), found.errors[asked].tolist(), strict=True)),
        bool((found.excess[asked] <= 0).all()),
        predict_constraints=partial(_estimates, goals[asked], quick, bias[asked]),
    )
    return Finding(report, rough)


def _estimates(goals: list[Goal], models: list[Emulator], bias: Array | float, u: Array) -> Array:
    """(k, goals)."""
    table = np.empty((len(u), len(goals)))
    for start in range(0, len(u), SCREENED):
        rows = slice(start, start + SCREENED)
        for i, goal in enumerate(goals):
            model = models[goal.output]
            table[rows, i] = estimate(goal.statistic, model.sheet(u[rows]), model.sample)
    return table + bias


def _predict(
    goal: Goal, model: Emulator, bias: float, scatter: float, u: Array
) -> tuple[Array, Array]:
    values, errors = np.reshape([modelled(goal, model, row) for row in u], (len(u), 2)).T
    return values + bias, np.hypot(errors, scatter)


def _check(model: Emulator) -> Check:
    miss, sd = model.from_the_others()
    forecast = model.warp.back(model.warp.forward(model.y) - miss)
    return Check(model.u, model.y, forecast, sd * model.warp.slope(forecast))


def modelled(goal: Goal, model: Emulator, u: Array) -> tuple[float, float]:
    """A goal's statistic at u, and its error."""
    doubt = Doubt(goal.statistic, model, u, SUPPORT)
    return doubt.value, max(doubt.error, reordering(goal.statistic, model, u)) * strain(model, u)


def strain(model: Emulator, u: Array) -> float:
    """How many times larger than it claims the model's errors are near u; at least 1."""
    miss, sd = model.from_the_others()
    return max(1.0, float(np.sqrt(np.mean((miss / sd)[neighbours(model.u, u)] ** 2))))
