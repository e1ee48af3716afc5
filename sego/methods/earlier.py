"""Earlier evaluations as finished points, for the methods that average the draws at a design.

A table does not say how its draws were chosen, and a plain mean is right only for draws of X.
"""

import math
import warnings

import numpy as np
from scipy import optimize, special, stats

from sego.integrators import Estimate
from sego.methods.base import Setup
from sego.methods.points import Point, from_evaluations
from sego.numerics.arrays import Array
from sego.space.levels import Levels
from sego.space.random import Random, Seed

UNFAIR = 1e-6  # the chance of a false warning, roughly
COMPARED, NUMBERS = 4000, 2**20  # the most draws, and numbers, that earlier ones are held against


def earlier_points(setup: Setup, proposal: Random | None) -> list[Point]:
    """A point for each distinct design. `proposal` is that of the search's importance sampling."""
    groups: dict[bytes, list[int]] = {}
    for row, u in enumerate(setup.u):
        groups.setdefault(u.tobytes(), []).append(row)
    if proposal and proposal.size != setup.random.size:
        proposal = None  # the integrator refuses this, in better words
    points = []
    for rows in groups.values():
        x, y = setup.x[rows], setup.y[rows]
        if proposal and np.isfinite(x).all():
            estimate = _weighted(y, _mixture(x, setup.random, proposal)[1])
        else:
            estimate = from_evaluations(x, y, setup.random)
        # Coarse values alone say too little of J, yet they are no failure.
        if math.isfinite(estimate.value) or np.isnan(y).any():
            points.append(Point(setup.u[rows[0]], math.nan, estimate))
    # A fixed sample that served at many designs counts once.
    samples = {setup.x[rows].tobytes(): setup.x[rows] for rows in groups.values()}
    if samples and not is_fair(np.vstack(list(samples.values())), setup.random, proposal):
        warnings.warn(
            "The earlier draws are no fair sample of random, so their means misstate J. If they "
            "come from importance sampling, pass the same integrator=importance(...). If they were "
            'chosen in another way, as the joint method chooses its own, use method="joint".',
            RuntimeWarning,
            stacklevel=2,
        )
    return points


def _mixture(x: Array, random: Random, proposal: Random) -> tuple[float, Array]:
    """The likeliest share of the draws to have come from X and not the proposal, and their weights.

    Importance sampling takes a baseline from X at each visit, and earlier data may be all from X.
    A weight is the density of X over that of the mixture, which is right for any share.
    """
    with np.errstate(invalid="ignore"):  # at a draw that neither can take
        p = np.nan_to_num(special.expit(random.logpdf(x) - proposal.logpdf(x)))

    def slope(share: float) -> float:  # of the log likelihood
        return float(np.sum((2 * p - 1) / (share * p + (1 - share) * (1 - p))))

    share, most = 1 / len(x), 1 - 1e-9
    if len(x) == 1 or slope(most) >= 0:
        return 1.0, np.sign(p)
    if slope(share) > 0:
        share = optimize.brentq(slope, share, most)
    return share, p / (share * p + (1 - share) * (1 - p))


def _weighted(y: Array, weights: Array) -> Estimate:
    good = np.isfinite(y)
    if not (total := weights[good].sum()):
        return Estimate(math.nan, math.inf, len(y))
    w, k = weights[good] / total, int(good.sum())
    mean = float(w @ y[good])
    variance = float(w**2 @ (y[good] - mean) ** 2) * k / (k - 1) if k > 1 else math.inf
    return Estimate(mean, variance, len(y))


def is_fair(x: Array, random: Random, proposal: Random | None) -> bool:
    """Whether each variable passes for draws of X, or of X and the proposal."""
    x = x[np.isfinite(x).all(axis=1)]
    if isinstance(random, Levels):
        x = x[np.r_[True, np.diff(x[:, :-1], axis=0).any(axis=1)][: len(x)], :-1]  # a pair is one
        random, proposal = random.base, None
    if not x.size or isinstance(random, Seed):
        return True
    rng, size = np.random.default_rng(0), min(COMPARED, NUMBERS // random.size)
    fair = random.sample(size, rng)
    if proposal:
        others = rng.random((size, 1)) > _mixture(x, random, proposal)[0]
        fair = np.where(others, proposal.sample(size, rng), fair)
    # In single precision, so that a trip through text cannot part the ties of a discrete variable.
    gap = stats.ks_2samp(x.astype("f4"), fair.astype("f4"), method="asymp").statistic.max()
    return bool(special.kolmogorov(gap / math.sqrt(1 / len(x) + 1 / size)) > UNFAIR / random.size)
