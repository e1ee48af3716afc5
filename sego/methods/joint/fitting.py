"""Choosing the joint model's hyperparameters: the most probable, under weak log-normal priors."""

import numpy as np
from scipy import optimize
from scipy.spatial.distance import cdist

from sego.methods.joint.kernel import Kernel, Rows, Scalars, distances
from sego.methods.joint.measure import Measure, bump
from sego.methods.joint.sharing import SeedKernel, seed_prior
from sego.methods.joint.terrain import Terrain
from sego.numerics import cholesky
from sego.numerics.arrays import Array

PRIOR = {  # the median, the sd of the logarithm, and the least value
    "rough": (0.3, 2.0, 1e-6),
    "smooth": (1.0, 2.0, 1e-6),
    "rho": (1.0, 1.5, 1e-4),
    "nugget": (1e-3, 4.0, 1e-10),
    "blind": (0.1, 4.0, 1e-10),
    "swell": (5.0, 2.0, 1e-3),
    "design_rate": (2.0, 1.0, 1e-3),  # over the diagonal of the designs
    "ripple": (0.01, 2.5, 1e-9),
    "narrow": (12.0, 0.7, 2.0),
    "draw_rate": (0.4, 1.5, 1e-4),  # over the root of the number of random variables
}
AXIS_SD, VARIABLE_SD = 0.5, 1.0  # of each log rate about that of its kind
# A climb is short, since the next fit goes on from it: so many likelihoods, from the last kernel
# or from the prior, and no more once the slope is this slight.
WARM, COLD, FLAT = 10, 20, 0.3
PATIENT = 25  # likelihoods in each climb of a thorough fit
GROWTH_SD, MOST_GROWTH = 1.5, 4.0  # about a growth of 1; any higher would overflow far out
SHARP = 6.0  # times the usual rate of the draws, at which neighbouring values part company
WIDEST = 6.0  # how far the logarithm of a rate's own factor may go from 0
OF_DRAWS = [name in ("ripple", "narrow", "draw_rate") for name in Scalars._fields]


def fit(
    rows: Rows,
    measure: Measure,
    terrain: Terrain,
    starts: list[Kernel | None],
    thorough: bool = False,
) -> Kernel:
    """The best kernel for standardised rows that a short climb finds. None starts at the prior.

    A `thorough` fit climbs for longer, and also from where each draw acts on its own.
    """
    n, size = rows.u.shape[1], 0 if measure.seeded else measure.size
    build = SeedKernel if measure.seeded else Kernel
    median, sd, least = np.transpose([PRIOR[name] for name in Scalars._fields])
    h = Scalars(*median)
    h = h._replace(
        design_rate=h.design_rate / (np.sqrt(12 * rows.u.clip(0, 1).var(axis=0).sum()) + 1e-6),
        draw_rate=h.draw_rate / np.sqrt(max(size, 1)),
        nugget=h.nugget if size else h.blind,  # with no draws, it is all the noise there is
    )
    centre = np.r_[np.log(h), np.zeros(n + size)]
    sd = np.r_[sd, np.full(n, AXIS_SD), np.full(size, VARIABLE_SD)]
    lower, upper = (
        np.r_[np.log(least), np.full(n + size, -WIDEST)],
        centre + np.maximum(5 * sd, WIDEST),
    )
    heavy = int(measure.heavy.sum())
    centre, sd = np.r_[centre, np.zeros(heavy)], np.r_[sd, np.full(heavy, GROWTH_SD)]
    lower, upper = (
        np.r_[lower, np.full(heavy, -WIDEST)],
        np.r_[upper, [np.log(MOST_GROWTH)] * heavy],
    )
    if measure.seeded:
        centre, sd, lower, upper = np.hstack([[centre, sd, lower, upper], seed_prior(n)])
    step = np.sqrt(sd)  # the optimiser moves in these units, in which the curvature is more even

    def climb(start: Array, rows: Rows, evaluations: int) -> tuple[float, Array]:
        held, free = None, np.ones(len(start), bool)
        if size and rows.blind.any():  # their covariance has no cheap gradient in the draws' rates
            kernel = Kernel(start, measure, terrain)
            means = kernel.mean(rows.z)
            held = kernel.toward(rows.z, means, rows, means)
            free = ~np.array(OF_DRAWS + [False] * n + [True] * (size + heavy))

        def objective(move: Array) -> tuple[float, Array]:
            vector = start + step * move
            value, slope = misfit(build(vector, measure, terrain), rows, held)
            off = (vector - centre) / sd
            return value + off @ off / 2, (slope + off / sd) * step * free

        found = optimize.minimize(
            objective,
            np.zeros(len(start)),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds((lower - start) / step, (upper - start) / step),
            options={"maxfun": evaluations, "maxls": 5, "ftol": 0, "gtol": FLAT},
        )
        return found.fun, start + step * found.x

    results = []
    climbs = [(kernel.vector, WARM) if kernel else (centre, COLD) for kernel in starts]
    if thorough:
        sharp = centre.copy()
        sharp[Scalars._fields.index("draw_rate")] += np.log(SHARP)
        climbs = [(start, PATIENT) for start, _ in climbs] + [(sharp, PATIENT)]
    for start, evaluations in climbs:
        start = start.clip(lower, upper)
        # Rows without draws say little of how draws act, so the others settle that first.
        if size and rows.blind.any() and (~rows.blind).sum() > 3:
            start = climb(start, rows.take(~rows.blind), evaluations)[1]
        results.append(climb(start, rows, evaluations))
    return build(min(results, key=lambda result: result[0])[1], measure, terrain)


