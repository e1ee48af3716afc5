"""The user's bounds, and the map between them and the unit cube in which the methods work."""

from collections.abc import Iterator, Mapping
from operator import length_hint
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import Bounds

from sego.numerics.arrays import Array
from sego.space.axes import Axis, Integer, Log

MAX_AXES = 100
LIMITS = [["min", "max"], ["lower", "upper"], ["low", "high"], ["lo", "hi"], ["lb", "ub"]]
ADVICE = "bounds must be a (lower, upper) pair for each design axis, such as [(0, 1), (5, 20)]"
KINDS = (
    "An axis may also be sego.Integer(lower, upper) or sego.Log(lower, upper). "
    "For categories, make a search for each, or use Optuna."
)


class Box:
    """Bounds on `size` design axes, of which `n` are free. The others have lower = upper.

    A `Log` axis is even in its logarithm. Each value of an `Integer` axis owns an equal cell.
    """

    def __init__(self, bounds: Any) -> None:
        axes = _axes(bounds, MAX_AXES)
        self.lower, self.upper = _corners(axes)
        self.bounds = np.column_stack([self.lower, self.upper])
        self.free = self.upper > self.lower
        self.size, self.n = len(self.bounds), int(self.free.sum())
        if self.n == 0:
            raise ValueError("bounds fix every axis: give at least one axis lower < upper.")
        self.names = list(bounds) if isinstance(bounds, Mapping) else None
        self.labels = self.names or labels("d", self.size)
        self.axes = dict(zip(self.labels, axes, strict=True))
        self.integer = np.array([isinstance(axis, Integer) for axis in self.axes.values()])
        self.log = np.array([isinstance(axis, Log) for axis in self.axes.values()])
        self._plain = not (self.integer | self.log).any()
        self._origin = self._straight(self.lower - self.integer / 2)[self.free]
        self._width = self._straight(self.upper + self.integer / 2)[self.free] - self._origin
        cells = np.where(self.integer[self.free], self._width, 0)
        self.integers = tuple(map(int, cells)) if cells.any() else ()  # as `Setup` has them

    def to_unit(self, d: Array) -> Array:
        """Designs (..., size) to points (..., n), outside the cube if d is outside the box."""
        return (self._straight(d)[..., self.free] - self._origin) / self._width

    def to_design(self, u: Array, *, clip: bool = True) -> Array:
        """Points (..., n) to designs (..., size)."""
        d = np.empty((*u.shape[:-1], self.size))
        d[...] = self.lower
        if self._plain:
            d[..., self.free] += u * self._width
        else:
            v, lower, upper = u * self._width, self.lower[self.free], self.upper[self.free]
            log, integer = self.log[self.free], self.integer[self.free]
            grown = np.exp(np.where(log, self._origin + v, 0))
            grown = np.select([u == 0, u == 1], [lower, upper], grown)  # exp(log(a)) may miss a
            d[..., self.free] = np.select([log, integer], [grown, lower + np.floor(v)], lower + v)
        # Rounding can put lower + width above upper, where phi must never be called.
        return np.maximum(np.minimum(d, self.upper), self.lower) if clip else d

    def preimage(self, d: Array) -> Array:
        """The point that `to_design` maps to exactly d, which `to_unit` can miss by rounding."""
        u = self.to_unit(d)
        near = (u + np.array([0, 1, -1, 2, -2])[:, None] * np.spacing(u)).clip(0, 1)
        exact = (self.to_design(near) == d)[:, self.free]
        return near[exact.argmax(axis=0), np.arange(self.n)]

    def in_slice(self, d: Array) -> Array:
        """Whether each of the designs (k, size) has the fixed axes at their fixed values."""
        fixed = ~self.free
        return np.asarray(np.isclose(d[:, fixed], self.lower[fixed], rtol=1e-9, atol=0).all(axis=1))

    def on_axes(self, d: Array) -> Array:
        """Whether each design (k, size) is whole on `Integer` axes and positive on `Log` ones."""
        return np.asarray(
            (d[:, self.integer] % 1 == 0).all(axis=1) & (d[:, self.log] > 0).all(axis=1)
        )

    def present(self, d: Array) -> Any:
        """A copy of one design, as phi takes it."""
        if self.names is None:
            return (
                d.astype(int)
                if not self._plain and self.integer.all() and np.isfinite(d).all()
                else d.copy()
            )
        pairs = zip(self.names, d.tolist(), self.integer & np.isfinite(d), strict=True)
        return {name: int(value) if whole else value for name, value, whole in pairs}

    def read(self, given: Any, source: str) -> Array:
        """One design from a user: by name, or in the order of the bounds."""
        d = as_vector(in_order(given, self.labels, source), self.size, source)
        if not self.on_axes(d[None])[0]:
            raise ValueError(
                f"{source} is {given!r:.200}, but an Integer axis takes whole numbers "
                "and a Log axis positive ones."
            )
        return d

    def table(self, d: Array) -> pd.DataFrame:
        """Designs (k, size) under their labels."""
        table = pd.DataFrame(d, columns=self.labels)
        whole = self.integer & (d % 1 == 0).all(axis=0)
        return table.astype(dict.fromkeys(table.columns[whole], "int64")) if whole.any() else table

    def _straight(self, d: Array) -> Array:
        return d if self._plain else np.log(d, out=d.astype(float), where=self.log)


