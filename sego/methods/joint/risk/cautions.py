"""Reasons to distrust the reported design, each "cause: detail and remedy"."""

from collections.abc import Iterator

import numpy as np

from sego.methods.joint.jumps import find_jump
from sego.methods.joint.kernel import Rows
from sego.methods.joint.measure import Measure
from sego.methods.joint.risk.emulator import Emulator
from sego.methods.joint.risk.influence import influence
from sego.methods.joint.risk.logbook import Logbook, usual_plan
from sego.methods.joint.risk.programme import Goal
from sego.numerics.arrays import Array
from sego.space.statistics import Mean, Quantile

NEAR = 1 / 3  # of the evaluations are the reported design's neighbours
WILD = 4.0  # standard deviations, by which a forecast misses
MATERIAL = 0.25  # of the output's sd over X, or a miss could not move a statistic much
NOISY = 0.1  # of that variance, when the draw does not explain it
ENOUGH = 20  # evaluations, before a pattern in them means anything
SWAMPED = 30.0  # how many times the range of the lower values an error may be
# In a run shorter than so many plans, a model's errors hold only once it knows the output at the
# reported design to this share of its sd over X. A vaguer one has missed by tens of its errors.
SHORT, VAGUE = 5, 0.1
OUTLIERS, ISOLATED = 256, 3.0  # rare draws; and standard units between one and all that were tried
ORDINARY = 10.0  # interquartile ranges from the median, beyond which a value is extreme
RESOLVED = 2.5e-3  # of what extreme values add; only a smooth tail is known with so small an error


def neighbours(designs: Array, u: Array) -> Array:
    return np.linalg.norm(designs - u, axis=1).argsort()[: int(NEAR * len(designs)) + 1]


def cautions(
    log: Logbook, measure: Measure, models: list[Emulator], u: Array, values: Array, errors: Array
) -> Iterator[str]:
    if log.blind:
        yield (
            f"Earlier evaluations were left out: {log.blind} of them lack their draws, which a "
            "statistic or a constraint needs. Give data a column for each random variable."
        )
    if failed := int(log.failed[neighbours(log.u, u)].sum()):
        yield (
            f"phi failed near the reported design: the estimates leave out those {failed} "
            "evaluations, as if they were like the rest. If a failure means that the design gave "
            "way, return a value beyond the limit instead."
        )
    elif log.failed.any() and log.goals[-1].excess(values[-1]) > -3 * errors[-1]:
        yield (
            "Failures hold the design back: it keeps clear of where phi may fail, and a better one "
            "may lie nearer. Mend phi there, or rule those designs out by a constraint."
        )
    rare = measure.coordinates(measure.outliers(OUTLIERS, np.random.default_rng(0)))
    beyond = np.maximum(rare - log.z.max(axis=0), log.z.min(axis=0) - rare)
    if (beyond[:, measure.discrete] > ISOLATED).any():
        yield (
            "Rare values of random were never tried: the estimates say nothing of what phi does "
            "there. Raise the budget, or evaluate some yourself and pass them as data."
        )
    for i, goal in enumerate(log.asked):
        room = -float(goal.excess(values[i])) if i else 0.0
        if room < 0:
            continue  # the result says that nothing is feasible
        about = models[goal.output], u, room, errors[i]
        caution = _about_the_model(goal, *about) or _about_rare_draws(goal, *about, measure)
        caution = caution or _about_a_jump(goal, *about[:3], measure)
        if caution := caution or _about_a_short_run(*about):
            yield caution
        elif i and room < errors[i]:
            yield (
                f"A limit is barely met: {goal.statistic} is within one standard error of it, and "
                "no design looks safer. Raise the budget, or widen the bounds."
            )


def _forecast_gaps(model: Emulator, miss: Array) -> Array:
    """The size of each miss of `model.from_the_others`, in the units of the output."""
    return np.abs(model.y - model.warp.back(model.warp.forward(model.y) - miss))


