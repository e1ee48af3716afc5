"""How every figure looks."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.pyplot as plt

#: Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")

#: The colour of each method, and of the true objective, in every figure.
COLOURS = {
    "adaptive": PALETTE[0],
    "constant": PALETTE[1],
    "joint": PALETTE[2],
    "gbnm": PALETTE[3],
    "truth": "#000000",
}

#: The mark of each method.
MARKERS = {"adaptive": "o", "constant": "s", "gbnm": "D", "joint": "^"}

#: Matplotlib settings, for ``plt.rc_context(STYLE)`` or ``plt.rcParams.update(STYLE)``.
STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.prop_cycle": plt.cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "figure.facecolor": "white",
    "figure.figsize": (5.4, 3.2),
    "font.size": 10,
    "grid.color": "#E6E6E6",
    "image.cmap": "viridis",
    "legend.columnspacing": 1.2,
    "legend.frameon": False,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.6,
}


@contextmanager
def _style() -> Iterator[None]:
    # rc_context would also undo the interactive mode that a notebook's first figure switches on.
    before = {key: plt.rcParams[key] for key in STYLE}
    plt.rcParams.update(STYLE)
    try:
        yield
    finally:
        plt.rcParams.update(before)


styled: Any = _style()  # as a decorator, it leaves the user's settings alone


def as_text(name: object) -> str:
    return str(name).replace("$", r"\$")  # which would otherwise begin a formula
