"""From the models to the answer: a design, its value and error, and the reasons to doubt it."""

import copy
import math

import numpy as np

from sego.methods.base import Check, Report
from sego.methods.joint.concerns import concerns
from sego.methods.joint.measure import Measure
from sego.methods.joint.models import ENOUGH_RARE, RARE, Models
from sego.methods.joint.pool import Pool
from sego.methods.joint.posterior import Posterior
from sego.methods.joint.region import lowest
from sego.methods.joint.surface import Surface
from sego.methods.joint.view import View
from sego.numerics.arrays import Array

RECENT = 40  # forecasts by which the reported error is judged
CAP = 6  # standard deviations at which a miss is capped, so that one does not decide
LEAST_DOUBT = 1.3  # even a model that forecasts well is too sure of the design that it chose
KINK = 2e-3  # of the depth: the least error with a rare loss, whose onset is seldom smooth
ORDINARY = 10.0  # interquartile ranges of φ within which the model can be trusted to extrapolate
MANY = 100  # variables among which no single tail decides, and a short search learns none
HEAVY_DOUBT = 0.25  # the share of a heavy variable's untried tail that the model may have wrong
LESS_SURE = 2.0  # times the error at a tried design, from which an untried one is not reported

Forecasts = dict[int, tuple[float, float]]  # the mean and sd of a row's value, before it came


def answer(view: View, best: Array, searched: Models, pool: Pool, forecasts: Forecasts) -> Report:
    """Fit the models afresh, on copies, so that asking does not change the search."""
    region, rows = view.box, view.box.rows
    rows = rows._replace(y=np.where(np.isinf(rows.y), np.nan, rows.y))  # pending says nothing
    previous, models = copy.copy(searched), copy.copy(searched)
    whole = models.whole(rows, best, refit=True)
    trusted = models.trusted(rows, whole, best, refit=True)
    if trusted is not whole:
        region = region.covering(trusted.rows.u)
    u = lowest(trusted, region, best, final=True)
    surface = Surface(
        trusted=trusted,
        region=region,
        whole=whole,
        previous=previous.trusted(rows, previous.whole(rows, best), best),
        doubt=_doubt(rows.y, forecasts),
        edge=view.edge,
    )
    u = view.edge.best(trusted, u, region) if view.edge else _tested(surface, u)
    typical = trusted.phi(u, pool.z[: pool.typical])
    check = _check(whole, trusted)
    sampling = typical.std() / math.sqrt(pool.measure.sampled)
    surface.floor = math.hypot(sampling, _rare_misfit(check, models, u))
    surface.tail = _untried_tail(whole, u, typical, pool.measure)
    (fun,), (stderr,) = surface(u[None])
    doubts = tuple(concerns(u, surface, view, pool, check))
    return Report(u, fun, stderr, surface, None, lambda: check, doubts)


def _tested(surface: Surface, u: Array) -> Array:
    """The last fit may favour a design that no step has tested. Keep to what the rows support.

    Along no axis may u pass all of the better designs that were tried, since φ may soar at a
    bound. And if u is far less sure than the best design that was tried, that one is the answer.
    """
    rows = surface.whole.rows
    tried, levels = surface.region.snap(rows.u[rows.usable]), surface.whole.at_rows[rows.usable]
    if not len(tried):
        return u
    better = tried[levels <= np.median(levels)]
    u = u.clip(better.min(axis=0), better.max(axis=0))
    designs = np.vstack([u, tried[surface.region.contains(tried)]])
    mean, error = surface(designs)
    safest = (mean + error).argmin()
    return designs[safest] if error[0] > LESS_SURE * error[safest] else u


def _doubt(y: Array, forecasts: Forecasts) -> float:
    """By what factor recent values have missed their forecasts more than the model expected."""
    recent = [(y[row] - mean) / sd for row, (mean, sd) in list(forecasts.items())[-RECENT:]]
    squares = np.minimum(np.abs([miss for miss in recent if math.isfinite(miss)]), CAP) ** 2
    # Two imagined misses of √2 keep a short record from looking sure.
    return max(math.sqrt((squares.sum() + 4) / (len(squares) + 2)), LEAST_DOUBT)


def _rare_misfit(check: Check, models: Models, u: Array) -> float:
    """How far the model misses the rare draws that matter, near u, times their chance."""
    rows = np.flatnonzero(np.isin(models.ids, models.telling()))
    if not len(rows):
        return 0.0
    rows = rows[np.linalg.norm(check.u[rows] - u, axis=1).argsort()[:ENOUGH_RARE]]
    misses = (check.value - check.forecast)[rows]
    return max(RARE * float(np.median(np.abs(misses))), KINK * models.depth)


def _untried_tail(whole: Posterior, u: Array, typical: Array, measure: Measure) -> float:
    """What draws beyond the farthest tried may add to J, given φ at u for `typical` draws."""
    z = whole.rows.z[~whole.rows.blind]
    if not z.size or measure.size > MANY:
        return 0.0
    ends = np.array([z.min(axis=0), z.max(axis=0)])
    alone = (ends[:, :, None] * np.eye(measure.size)).reshape(-1, measure.size)  # one at a time
    low, middle, high = np.percentile(typical, [25, 50, 75])
    excess = np.abs(whole.phi(u, alone).reshape(ends.shape) - middle) - ORDINARY * (high - low)
    # The model follows a heavy variable's growth outwards. Along any other it levels off.
    share = np.where(measure.heavy, HEAVY_DOUBT, 1.0)
    return float(np.linalg.norm(share * measure.outside(*ends) * excess.clip(0)))


def _check(whole: Posterior, trusted: Posterior) -> Check:
    """Each row against its forecast from the others, by the model that is trusted there."""
    rows, (forecast, sd) = whole.rows, whole.from_the_others()
    if trusted is not whole:
        place = {row.tobytes(): i for i, row in enumerate(np.column_stack(rows))}
        near = [place[row.tobytes()] for row in np.column_stack(trusted.rows)]
        forecast[near], sd[near] = trusted.from_the_others()
    return Check(rows.u, rows.y, forecast, sd)
