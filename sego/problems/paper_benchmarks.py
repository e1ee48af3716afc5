"""The paper's benchmarks (section 6.1), each with the settings under which it was run."""

from dataclasses import dataclass, fields

from sego.problems.benchmarks import branin, hartmann, levy, wave
from sego.problems.problem import Problem


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Benchmark(Problem):
    """A `Problem` with the paper's protocol.

    Attributes
    ----------
    budgets
        The paper's budgets. They count the evaluations after the initial plan.
    target
        The constant target variance that the paper sets against the adaptive one.
    runs
        How many runs the paper makes of each setting.
    """

    budgets: tuple[int, ...]
    target: float
    runs: int = 100

    @property
    def plan(self) -> int:
        """The evaluations in the paper's initial plan."""
        return 7 * len(self.bounds)

    @property
    def totals(self) -> list[int]:
        """The budgets with the plan added, as `minimize` and `study` count them."""
        return [self.plan + budget for budget in self.budgets]


def paper() -> dict[str, Benchmark]:
    """The paper's eight benchmarks by label, ready for `sego.study`.

    >>> levy = paper()["10D, σ = 0.01"]
    >>> levy.budgets, levy.totals, levy.target, levy.runs
    ((50, 100, 150), [120, 170, 220], 0.01, 100)

    The paper does not give σ for the case with 54 random variables. We take the lower of its two.
    """
    short, long = (50, 100, 150), (100, 300, 1000)
    cases = {
        **{f"1D, σ = {sigma}": (wave(sigma), short, 1e-3) for sigma in (0.2, 0.3)},
        **{f"2D, σ = {sigma}": (branin(sigma), long, 1e-2) for sigma in (0.01, 0.05)},
        **{f"6D, σ = {sigma}": (hartmann(sigma), short, 1e-3) for sigma in (0.05, 0.1)},
        "6D, 54 variables": (hartmann(0.05, n_random=54), short, 1e-3),
        "10D, σ = 0.01": (levy(0.01), short, 1e-2),
    }
    return {
        label: Benchmark(
            **{field.name: getattr(problem, field.name) for field in fields(problem)},
            budgets=budgets,
            target=target,
        )
        for label, (problem, budgets, target) in cases.items()
    }
