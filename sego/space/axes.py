"""The kinds of design axis besides a plain (lower, upper) pair."""

import math
from dataclasses import dataclass
from typing import Never

from sego.numerics import checks

LARGEST = 2**50  # past this, a float cannot tell the cells of neighbouring integers apart


@dataclass(frozen=True, repr=False)
class Axis:
    lower: float
    upper: float

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.lower!r}, {self.upper!r})"


class Integer(Axis):
    """An axis of the whole numbers from `lower` to `upper`, both included.

    If `bounds` is a dict, phi gets an `int`. If it is a list, phi gets whole numbers in an array,
    whose type is integer only if every axis is.
    """

    def __init__(self, lower: int, upper: int, *step: Never, **others: Never) -> None:
        if step or others:
            raise TypeError(
                "Integer takes only its two limits. For 10, 15, ..., 50, write Integer(2, 10) and "
                "multiply by 5 inside phi. For whole numbers that span decades, write "
                "Log(1, 1000) and round inside phi."
            )
        super().__init__(
            checks.count("Integer's lower limit", lower, least=-LARGEST, most=LARGEST),
            checks.count("Integer's upper limit", upper, least=-LARGEST, most=LARGEST),
        )


class Log(Axis):
    """An axis that spans decades, which the search treats alike. Phi gets the value itself."""

    def __init__(self, lower: float, upper: float) -> None:
        lower = checks.number("Log's lower limit", lower, least=-math.inf)
        upper = checks.number("Log's upper limit", upper, least=-math.inf)
        if min(lower, upper) <= 0:
            raise ValueError(
                f"Log({lower:g}, {upper:g}) needs limits above 0. Give the values themselves, "
                "as in Log(1e-6, 1e2), and not their logarithms."
            )
        super().__init__(lower, upper)