def misfit(k: Kernel, rows: Rows, held: Array | None) -> tuple[float, Array]:
    """-log likelihood, less a constant, and its gradient. `held` fixes the draws' correlation."""
    added = by_seeds = None
    if isinstance(k, SeedKernel):
        (added, by_seeds), k, rows = k.term(rows), k.plain, rows.unseen
    h, u = k.h, (rows.u - rows.u[0]) * k.design_rate
    square = cdist(u, u, "sqeuclidean")
    r = np.minimum(np.sqrt(5 * square), 100.0)
    decay = h.rough * np.exp(-r)
    slope = (1 + r) * decay
    rough = slope + 5 / 3 * square * decay
    gate, z = h.smooth * bump(h.rho * square), rows.z * k.draw_rate
    if held is None:
        apart = distances(z, z)
        if k.measure.heavy.any():
            gate *= np.outer(*[k.envelope(rows.z)] * 2)
        ripple = gate * h.ripple * bump(h.narrow**2 * apart)
        smooth = gate * bump(apart) + ripple
    else:
        smooth = gate * held
    bowl, noise = k.terrain.bowl(rows.u), k.noise(rows)
    covariance = rough + smooth + bowl * bowl.T
    covariance.flat[:: len(u) + 1] += noise
    if added is not None:
        covariance += added
    log_det, distance, w, alpha = cholesky.deviance(covariance, rows.y)
    w -= np.outer(alpha, alpha)  # d(-log L) = Σ w dK / 2

    # Each by_name is Σ w ∂K/∂log(name).
    by_noise = w.diagonal() * noise
    smooth *= w
    by_u = -cholesky.weighted_square_distances(5 / 3 * w * slope + h.rho * smooth, u)
    by_z, by_growth, by_ripple, by_narrow = 0 * k.draw_rate, 0 * k.growth, 0.0, 0.0
    if held is None:
        ripple *= w
        by_growth = 2 * k.growth * ((smooth.sum(axis=1) + by_noise) @ k.measure.remoteness(rows.z))
        by_ripple, by_narrow = ripple.sum(), -(h.narrow**2) * np.vdot(ripple, apart)
        by_z = -cholesky.weighted_square_distances(smooth + (h.narrow**2 - 1) * ripple, z)
    by_rest = np.r_[by_z, by_growth]
    if by_seeds:
        by_rates, by_rest = by_seeds(w)
        by_u += by_rates
    scalars = Scalars(
        rough=np.vdot(w, rough),
        smooth=smooth.sum(),
        rho=-h.rho / 2 * np.vdot(smooth, square),
        nugget=by_noise[~rows.blind].sum(),
        blind=by_noise[rows.blind].sum(),
        swell=by_noise @ (1 - 1 / k.swelling(rows.u)),
        design_rate=by_u.sum(),
        ripple=by_ripple,
        narrow=by_narrow,
        draw_rate=by_z.sum(),
    )
    return (log_det + distance) / 2, np.concatenate([scalars, by_u, by_rest]) / 2
