"""`verify`: the objective and the constraints at one design, from draws that no model has seen."""

import contextlib
import math
import numbers
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from sego.methods.base import Amend, Setup, unchanged
from sego.numerics import checks
from sego.numerics.arrays import Array
from sego.run import arguments
from sego.run.calling import Calling
from sego.run.evaluation import Evaluator
from sego.run.loop import loop
from sego.run.result import Result
from sego.run.search import Search
from sego.run.workers.options import Workers
from sego.space.axes import Integer
from sego.space.box import as_vector
from sego.space.statement import Statement
from sego.space.statistics import Constraint, CVaR, Mean, MeanPlusSd, Quantile, Statistic

FRESH = 7919  # keys a stream of draws that no search with the same seed has used
TAIL = 10  # draws in a tail, or unlike all the rest, without which no interval is worth stating
SIDE = 0.025  # the chance of missing on each side of an interval
WIDTH = 2 * stats.norm.isf(SIDE)  # of an interval, in standard errors


def verify(
    phi: Callable[..., Any],
    design: Any,
    random: Any = None,
    *,
    draws: int = 1000,
    objective: Statistic | None = None,
    constraints: Any = None,
    args: Any = (),
    seed: int | np.random.Generator | None = None,
    vectorized: bool = False,
    workers: Any = 1,
    timeout: float | None = None,
    catch: type[Exception] | Iterable[type[Exception]] = (),
    progress: bool | None = None,
) -> pd.DataFrame:
    """Estimate the objective and the constraints at one design from fresh draws, with no model.

    >>> import sego
    >>> from scipy import stats
    >>> limit = sego.Quantile(0.9) <= 4
    >>> table = sego.verify(lambda d, x: d[0] + x[0], [2], stats.norm(), constraints=limit, seed=0)
    >>> table.loc["Quantile(0.9) <= 4", "verdict"]
    'met'

    Parameters
    ----------
    phi, random, args, seed, vectorized, workers, timeout, catch, progress
        As in `minimize`. `random` may differ from that of the search, such as draws held back.
    design
        A `Result`, or a design as a list or a dict.
    draws
        How many evaluations to make. To confirm a limit that may be passed once in N draws takes
        at least 4 N of them, and far more if the design is close to it.
    objective, constraints
        As in `minimize`, and by default those of the `Result`.

    Returns
    -------
    DataFrame
        A row for the objective, and one for each constraint on a statistic: its `estimate`, the
        `stderr` of that, and a 95% interval from `low` to `high`. The interval is exact for a
        quantile, and for the mean of an output that is always 0 or 1. The others rest on the
        central limit theorem, and cannot allow for a loss that no draw has shown. An interval is
        infinite where the draws are too few. `failed` counts the evaluations that are left out.

        With constraints come their `limit`, the share of the draws that are `beyond` it, and a
        `verdict`. That is "met" or "broken" if the whole interval says so, and else "unclear", as
        it is for a design that sits on its limit. After a failure it is never "met".

    Notes
    -----
    An exception from phi carries the evaluations so far as `error.partial_result.history`.
    """
    count = checks.count("draws", draws, least=2, most=arguments.MAX_BUDGET)
    parallel = Workers(workers, False, timeout)
    checks.choice("progress", progress, (None, True, False))
    if isinstance(design, Result):
        if not np.isfinite(design.x).all():
            raise ValueError(f"The result has no design to check. {design.message}")
        objective = design.get("objective") if objective is None else objective
        if constraints is None and getattr(design, "constraints", None) is not None:
            constraints = list(design.constraints["constraint"])
        design = design.get("design", design.x)
    statement = arguments.check_statement(_corner(design), random, objective, constraints)
    statement.check_allowed(statement.box.lower, "design")
    evaluate = Evaluator(Calling(phi, statement, vectorized, args), catch)
    start = statement.box.lower

    def build(setup: Setup) -> _Repeat:
        return _Repeat(setup, count)

    search = Search(statement, count, "joint", {}, seed, x0=start, build=build)
    try:
        loop(search, evaluate, parallel, None, progress)
    except BaseException as error:
        with contextlib.suppress(AttributeError):  # a frozen exception
            error.partial_result = search.result(design=False).complete()  # type: ignore[attr-defined]
        raise
    y = search.ledger.evaluations().y
    if (good := ~np.isnan(y[:, 0])).sum() < 2:
        failures = f"{search.ledger.failures} of {count} evaluations failed"
        raise RuntimeError(f"{failures}, which leaves too few.") from evaluate.caught
    if not good.all():
        message = (
            f"{np.sum(~good)} of {count} evaluations failed, and the estimates leave them out."
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return _table(statement, dict(zip(statement.outputs, y[good].T, strict=True)), np.sum(~good))


class _Repeat:
    """The method that only draws at x0."""

    minimum_budget = 0

    def __init__(self, setup: Setup, count: int) -> None:
        assert setup.start is not None
        draws = setup.random.sample(count, np.random.default_rng((setup.seed, FRESH)))
        self.proposals = [(setup.start, draws)]

    def propose(self, amend: Amend = unchanged) -> tuple[Array, Array] | None:
        return self.proposals.pop() if self.proposals else None

    def observe(self, index: int, value: float) -> None:
        pass  # the ledger has it

    def report(self) -> None:
        return None


def _corner(design: Any) -> Any:
    """Bounds whose lower corner is the design, and which hand it to phi in the same form."""
    named = isinstance(design, Mapping)
    given = list(design.values()) if named else design
    values = as_vector(given, np.size(np.array(given, dtype=object)), "design").tolist()
    whole = isinstance(design, np.ndarray) and design.dtype.kind == "i"
    ints = [isinstance(v, numbers.Integral) for v in given] if named else [whole] * len(values)
    axes = [
        Integer(int(v), int(v) + 1) if is_int else (v, v + (abs(v) or 1))
        for v, is_int in zip(values, ints, strict=True)
    ]
    return dict(zip(design, axes, strict=True)) if named else axes


def _table(statement: Statement, outputs: dict[str, Array], failed: int) -> pd.DataFrame:
    rows = {str(statement.objective): _estimate(statement.objective, outputs)}
    for c in statement.constraints:
        row = _estimate(c.statistic, outputs)
        beyond = np.mean(c.margin(outputs[c.statistic.of]) < 0)
        rows[str(c)] = row | {
            "limit": c.limit,
            "beyond": beyond,
            "verdict": _verdict(c, row, failed),
        }
    return pd.DataFrame.from_dict(rows, orient="index").loc[list(rows)].assign(failed=failed)


def _estimate(statistic: Statistic, outputs: dict[str, Array]) -> dict[str, Any]:
    y = np.sort(outputs[statistic.of])
    n, value = len(y), float(statistic(y))
    if isinstance(statistic, Quantile):
        # How many draws fall below the true quantile is binomial, whatever the distribution.
        first, last = stats.binom.ppf([SIDE, 1 - SIDE], n, statistic.level).astype(int)
        low, high = np.concatenate([[-math.inf], y, [math.inf]])[[first, last + 1]]
        return {"estimate": value, "stderr": (high - low) / WIDTH, "low": low, "high": high}
    if isinstance(statistic, Mean) and np.isin(y, (0, 1)).all():  # the chance of an event
        low, high = stats.binomtest(int(y.sum()), n).proportion_ci(1 - 2 * SIDE)
        return {"estimate": value, "stderr": (high - low) / WIDTH, "low": low, "high": high}
    alike = np.unique(y, return_counts=True)[1].max()
    if not isinstance(statistic, CVaR) and 0 < n - alike < TAIL <= alike:  # a loss seen too seldom
        return {"estimate": value, "stderr": math.inf, "low": -math.inf, "high": math.inf}
    influence, degrees = y, n - 1.0  # what each draw adds to the estimate, to first order
    if isinstance(statistic, CVaR):
        edge = Quantile(statistic.level)(y)
        influence = np.maximum(y - edge, 0) / (1 - statistic.level)
        degrees = n * (1 - statistic.level)
    elif isinstance(statistic, MeanPlusSd) and y.std() > 0:
        influence = y + statistic.k * (y - y.mean()) ** 2 / (2 * y.std())
    stderr = influence.std(ddof=1) / math.sqrt(n)
    if isinstance(statistic, CVaR) and round(degrees, 6) < TAIL:
        low = _estimate(Quantile(statistic.level, of=statistic.of), outputs)["low"]
        return {"estimate": value, "stderr": math.inf, "low": low, "high": math.inf}
    reach = stats.t.isf(SIDE, degrees) * stderr
    return {"estimate": value, "stderr": stderr, "low": value - reach, "high": value + reach}


def _verdict(constraint: Constraint, row: dict[str, Any], failed: int) -> str:
    safe = constraint.margin(np.array([row["low"], row["high"]])) >= 0
    return "met" if safe.all() and not failed else "unclear" if safe.any() else "broken"
