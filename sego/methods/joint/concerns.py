"""The check of the model against its own evaluations, and the warnings that come of it.

Each warning starts with its cause, up to a colon, and ends with what to do.
"""

from collections.abc import Iterator

import numpy as np

from sego.methods.base import Check
from sego.methods.joint.jumps import VAST
from sego.methods.joint.measure import Measure
from sego.methods.joint.pool import Pool
from sego.methods.joint.surface import Surface
from sego.methods.joint.view import View
from sego.numerics.arrays import Array

WILD = 5.0  # standard deviations by which a left-out value must miss to contradict the model
MATERIAL = 0.5  # and by this share of the spread of the values, as a tiny sd is easy to beat
ISOLATED = 3.0  # standard units between an untried scenario and the tried draws
OPEN_TAIL = 0.2  # the share of a typical design's regret that may lie in an untried tail
LOPSIDED = 3.0  # median misses; twice the sd of normal noise
ENOUGH = 30  # rows from which a model is expected to fit; before that, its error bar speaks
SWAMPED = 30.0  # how many times the spread of the lower values the error bar may be


def concerns(u: Array, surface: Surface, view: View, pool: Pool, check: Check) -> Iterator[str]:
    """Reasons to distrust the answer u."""
    if jump := _about_a_jump(u, view):
        yield jump
    if pool.unlike(view.tried, ISOLATED):
        yield (
            "Rare values of random were never tried: fun says nothing of what phi does there. "
            "Raise the budget."
        )
    if misfit := _about_the_model(u, surface, check, pool.measure):
        yield misfit


def _about_a_jump(u: Array, view: View) -> str | None:
    jump, edge = view.jump, view.edge
    if jump and not edge:
        return (
            f"Vast values were left out: phi is {np.median(jump.height[jump.high]):.3g} above its "
            f"usual values in {jump.high.sum()} evaluations, and no simple boundary parts them "
            "from the rest, so fun does not include them. If that is a penalty, return NaN "
            "instead. If it is a real cost, pass the variables that cause it as random."
        )
    if not jump or not edge:
        return None
    # A vast jump matters even at draws far too rare to count.
    if not edge.is_near(u) and (edge.by_design or jump.contrast < VAST):
        return None
    height = np.median(edge.rows.y[edge.high])
    if edge.by_design:
        return (
            f"The best design is at a jump: phi rises by about {height:.3g} right beside it, as "
            "at a penalty or a step. The reported design was evaluated and is on the low side. "
            "Leave a margin before you round it or build it."
        )
    chance = edge.surcharges(u[None])[1].mean()
    return (
        f"Some draws cause a jump: phi rises by about {height:.3g}, as at a penalty or a failure, "
        f"in an estimated {chance:.2%} of them at the reported design. fun "
        "includes that, but may miss a chance much below 1 in 1,000, or a second way to fail. "
        "Check it with sego.verify and many draws."
    )


def _about_the_model(u: Array, surface: Surface, check: Check, measure: Measure) -> str | None:
    """The gravest way in which the model fails its own evaluations, if it does."""
    stderr, y, estimates = surface(u[None])[1][0], np.sort(check.value), surface.whole.at_rows
    lower = y[: len(y) // 2 + 1]
    # A tail that has no mean inflates the estimates too, and then shows only in the error.
    runaway = surface.tail > 0 and stderr > SWAMPED * np.ptp(estimates)
    if (runaway or surface.tail > OPEN_TAIL * np.ptp(estimates)) and np.ptp(y):
        return (
            "A heavy tail decides the mean: draws rarer than any that were tried may move J by "
            f"{surface.tail:.2g} or more, and J may be infinite. Raise the budget, or truncate "
            "the distribution at a value that can really occur."
        )
    if stderr > SWAMPED * np.ptp(lower) > 0 and y[-1] > lower[-1] + stderr:
        return (
            f"Large values swamp the model: phi reaches {y[-1]:.3g}, so the model cannot resolve "
            f"values near {y[0]:.3g}. If that is a penalty, return NaN instead. Otherwise narrow "
            "the bounds, or truncate a distribution's tail."
        )
    closest = np.linalg.norm(check.u - u, axis=1).argsort()[: max(len(y) // 3, 1)]
    miss, sd = np.abs(check.value - check.forecast)[closest], check.sd[closest]
    if not measure.size:  # a rare loss that the model takes for noise inflates its sd
        sd = np.minimum(sd, LOPSIDED * np.median(miss))
    elif measure.seeded:  # the same, but a new seed is far harder to forecast than an old one
        sd = sd * min(1.0, LOPSIDED * np.median(miss / sd))
    wild = (miss > WILD * sd) & (miss > MATERIAL * max(stderr, y.std()))
    if wild.any() and len(y) >= ENOUGH:
        return (
            f"The model contradicts its own evaluations: {wild.sum()} beside the reported design "
            "lie far from what the others predict, as at a jump or a rare loss. Look at "
            "sego.plots.check(result), pass any hidden cause as random, and confirm fun with "
            "sego.verify."
        )
    return None
