"""What the methods that replicate share: numbering the draws of the points under way."""

from collections import deque

import numpy as np
import pandas as pd

from sego.integrators import Estimate, Integrator
from sego.methods.base import Amend, Setup, unchanged
from sego.methods.earlier import earlier_points
from sego.methods.points import Integral, Point
from sego.numerics.arrays import Array


class Replicator:
    """The bookkeeping of a method that estimates J at each design that it visits.

    A subclass supplies `next_point`, and hears of each finished point through `finish`.
    """

    def __init__(self, setup: Setup, integrator: Integrator | None) -> None:
        self.setup = setup
        self.points: list[Point] = earlier_points(setup, getattr(integrator, "proposal", None))
        self._ready: deque[Integral] = deque()
        self._slots: dict[int, tuple[Integral, int]] = {}
        self._proposed = 0

    def next_point(self, amend: Amend) -> Integral | None:
        """The next design to integrate, or None to end the search."""
        raise NotImplementedError

    def finish(self, point: Point) -> None:
        """Called once a point's estimate is final."""
        raise NotImplementedError

    def propose(self, amend: Amend = unchanged) -> tuple[Array, Array] | None:
        point = self._ready.popleft() if self._ready else None
        if point is None:
            if (point := self.next_point(amend)) is None:
                return None
            self.points.append(point)
        first = len(point.y) - point.waiting
        for slot in range(first, len(point.y)):
            self._slots[self._proposed] = point, slot
            self._proposed += 1
        return point.u, point.x[first:]

    def move(self, index: int, u: Array, x: Array) -> bool:
        point, slot = self._slots[index]
        if not np.allclose(u, point.u, rtol=0, atol=1e-12):
            if not np.isinf(point.y).all():  # its other values belong to the old design
                return False
            point.u = u
        return point.takes_any_draw or np.array_equal(x, point.x[slot])

    def observe(self, index: int, value: float) -> None:
        point, slot = self._slots.pop(index)
        point.y[slot] = value
        point.waiting -= 1
        if point.waiting == 0:
            point.advance()
            if point.estimate is None:
                self._ready.append(point)
            else:
                self.finish(point)


def describe(points: list[Point], estimates: list[Estimate]) -> tuple[Array, pd.DataFrame]:
    """Designs and a row on each, for `Report.points`."""
    table = pd.DataFrame(estimates, columns=["mean", "variance", "draws"])
    table["target"] = [point.target for point in points]
    return np.array([point.u for point in points]), table
