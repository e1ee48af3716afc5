"""Turn a notebook's parameters, as people type them, into the types that its first cell states."""

import ast
import difflib
import functools
import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from types import NoneType, UnionType
from typing import Any, get_args, get_origin

# A tuple is an inclusive range and a list is a choice. Any other number must be positive.
Limit = tuple[float, float] | list[Any]
LIMITS: dict[str, Limit] = {
    "reading": ["replica", "ours", "printed", "both"],
    "runs": (2, 100_000),
    "seed": (0, math.inf),
    "workers": (-1, 1024),
}
SETS = ("barriers", "budgets", "problems", "sigmas", "targets")  # a repeat would count twice
INJECTED = "# Parameters\n"  # opens the cell that papermill adds
WORDS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def read(
    namespace: Mapping[str, Any], book_cell: str, limits: Mapping[str, Limit]
) -> tuple[dict[str, Any], list[str]]:
    """Each parameter's value, converted and checked, and notes on names that the book lacks.

    The names come from the cell of parameters as it was last run, and not from the namespace,
    which remembers every misspelling. Their types come from the book's own cell where it has them.
    """
    cell = last_cell(namespace, book_cell)
    typed, books = _assigned(cell), _assigned(book_cell)
    declared, notes = {**declarations(cell), **declarations(book_cell)}, []
    names = [*books] or [*declared]
    injected = [name for name in _injected(namespace.get("In", ())) if name not in typed]
    for name in [name for name in [*(typed if books else ()), *injected] if name not in names]:
        close = difflib.get_close_matches(name.lower(), names, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        if name not in typed or (close and close[0] not in typed):
            raise ValueError(
                f"Unknown parameter {name!r}.{hint} This notebook takes: {', '.join(names)}."
            )
        notes.append(
            f"`{name}` is not a parameter of the book's chapter, so it changes nothing unless "
            f"your own code uses it.{hint}"
        )
    # A copy may be older than one of the parameters.
    defaults = {name: ast.literal_eval(value) for name, value in books.items() if name not in typed}
    namespace, optional = {**defaults, **namespace}, _optional(f"{book_cell}\n{cell}")
    declared = {name: kind for name, kind in declared.items() if name in namespace}
    values: dict[str, Any] = {}
    for name, kind in declared.items():
        if name in optional and str(namespace[name]).strip() in ("", "[]"):
            values[name] = []
            continue
        try:
            value = _convert(namespace[name], kind, {**LIMITS, **limits}.get(name))
            if name in SETS and isinstance(value, list) and len(set(value)) < len(value):
                raise ValueError("it must not repeat a value")
            if name == "workers" and value == 0:
                raise ValueError("it must be a number of processes, or -1 for every core")
        except ValueError as error:
            raise ValueError(f"Bad parameter {name}={namespace[name]!r}: {error}.") from None
        values[name] = sorted(value) if name == "budgets" else value
    return values, notes


def last_cell(namespace: Mapping[str, Any], book_cell: str) -> str:
    """The cell of parameters that ran last. nbval keeps no history, and runs the book's own."""
    books = _assigned(book_cell).keys()
    for cell in reversed(namespace.get("In", ())):
        if cell.startswith(INJECTED):
            continue
        if len(books & _assigned(cell).keys()) > len(books) / 2 if books else declarations(cell):
            return cell
    return book_cell


def _injected(cells: Iterable[str]) -> list[str]:
    """The names that papermill set. It only warns of one that the notebook does not have."""
    injected = [cell for cell in cells if cell.startswith(INJECTED)]
    return re.findall(r"(?m)^(\S+) = ", "".join(injected[-1:]))


def _convert(value: Any, kind: Any, limit: Limit | None) -> Any:
    if isinstance(kind, UnionType):
        if value is None or str(value).strip().lower() in ("none", "null", ""):
            return None
        (kind,) = set(get_args(kind)) - {NoneType}
    if get_origin(kind) is list:
        return [_convert(item, get_args(kind)[0], limit) for item in _items(value)]
    if kind is bool:
        if (word := str(value).strip().lower()) not in WORDS:
            raise ValueError("it must be true or false")
        return WORDS[word]
    value = str(value).strip() if kind is str else _number(value, kind)
    if isinstance(limit, list):
        if value not in limit:
            raise ValueError(f"{value!r} is not one of {', '.join(map(repr, limit))}")
    elif limit is not None:
        if value < limit[0] and math.isinf(limit[1]):
            raise ValueError(f"{value} is less than {limit[0]:g}")
        if not limit[0] <= value <= limit[1]:
            raise ValueError(f"{value:g} is not between {limit[0]:g} and {limit[1]:g}")
    elif kind is not str and value <= 0:
        raise ValueError(f"{value:g} is not positive")
    return value


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        value = [item.strip("'\"") for item in re.findall(r"[^,;\s\[\]()]+", value)]
    items = list(value) if isinstance(value, Iterable) else [value]
    if not items:
        raise ValueError("it needs at least one value")
    return items


def _number(value: Any, kind: type) -> float:
    if kind is int and re.fullmatch(r"\s*\d+\s*", str(value)):
        return int(value)  # a float would round a long seed
    try:
        number = float(str(value))  # through text, so that True is refused
    except ValueError:
        raise ValueError(f"{value!r} is not a single number") from None
    if not math.isfinite(number):
        raise ValueError(f"{value!r} is not finite")
    if kind is int and not number.is_integer():
        raise ValueError(f"{value!r} is not a whole number")
    return kind(number)


def _optional(source: str) -> list[str]:
    """The parameters whose default is an empty list. Papermill cannot read `list | None`."""
    return re.findall(r"(?m)^(\w+): list\S+ = \[\]", source)


def declarations(source: str) -> dict[str, Any]:
    """The type of each parameter that a cell declares."""
    kinds = {}
    for line in _lines(source):
        with suppress(NameError):  # a parameter's type is built in
            if isinstance(line, ast.AnnAssign):
                kinds[ast.unparse(line.target)] = eval(ast.unparse(line.annotation), {})
    return kinds


def _assigned(source: str) -> dict[str, ast.expr]:
    """What a cell assigns to each name, with a type or without."""
    return {
        target.id: line.value
        for line in _lines(source)
        if isinstance(line, ast.Assign | ast.AnnAssign) and line.value
        for target in (line.targets if isinstance(line, ast.Assign) else [line.target])
        if isinstance(target, ast.Name)
    }


@functools.cache
def _lines(source: str) -> list[ast.stmt]:
    """A cell's statements, without its magics. A cell that could not run has none."""
    try:
        return ast.parse(re.sub(r"(?m)^[%!].*", "", source)).body
    except SyntaxError:
        return []
