"""When `tol` is met: once no design that may be feasible can be better by more than that."""

import numpy as np

from sego.methods.base import Setup
from sego.methods.joint.risk.emulator import Emulator
from sego.methods.joint.risk.finding import STARTS, STEPS, Finding, modelled, strain
from sego.methods.joint.risk.influence import estimate
from sego.methods.joint.risk.programme import Goal
from sego.numerics.arrays import Array
from sego.space.statistics import MeanPlusSd

ERRORS = 2.0  # standard errors by which an objective or a constraint may surprise
NEAR, CORNERS, FAR = 12, 12, 48  # rivals for each axis: around the answer, in corners, anywhere


def is_within(tol: float, finding: Finding, setup: Setup, pool: Array) -> bool:
    """Whether the models rule out a gain of more than `tol` over the reported design."""
    report, judge = finding
    if report.concerns or not report.feasible:  # the models may be wrong, and so their confidence
        return False
    goals, programme, best = judge.goals, judge.programme, judge.assess(report.u)

    def least(i: int, u: Array) -> float:
        """The least excess that goal i may have at u."""
        excess = _luckiest(goals[i], judge.models[goals[i].output], u)
        return excess + goals[i].sign * judge.bias[i] - (ERRORS * judge.scatter[i] if i else 0)

    def may_gain(u: Array) -> bool:
        return best.values[0] + best.errors[0] - least(0, u) > tol

    # The answer keeps a margin from its limits. The true optimum may lie as far on the other side.
    eased = [goal.sign for goal in goals] * judge.bias - ERRORS * best.errors
    if may_gain(programme.solve(best.u, STEPS, eased)[0]):
        return False
    rng, n = np.random.default_rng(0), setup.n
    offsets = 10 ** rng.uniform(-2, -0.5, (NEAR * n, 1)) * rng.standard_normal((NEAR * n, n))
    floors = [programme.solve(start, STEPS // 2, eased)[0] for start in programme.starts(STARTS)]
    corners, far = np.unique(pool[: CORNERS * n].round(), axis=0), pool[: FAR * n]
    rivals = setup.snap(np.vstack([corners, *floors, (best.u + offsets).clip(0, 1), far]))
    return not any(
        may_gain(u) and all(least(i, u) <= 0 for i in range(1, len(goals)))
        for u in rivals[setup.allowed(rivals)]
    )


def _luckiest(goal: Goal, model: Emulator, u: Array) -> float:
    """A goal's excess at u if the model errs in its favour, by the tighter of two bounds."""
    (value, error), warp = np.array(modelled(goal, model, u)), model.warp
    move = goal.sign * ERRORS * error / warp.slope(value)  # errors are even on the warped scale
    excess = float(goal.excess(warp.back(warp.forward(value) - move)))
    if isinstance(goal.statistic, MeanPlusSd):  # the others rise with every value
        return excess
    # Far from the evaluations the error is mostly one-sided. Then let every draw be lucky at once.
    t, sd, _ = model.at(u)
    lucky = warp.back(t - goal.sign * ERRORS * strain(model, u) * sd)
    return max(excess, float(goal.excess(estimate(goal.statistic, lucky[None], model.sample)[0])))