def labels(letter: str, count: int) -> list[str]:
    return [f"{letter}{axis}" for axis in range(count)]


def in_order(given: Any, names: list[str], source: str) -> Any:
    """The values of a dict or of a labelled Series under `names`; anything else as it is."""
    if isinstance(given, pd.Series) and set(names) <= set(given.index):
        return given[names]
    named = names != labels(names[0][:1], len(names)) if names else False
    if isinstance(given, pd.Series) and named and given.index.inferred_type == "string":
        given = given.to_dict()  # its labels are not ours, so its order means nothing
    if not isinstance(given, Mapping):
        return given
    if set(given) != set(names):
        raise ValueError(f"{source} must have the keys {names!r:.300}, not {list(given)!r:.300}.")
    return [given[name] for name in names]


def as_vector(given: Any, size: int, source: str) -> Array:
    try:
        vector = np.array(given, dtype=float).reshape(size)
        if np.isfinite(vector).all():
            return vector
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{source} must be {size} finite numbers, not {given!r:.200}.")


def corners(bounds: Any) -> tuple[Array, Array]:
    """The lower and the upper corner of the box that a user gave as `bounds`."""
    return _corners(_axes(bounds))


def _corners(axes: list[Any]) -> tuple[Array, Array]:
    pairs = np.array([_limits(axis) for axis in axes], dtype=float).reshape(-1, 2)
    return pairs[:, 0], pairs[:, 1]


def _limits(axis: Any) -> Any:
    return (axis.lower, axis.upper) if isinstance(axis, Axis) else axis


def _axes(bounds: Any, most: float = np.inf) -> list[Any]:
    """An `Axis`, or a pair of floats, for each design axis."""
    if isinstance(bounds, Bounds):
        bounds = np.column_stack([bounds.lb, bounds.ub])
    if isinstance(bounds, set | frozenset) and len(bounds) > 1:
        raise TypeError(f"{ADVICE}, not a set, which has no order: use square brackets.")
    if isinstance(bounds, pd.DataFrame) and [str(row).lower() for row in bounds.index] in LIMITS:
        bounds = bounds.T  # a column an axis, as from table.agg(["min", "max"])
    if isinstance(bounds, Iterator):  # a zip will do
        bounds = list(bounds)
    if length_hint(bounds) > most:  # before looking at each, which is slow
        raise ValueError(
            f"bounds has {len(bounds):,} axes and the limit is {most}: "
            "search over the variables that matter most."
        )
    names = list(bounds) if isinstance(bounds, Mapping) else None
    for name in names or []:
        _check_named(name, bounds[name])
    listed = list(bounds.values()) if names else [bounds] if isinstance(bounds, Axis) else bounds
    try:
        if hasattr(listed, "__array__"):
            pairs, listed = np.array(listed, dtype=float, ndmin=2), []
        else:
            listed = list(listed)
            pairs = np.array([_limits(axis) for axis in listed], dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise TypeError(f"{ADVICE}, not {bounds!r:.200}. {KINDS}") from None
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(f"{ADVICE}, not an array of shape {pairs.shape}.")
    for axis, (low, high) in zip(names or range(len(pairs)), pairs.tolist(), strict=True):
        if not np.isfinite(high - low):
            raise ValueError(
                f"bounds[{axis!r}] is ({low}, {high}): give finite limits, "
                "wide enough to hold every design that you would accept."
            )
        if low > high:
            raise ValueError(f"bounds[{axis!r}] is reversed: write ({high}, {low}).")
    special = {i: axis for i, axis in enumerate(listed) if isinstance(axis, Axis)}
    return [special.get(i, tuple(pair)) for i, pair in enumerate(pairs.tolist())]


def _check_named(name: Any, axis: Any) -> None:
    if not isinstance(name, str) or not name:
        raise TypeError(f"bounds has the key {name!r}, but a dict needs names: or pass a list.")
    pair = isinstance(axis, list | tuple | np.ndarray | pd.Series) and len(axis) == 2
    if not isinstance(axis, Axis) and (
        not pair or any(isinstance(end, str | bool) for end in axis)
    ):
        raise TypeError(f"bounds[{name!r}] must be (lower, upper), not {axis!r:.200}. {KINDS}")
