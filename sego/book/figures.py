"""Figures that several chapters draw."""

import base64
import io
from html import escape
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator
from PIL import Image

from sego import plots

WIDTH = 5.4  # inches; any wider and the labels are too small on a phone
PIXELS_PER_INCH = 115  # as shown on a wide screen
PAPERS_FORM = "The same in the paper's form: J in bars"
STAND_IN = "Figure: "  # opens the text that stands for a figure


def subplots(rows: int = 1, columns: int = 1, height: float | None = None, **options: Any) -> Any:
    """`plt.subplots` at the book's width. Two columns are the most that a phone can show."""
    return plt.subplots(rows, columns, figsize=(WIDTH, height or 0.8 + 2.2 * rows), **options)


def study(runs: pd.DataFrame, y: str = "regret") -> Figure:
    """`plots.study` for runs whose budgets count the evaluations after the plan."""
    names = {"budget": "evaluations after the plan", "new_designs": "new designs"}
    # A few lucky runs would stretch a logarithmic axis, so only the means decide.
    means = runs.groupby(["problem", "method", "budget"])[y].mean().groupby("problem")
    log = y != "value" and bool((means.min() > 0).all() and (means.max() > 15 * means.min()).any())
    return plots.study(runs.rename(columns=names), y=names.get(y, y), x=names["budget"], log=log)


def power_of_ten(value: float) -> str:
    """A short label for an axis."""
    exponent = np.log10(value)
    return f"$10^{{{exponent:.0f}}}$" if exponent.is_integer() and exponent else f"{value:g}"


def png(figure: Figure) -> bytes:
    """The figure on white, for dark pages too, and in a palette, as notebooks are kept in git."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=170, facecolor="white", pil_kwargs={"compress_level": 0})
    image = Image.open(full).convert("RGB")
    image = image.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    image.save(small, format="png")
    return small.getvalue()


def plain_log_scale(ax: Axes) -> None:
    """A logarithmic y axis with plain numbers, and enough of them over a short range."""
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    steps = (1,) if high > 100 * low else (1, 2, 5) if high > 5 * low else (1, 1.5, 2, 3, 5, 7)
    ax.yaxis.set_major_locator(LogLocator(subs=steps))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter("{x:g}")


def show_figure(figure: Figure, alt: str, folded: str = "") -> bytes:
    """Show a figure with its alt text, close it, and return its PNG.

    A figure that is `folded` stands behind those words until a reader opens it.
    """
    image, width = png(figure), round(PIXELS_PER_INCH * figure.get_figwidth())
    plt.close(figure)
    encoded = base64.b64encode(image).decode()
    data = {"text/plain": f"{STAND_IN}{alt}"}  # nbval passes over pixels, but compares this
    if folded:
        tag = f'<img src="data:image/png;base64,{encoded}" alt="{escape(alt)}" width="{width}">'
        data["text/html"] = f"<details><summary>{escape(folded)}</summary>{tag}</details>"
    else:
        data["image/png"] = encoded
    display(data, raw=True, metadata={"image/png": {"alt": alt, "width": width}})
    return image