def _about_the_model(
    goal: Goal, model: Emulator, u: Array, room: float, error: float
) -> str | None:
    """The gravest way in which the model of a goal's output fails, if it could matter."""
    name, w, warp = goal.statistic.of, model.sample.weights, model.warp
    if len(model.y) < ENOUGH:
        return None
    if model.z.size and np.unique(model.y, return_counts=True)[1].max() > len(model.y) / 2:
        same = np.unique(np.column_stack([model.u, model.y]), axis=0)
        # An output that the design alone decides may well repeat, as a count of parts does.
        if len(np.unique(model.y)) <= 2 or len(same) > len(np.unique(model.u, axis=0)):
            return (
                f"An output is mostly flat: {name!r} has one value in most evaluations, so they "
                f"say little of how near a rare change is, and {goal.statistic} may be far off. "
                "Return a quantity that varies smoothly, such as a stress, and limit its Quantile."
            )
    lower = np.sort(model.y)[: len(model.y) // 2 + 1]
    if model.y.max() - lower[-1] > error > max(SWAMPED * np.ptp(lower), room / 3) and np.ptp(lower):
        return (
            f"Large values swamp the model: {name!r} reaches {model.y.max():.3g}, so the model "
            f"cannot resolve values near {lower[0]:.3g}. If that is a penalty, return NaN instead, "
            "or rule those designs out by a constraint."
        )
    y = model.sheet(u[None])[0]
    spread, near = np.sqrt((y - y @ w) ** 2 @ w), neighbours(model.u, u)
    miss, sd = model.from_the_others()
    material = _forecast_gaps(model, miss) > max(MATERIAL * spread, room, 2 * error)
    wild = (np.abs(miss) > WILD * sd) & material
    # Hidden noise has one size all over the box, so a rare loss that passes for it counts anywhere.
    counts = (sd**2 < 2 * model.shape.nugget) & (not model.z.size)
    counts[near] = True
    if count := int(wild[counts].sum()):
        return (
            f"The model contradicts its own evaluations: in {count} of them {name!r} is far from "
            "what the others predict, as at a jump, a kink or a rare loss, so "
            f"{goal.statistic} may be further off than its error says. Confirm it by fresh draws."
        )
    noise = np.sqrt(model.shape.nugget) * (warp.slope(y) @ w)
    unexplained = noise**2 > NOISY * spread**2 and 3 * noise > max(room, 0.01 * model.y.std())
    if unexplained and not isinstance(goal.statistic, Mean):
        return (
            f"The draws do not explain {name!r}: a scatter of about {noise:.2g} is left over, and "
            f"{goal.statistic} takes it for normal noise. Pass its cause as random, or raise the "
            "budget, and confirm the design by fresh draws."
        )
    return None


def _about_rare_draws(
    goal: Goal, model: Emulator, u: Array, room: float, error: float, measure: Measure
) -> str | None:
    """Whether extreme values carry the statistic. The model cannot tell where those set in or end.

    A quantile ignores their size, and a variable with few values leaves no doubt where they are.
    """
    sample, y = model.sample, model.sheet(u[None])
    if isinstance(goal.statistic, Quantile) or measure.discrete.all():
        return None
    low, middle, high = (Quantile(level)(y[0], sample.weights) for level in (0.25, 0.5, 0.75))
    extreme = (np.abs(y[0] - middle) > ORDINARY * (high - low)) & ~measure.is_scenario(sample.z)
    share = abs((influence(goal.statistic, y, sample)[0] * extreme) @ (y[0] - middle))
    if share <= max(2 * error, room, 0.01 * np.ptp(np.percentile(model.y, [25, 75]))):
        return None
    if error < RESOLVED * share and not measure.heavy.any():
        return None
    return (
        f"A rare loss or a heavy tail matters: about {share:.2g} of {goal.statistic} comes from "
        f"{sample.weights @ extreme:.2%} of the draws, where the model is at its weakest, so it "
        "may be further off than its error says. Confirm it by many fresh draws."
    )


def _about_a_jump(
    goal: Goal, model: Emulator, u: Array, room: float, measure: Measure
) -> str | None:
    """A model that bends to fit a jump grows so vague that no evaluation contradicts it."""
    if measure.discrete.all():  # the levels of such draws pass for steps
        return None
    rows = Rows(model.u, model.z, goal.sign * model.y, np.ones(len(model.y)))
    jump = find_jump(rows, u, measure.is_scenario(model.z), discrete=False)
    if jump is None or (height := np.median(jump.height[jump.high])) < room:
        return None
    # A steep slope can pass for a step, but the model forecasts a slope well.
    on_top = np.intersect1d(jump.rows[jump.high], neighbours(model.u, u))
    miss, _ = model.from_the_others()
    if _forecast_gaps(model, miss)[on_top].max(initial=0) < MATERIAL * height:
        return None
    return (
        f"An output seems to jump: {goal.statistic.of!r} steps by about {height:.3g}, which a "
        f"smooth model cannot follow, so {goal.statistic} may be far off. Limit the cause of the "
        "step as an output of its own, and confirm the design by fresh draws."
    )


def _about_a_short_run(model: Emulator, u: Array, room: float, error: float) -> str | None:
    """Few evaluations allow many models, and the error is that of only the likeliest."""
    enough, w = SHORT * usual_plan(len(u), model.z.shape[1]), model.sample.weights
    if len(model.y) >= enough:
        return None
    t, sd, _ = model.at(u)
    y = model.warp.back(t)
    doubt, spread = np.sqrt((sd * model.warp.slope(y)) ** 2 @ w), np.sqrt((y - y @ w) ** 2 @ w)
    # Hidden noise can only be averaged, and an output that the design alone decides has no spread.
    allowed = max(spread * (VAGUE if model.z.size else 1), VAGUE * 0.01 * model.y.std())
    if doubt <= allowed or room > 2 * WILD * max(doubt, error) or not np.ptp(model.y):
        return None
    return (
        "Too few evaluations to trust the errors: the model is still vague about phi at the "
        "reported design, so an estimate may be much further off than its error says. Raise the "
        f"budget towards {enough}, or confirm the design by fresh draws."
    )
