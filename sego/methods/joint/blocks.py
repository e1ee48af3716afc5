"""Late in a long run, many draws at one design make a single row, so that the model stays small."""

import math

import numpy as np

from sego.methods.joint.observations import MIN_BLOCK, Evidence
from sego.methods.joint.posterior import Posterior
from sego.numerics.arrays import Array

SINGLES = 300  # evaluations before the search may replicate
BLOCK_SHARE = (1 / 400, 1 / 80)  # of the evaluations so far, so that rows grow only as their log


def replicates(posterior: Posterior, best: Array, rival: Array, noise: Array, spent: int) -> int:
    """How many draws, each with the sd `noise`, make a mean about as sharp as the comparison."""
    if spent < SINGLES:
        return 1
    wanted = np.mean((noise / posterior.scale / posterior.versus(best)(rival[None])[1]) ** 2)
    least, most = spent * np.array(BLOCK_SHARE)
    size = np.clip(wanted, least, max(most, MIN_BLOCK))
    return 2 * math.ceil(size / 2)  # even, so that each draw comes with its mirror image


def block(posterior: Posterior, u: Array, x: Array, evidence: Evidence) -> Array:
    """Open one row for the draws x at the design u, and return them."""
    z = posterior.kernel.measure.coordinates(x)
    # The model's guess at each draw's effect is a control variate: its mean over X is zero.
    evidence.add(u, np.full(z.shape[1], np.nan), posterior.phi(u, z) - posterior.mean(u[None]))
    return x
