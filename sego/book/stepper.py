"""A search that a reader can step through: recorded here, and drawn in the browser by stepper.js.

Plotting libraries with sliders need a kernel, the network or megabytes of script in each notebook.
This is one HTML element that carries its data and its script. A viewer that strips scripts shows
the sentence inside the element, which points to a still picture.
"""

import base64
import html
import itertools
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from IPython.display import display

from sego.book import results, stall
from sego.numerics.arrays import Array

EVERY = 8  # of the designs of stall.truth, every eighth is enough for a smooth curve
FALLBACK = (
    "A search that you can step through belongs here, but this viewer does not run its script. "
    "In JupyterLab, run the notebook or choose Trust Notebook in the command palette. "
    "The chapter on the adaptive target also has a still picture of the same searches."
)

Searches = Mapping[str, Mapping[str, Sequence[stall.Step]]]  # by reading, then by rule


def record(steps: Iterable[stall.Step], infills: int) -> list[stall.Step]:
    """A search after 0, 1, ..., `infills` infills."""
    return list(itertools.islice(steps, infills + 1))


def show(searches: Searches, store_as: str, note: str = "") -> None:
    """Show the searches above a note. A refresh also stores them, for the landing page."""
    element = markup(searches, note)
    if staging := os.environ.get(results.STAGING):
        Path(staging, store_as).write_bytes(element.encode())
    display({"text/html": element, "text/plain": FALLBACK}, raw=True)


def data(searches: Searches) -> dict[str, Any]:
    """All that the page draws. Every search must have the same number of steps."""
    truth = stall.truth()[1]
    every = [steps for rules in searches.values() for steps in rules.values()]
    seen = np.concatenate([truth, *(steps[-1].model.y for steps in every)])
    margin = 0.12 * np.ptp(seen)
    return {
        "width": stall.WIDTH,
        "range": _short([seen.min() - margin, seen.max() + margin]),
        "truth": _curve(truth[::EVERY]),
        "readings": [
            {"name": reading, "rules": [_search(*rule) for rule in rules.items()]}
            for reading, rules in searches.items()
        ],
    }


def markup(searches: Searches, note: str = "") -> str:
    """The element and its script, for a notebook's output or a page of the site."""
    script = resources.files("sego.book").joinpath("stepper.js").read_text(encoding="utf-8")
    text = json.dumps(data(searches) | {"note": note}, separators=(",", ":"), allow_nan=False)
    attribute = html.escape(text, quote=False).replace("'", "&#39;")
    return (
        f"<sego-stepper data-lm-suppress-shortcuts data-searches='{attribute}'>\n"
        f"<p><em>{FALLBACK}</em></p>\n</sego-stepper>\n<script>\n{script}</script>\n"
    )


def _search(name: str, steps: Sequence[stall.Step]) -> dict[str, Any]:
    first, last = steps[0], steps[-1]
    settings = first.search.settings
    return {
        "name": name,
        "radius": stall.WIDTH * settings.radius if settings.adaptive else None,
        "plan": len(first.designs),
        "designs": _short(last.designs),
        "estimates": _short(last.model.y),
        "frames": [_frame(*pair) for pair in itertools.pairwise(steps)],
    }


def _frame(step: stall.Step, following: stall.Step) -> dict[str, Any]:
    """One infill: the model that chose it, its target and cost, and where it leaves the search."""
    grid = stall.truth()[0][::EVERY]
    mean, s = step.predict(grid)
    valley, infills = stall.valley(following.best), following.designs[-following.infills :]
    return {
        "mean": _curve(mean),
        "s": _curve(s),
        "aei": _curve(step.aei(grid)),
        "next": _short([step.next, step.aei(step.next).item()]),
        "best": _short([step.best, step.predict(step.best)[0].item()]),
        "close": step.n_close,
        "target": _short([step.target])[0],
        "draws": following.nfev - step.nfev,
        "spent": following.nfev,
        "regret": _short([stall.regret(following.best)])[0],
        "deepest": bool(valley == stall.deepest()),
        "visits": int((stall.valley(infills) == valley).sum()),
        "flat": step.flat,
    }


def _curve(values: Array) -> list[Any]:
    """Its least and greatest value, and a byte a point between them: finer than a pixel."""
    low, high = values.min(), values.max()
    levels = np.rint(255 * ((values - low) / (high - low or 1.0))).astype(np.uint8)
    return [*_short([low, high]), base64.b64encode(levels.tobytes()).decode()]


def _short(values: Iterable[float]) -> list[float]:
    return [float(f"{value:.4g}") for value in values]
