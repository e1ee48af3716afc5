"""Finding the highest peak of an infill criterion, which has one between most pairs of designs.

A criterion costs about the same for a hundred designs as for one. So several peaks are climbed at
once, a batch at a time, which is many times faster than restarting a general optimiser.
`benchmarks/infill.py` measures how often the result is the true maximum.
"""

import numpy as np
from scipy.spatial.distance import cdist

from sego.numerics.arrays import Array
from sego.numerics.infill import STEP_LENGTHS, H, Score

# A pattern search's trials, nearer and nearer to its centre: on a line, and on a golden spiral.
_RADII, _TURNS = np.array([1, 0.75, 0.5, 0.3, 0.15, 0.07, 0.03, 0.01]), np.arange(20)
_SPIRAL = 0.83**_TURNS * np.exp(2.39996j * _TURNS)
PATTERNS = {
    1: np.r_[0, _RADII, -_RADII][:, None],
    2: np.vstack([[0, 0], np.column_stack([_SPIRAL.real, _SPIRAL.imag])]),
}
GRIDS = {  # with the bounds on them, as a criterion often peaks there
    1: np.linspace(0, 1, 96)[:, None],
    2: np.mgrid[0:1:12j, 0:1:12j].reshape(2, -1).T,
}
NEAR = {1: 64, 2: 192}  # candidates near sampled designs, where the narrow peaks are
CLIMBS = {1: (4, 3), 2: (8, 5, 3)}  # how many climbs go on in each round


def highest(score: Score, best: Array, sampled: Array, rng: np.random.Generator) -> Array:
    """The design in the unit cube with the highest score, whatever the score's scale."""
    n = len(best)
    centres = sampled[rng.integers(len(sampled), size=NEAR.get(n, 64))]
    centres[::2] = best
    steps = 10 ** rng.uniform(-3, -0.8, (len(centres), 1)) * rng.standard_normal(centres.shape)
    if n in GRIDS:
        grid, spacing = GRIDS[n], GRIDS[n][1].max()
        far = grid + spacing * (rng.random(n) - 0.5) * ((grid > 0) & (grid < 1))
    else:
        far = rng.random((128, n))
    u = np.concatenate([far, (centres + steps).clip(0, 1)])
    values = score(u)
    order = np.argsort(-values, kind="stable")[: 96 if n in GRIDS else 32]
    u, values = u[order], values[order]

    # A good candidate that is far from any better one is likely to stand on a peak of its own.
    apart = np.where(np.tri(len(u), k=-1, dtype=bool), cdist(u, u), np.inf).min(axis=1)
    starts = np.argsort(-apart / np.arange(1, len(u) + 1), kind="stable")
    if n in GRIDS:
        u = _pattern_search(score, u[starts], np.minimum(apart[starts], spacing))
        return u[0] if n == 1 else _along_ridges(score, u)
    # On a logarithmic criterion, a gain of 0.01 is 1%.
    return _newton(score, u[starts[:3]], values[starts[:3]], 0.01 * min(np.ptp(values), 1))


def _pattern_search(score: Score, u: Array, reach: Array) -> Array:
    """Where the climbs end, the best first. It needs no slopes, so kinks do not stop it."""
    n = u.shape[1]
    pattern, radii = PATTERNS[n], np.linalg.norm(PATTERNS[n], axis=1)
    for count in CLIMBS[n]:
        trials = (u[:count, None] + reach[:count, None, None] * pattern).clip(0, 1)
        values = score(trials.reshape(-1, n)).reshape(count, -1)
        order = np.argsort(-values.max(axis=1), kind="stable")
        top = values.argmax(axis=1)[order]
        u, reach = trials[order, top], reach[order] * np.maximum(1.2 * radii[top], 1 / 3)
        pattern = -pattern[:, ::-1]  # new directions
    return u


def _along_ridges(score: Score, u: Array) -> Array:
    """One full Newton step in 2D, for the thin slanting ridges on which a pattern search crawls."""
    h, stencil = 1e-3, np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [-1, -1]])
    values = score((u + h * stencil[:, None]).reshape(-1, 2)).reshape(len(stencil), -1)
    ahead, behind = values[1::2], values[2::2]
    xx, yy, diagonal = (ahead + behind - 2 * values[0]) / h**2
    xy = (diagonal - xx - yy) / 2
    curvature, axes = np.linalg.eigh(np.array([[xx, xy], [xy, yy]]).T)
    slope = np.einsum("kij,ik->kj", axes, (ahead - behind)[:2] / (2 * h))
    step = np.einsum("kij,kj->ki", axes, slope / (np.abs(curvature) + 20 * np.abs(slope) + 1e-300))
    lengths = np.array([0, 4, 2, 1, 0.5, 0.2, 0.05])[:, None, None]
    trials = (u + lengths * step).clip(0, 1).reshape(-1, 2)
    return trials[score(trials).argmax()]


def _newton(score: Score, u: Array, values: Array, gain: float) -> Array:
    """Newton steps along the axes, until no climb is likely to `gain` on the leading one."""
    count, n = u.shape
    climbs, stencil = np.arange(count), H * np.concatenate([np.eye(n), -np.eye(n)])
    lengths = np.r_[0, STEP_LENGTHS[:, 0]][:, None, None]
    for _ in range(6):
        around = score((u + stencil[:, None]).reshape(-1, n))
        up, down = around.reshape(2, n, count).transpose(0, 2, 1)
        slope, curvature = (up - down) / (2 * H), np.abs(up + down - 2 * values[:, None]) / H**2
        trials = (u + lengths * slope / (curvature + 4 * np.abs(slope) + 1e-300)).clip(0, 1)
        found = score(trials.reshape(-1, n)).reshape(-1, count)
        top = found.argmax(axis=0)
        before, u, values = values, trials[top, climbs], found[top, climbs]
        if (values + 2 * (values - before)).max() <= values.max() + gain:
            break
    return u[values.argmax()]


def at_steps(score: Score, found: Array, sampled: Array, radius: float) -> Array:
    """Improve on `found` for a score that steps wherever a design comes within `radius`.

    Such a score tends to peak just outside the cubes around sampled designs: on a face, or where
    two faces cross.
    """
    n, reach = len(found), radius + 1e-6
    centres = sampled if n <= 2 else sampled[np.argsort(-score(sampled), kind="stable")[:8]]
    faces = reach * np.concatenate([np.eye(n), -np.eye(n)])
    if n == 2:
        faces = np.concatenate([faces + share * faces[:, ::-1] for share in (-0.6, 0, 0.6)])
    trials = [found[None], (centres[:, None] + faces).reshape(-1, n)]
    if n == 2:
        gaps = sampled - sampled[:, None]
        i, j = np.nonzero(np.abs(gaps).max(axis=2) < 2 * radius)
        corners = np.column_stack([sampled[i, 0], sampled[j, 1]])
        corners += reach * np.sign(gaps[i, j]) * [1, -1]
        trials.append(corners[:: 1 + len(corners) // 2000])
    u = np.concatenate(trials).clip(0, 1)
    values = score(u)
    order = np.argsort(-values, kind="stable")[:32]
    return _newton(score, u[order[:4]], values[order[:4]], 0.002 * min(np.ptp(values[order]), 1))
