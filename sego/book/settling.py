"""When a sample mean has "settled", for claims 10 and 14. The paper judges it by eye."""

from numpy.typing import ArrayLike

from sego.book.verdicts import PRINTED_TOLERANCE
from sego.numerics.arrays import Array
from sego.numerics.intervals import Interval, bootstrap


def draws_to_settle(values: ArrayLike, tolerance: float = PRINTED_TOLERANCE) -> Interval:
    """The draws that put a mean within `tolerance` of J, as a share of J, 95 times in 100.

    `values` are independent values of φ at one design.
    """

    def needed(sample: Array, axis: int) -> Array:
        return (1.96 * sample.std(axis=axis, ddof=1) / (tolerance * sample.mean(axis=axis))) ** 2

    return bootstrap(needed, values)
