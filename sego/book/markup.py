"""Markdown for captions, tables and verdicts.

Unlike HTML, its maths and its links work on the site, in JupyterLab and in a forge's preview. The
few tags in it only give the site something to style, and nothing depends on that styling.
"""

import inspect
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display

from sego.numerics.intervals import Interval, number


def show(markdown: str) -> None:
    display({"text/markdown": markdown}, raw=True)


def text(words: object) -> str:
    """Escape text for one line of Markdown. What stands between dollar signs stays maths."""
    parts = re.split(r"(\$[^$]+\$)", " ".join(str(words).split()))
    parts[::2] = [
        re.sub(r"([\\`*_\[\]|~])", r"\\\1", part.replace("&", "&amp;").replace("<", "&lt;"))
        for part in parts[::2]
    ]
    parts[1::2] = [part.replace("<", r"\lt ").replace("|", r"\vert ") for part in parts[1::2]]
    return "".join(parts)


def block(kind: str, markdown: str, anchor: str = "") -> str:
    """Give Markdown a class for the site's style sheet, and perhaps an anchor to link to."""
    name = f' id="{anchor}"' if anchor else ""
    return f'<div class="book-{kind}"{name}>\n\n{markdown}\n\n</div>\n\n'


def caption(words: str, anchor: str = "") -> str:
    return block("caption", words, anchor)


def folded(summary: str, markdown: str) -> str:
    return f"<details><summary>{summary}</summary>\n\n{markdown}</details>\n\n"


def cell(value: Any, spec: str = "") -> str:
    if isinstance(value, Interval):
        middle, _, ends = format(value, spec).partition(" (")
        return f'{middle} <small class="interval">({ends}</small>' if ends else middle
    if isinstance(value, float | np.floating):
        return "–" if np.isnan(value) else number(float(value), spec)
    if isinstance(value, int | np.integer) and spec:
        return number(int(value), spec)
    return text(value)


def grid(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A table of cells that are Markdown already."""
    lines = [header, [":--"] * len(header), *rows]
    return block("table", "\n".join(f"| {' | '.join(line)} |" for line in lines))


def table(frame: pd.DataFrame, formats: Mapping[str, str]) -> str:
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(names=[name or "" for name in frame.index.names])
    specs = [formats.get(name, "") for name in frame]
    rows = [list(map(cell, row, specs)) for row in frame.itertuples(index=False, name=None)]
    names = [" ".join(map(str, n)) if isinstance(n, tuple) else n for n in frame]
    return grid([text(name) for name in names], rows)


def source(thing: Any, docstring: bool = True) -> str:
    """The library's own lines for a function or a class, under the name of their file."""
    code = inspect.getsource(thing)
    if not docstring:
        code = re.sub(r'(?s) *""".*?"""\n+', "", code, count=1)
    file = thing.__module__.replace(".", "/") + ".py"
    return caption(f"From `{file}`:") + f"```python\n{textwrap.dedent(code)}```\n"


def badge(word: str) -> str:
    return f'<strong class="verdict {word.replace(" ", "-")}">{word}</strong>'
