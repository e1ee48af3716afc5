"""When the hyperparameters are fitted again. The paper does so at every infill, which is slow."""

from collections.abc import Callable
from typing import NamedTuple

from sego.kriging import Kriging
from sego.numerics.arrays import Array

RESTART_GROWTH = 2.0  # a refit also tries a fresh guess once the model has grown by this factor
SURPRISE = 2.5  # standard deviations by which new designs may miss before they force a refit
LARGE = 160  # designs past which a new one hardly changes the model, so less work is redone

Rows = Callable[[int], tuple[Array, Array, Array]]  # u, y and noise, from that design on


class Fit(NamedTuple):
    """A model, and its size when it was last fitted and when it last tried a fresh guess."""

    model: Kriging
    fitted_at: int
    restarted_at: int


class Schedule(NamedTuple):
    growth: float  # refit once the designs have grown by this factor
    fit_power: bool
    relative: bool
    first_fit: Callable[..., Kriging] | None = None  # in place of `Kriging.fit`, for the plan

    def update(self, last: Fit | None, size: int, rows: Rows) -> Fit:
        """The model of `size` designs: the last one extended if that will do, or else a new fit."""
        growth = self.growth**3 if size > LARGE else self.growth
        if last and size <= growth * last.fitted_at:
            model = last.model.extended(*rows(len(last.model.y)))
            if model.surprise(last.fitted_at) < SURPRISE:
                return last._replace(model=model)
        restarted_at = last.restarted_at if last else 0
        restart = RESTART_GROWTH * restarted_at <= min(size, LARGE)
        fit = self.first_fit if self.first_fit and not last else Kriging.fit
        model = fit(
            *rows(0),
            fit_power=self.fit_power,
            relative=self.relative,
            start=last.model.hyper if last else None,
            restart=restart,
        )
        return Fit(model, size, size if restart else restarted_at)
