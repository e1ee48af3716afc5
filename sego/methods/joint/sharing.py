"""What evaluations with the same seed share: the kernel for `random=Seed()`.

J has the model that it has when phi hides its noise. To that covariance is added

    s(u) s(u′) [same seed × (offset + drift Matérn(pace r)) + same row × own]

A seed shifts φ by an *offset* at every design, and by a *drift* that changes with the design. What
it does not explain is each row's *own* noise. All three are fitted, so a simulator whose seeds
share nothing is found out. s lets the noise grow across the box, as it does in a queue.

A row's z is its seed, a whole number. A row may also be the mean over a *bundle* of seeds, which
are always used together. Its z is then their count, plus a fraction that names the bundle.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from sego.methods.joint.kernel import Kernel, Rows, Scalars
from sego.methods.joint.measure import Measure
from sego.methods.joint.terrain import Terrain
from sego.numerics import cholesky
from sego.numerics.arrays import Array


class Shares(NamedTuple):
    offset: float
    drift: float
    own: float
    pace: float


PRIOR = {  # the median, the sd of the logarithm, and the least value
    "offset": (0.03, 3.0, 1e-10),
    "drift": (0.03, 3.0, 1e-10),
    "own": (0.01, 4.0, 1e-10),
    "pace": (1.0, 1.0, 0.02),
}
TILT_SD, MOST_TILT = 1.5, 8.0  # of the change in log s from one end of an axis to the other


def seed_prior(n: int) -> Array:
    """The centre, sd, least and greatest value of each number that `SeedKernel` adds."""
    median, sd, least = np.transpose([PRIOR[name] for name in Shares._fields])
    shares = [np.log(median), sd, np.log(least), np.log(median) + 4 * sd]
    return np.hstack([shares, np.tile([[0.0], [TILT_SD], [-MOST_TILT], [MOST_TILT]], n)])


def weight(z: Array) -> Array:
    """One over the number of seeds that each of z (k, 1) stands for, and 0 if they are unknown."""
    whole = np.floor(z[:, 0])
    return np.nan_to_num(1 / np.where(z[:, 0] == whole, 1, whole))


class SeedKernel(Kernel):
    """The vector is that of a `Kernel` without draws, then log `Shares`, then each axis's tilt."""

    def __init__(self, vector: Array, measure: Measure, terrain: Terrain) -> None:
        n = (len(vector) - len(Scalars._fields) - len(Shares._fields)) // 2
        plain, shares, self.tilt = np.split(vector, [len(Scalars._fields) + n, len(vector) - n])
        super().__init__(plain, measure.unseen, terrain)
        self.plain = Kernel(plain, measure.unseen, terrain)
        self.measure, self.vector, self.shares = measure, vector, Shares(*np.exp(shares).tolist())
        self.double_mean = 0.0  # a seed's effect averages out

    def between_designs(self, a: Array, b: Array) -> tuple[Array, Array]:
        base, gate = super().between_designs(a, b)
        a, b = a[:, : self.n], b[:, : self.n]
        drift = self._drift(cdist(a, b, "sqeuclidean"))[0]
        sizes = np.outer(self._size(a / self.design_rate), self._size(b / self.design_rate))
        return base + (1 + self.h.ripple) * gate, sizes * (self.shares.offset + drift)

    def base_variance(self, a: Array) -> Array:
        return super().base_variance(a) + self.h.smooth * (1 + self.h.ripple)

    def scatter(self, u: Array, z: Array) -> tuple[Array, Array]:
        s, square = self.shares, np.outer(self._size(u) ** 2, weight(z)).ravel()
        nugget = self.h.nugget * np.outer(self.swelling(u), weight(z)).ravel()
        return square * (s.offset + s.drift), nugget + square * s.own

    def mean(self, z: Array) -> Array:
        return np.zeros(len(z))

    def toward(self, z: Array, means: Array, rows: Rows, row_means: Array) -> Array:
        return (z == rows.z.T) * weight(z)[:, None]

    def noise(self, rows: Rows) -> Array:
        s = self.shares
        # A row may have no known seed, or may lack some values of its bundle.
        unshared = s.own / rows.draws + (s.offset + s.drift) * (1 / rows.draws - weight(rows.z))
        return self.plain.noise(rows.unseen) + self._size(rows.u) ** 2 * unshared

    def term(self, rows: Rows) -> tuple[Array, Callable[[Array], tuple[Array, Array]]]:
        """What seeds add to the rows' covariance K, and a function of w for Σ w ∂K.

        It gives the slopes in the logarithms of the design rates, and in this kernel's own numbers.
        """
        u, size = (rows.u - rows.u[0]) * self.design_rate, self._size(rows.u)
        alone = size**2 / rows.draws
        same = (rows.z == rows.z.T) * np.outer(size * weight(rows.z), size)
        same.flat[:: len(u) + 1] = alone
        drift, slope = self._drift(cdist(u, u, "sqeuclidean"))
        added = same * (self.shares.offset + drift)
        added.flat[:: len(u) + 1] += self.shares.own * alone

        def slopes(w: Array) -> tuple[Array, Array]:
            shared = w * same
            by_u = -cholesky.weighted_square_distances(shared * slope, u)
            by_shares = Shares(
                offset=self.shares.offset * shared.sum(),
                drift=np.vdot(shared, drift),
                own=self.shares.own * w.diagonal() @ alone,
                pace=by_u.sum(),
            )
            by_tilt = 2 * np.einsum("ij,ij->i", w, added) @ (rows.u.clip(0, 1) - 0.5)
            return by_u, np.r_[by_shares, by_tilt]

        return added, slopes

    def _size(self, u: Array) -> Array:
        return np.exp((u.clip(0, 1) - 0.5) @ self.tilt)

    def _drift(self, square: Array) -> tuple[Array, Array]:
        """The drift's covariance at squared distances, and -2 times its derivative in them."""
        pace = self.shares.pace
        r = np.minimum(pace * np.sqrt(5 * square), 100.0)
        decay = self.shares.drift * np.exp(-r)
        return (1 + r + r * r / 3) * decay, 5 / 3 * pace**2 * (1 + r) * decay
