"""The lie of the land when a kernel is fitted: where its rows are, and how high J seemed there."""

import numpy as np
from scipy.spatial.distance import cdist

from sego.numerics.arrays import Array

NARROWEST = 0.1  # the least width along an axis, as a share of the greatest


class Terrain:
    """`levels` estimates J at the designs u (N, n), by the model before. It stays as it is made."""

    def __init__(self, u: Array, levels: Array) -> None:
        self.u, inside = u, u.clip(0, 1)
        widths = np.ptp(inside, axis=0)
        self.widths = np.maximum(widths, NARROWEST * widths.max() or 1.0)
        self.centre = inside.mean(axis=0)
        squares = ((levels - levels.min()) / (np.ptp(levels) or 1.0)) ** 2
        self.heights = squares / (squares.mean() or 1.0)

    def bowl(self, u: Array) -> Array:
        """(k, 1), of about unit variance. It follows the rows, wherever they gather in the box."""
        squares = 12 * ((u.clip(-1, 2) - self.centre) / self.widths) ** 2 - 1
        return squares.sum(axis=1, keepdims=True) / np.sqrt(u.shape[1])

    def height(self, u: Array) -> Array:
        """How far J is above its least at the nearest row, squared. Its mean over the rows is 1."""
        return self.heights if u is self.u else self.heights[cdist(u, self.u).argmin(axis=1)]
