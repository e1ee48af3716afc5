"""The runs that a study's folder holds, and whether they are still the runs that are asked for."""

import warnings
from typing import Any

import numpy as np

from sego.files.journal import Journal, Record, plain
from sego.problems import Problem
from sego.run import arguments
from sego.run.study_code import code_digest
from sego.run.study_grid import Grid, functions, statement_of
from sego.space.identity import agree, alike

KEY = ["problem", "method", "budget", "seed"]
STORED = {*KEY, "value", "fun", "stderr", "nfev", "n_points", "d"}


def resume(journal: Journal, grid: Grid) -> dict[tuple[Any, ...], Record]:
    """The stored runs, once it is clear that each label still means what it meant."""
    meanings: dict[tuple[str, str], Any]
    meanings = {("problem", str(label)): _identity(p) for label, p in grid.problems.items()}
    meanings |= {("method", str(label)): _settings(s) for label, s in grid.methods.items()}
    # These two have lines of their own, which older releases pass over.
    for label, problem in grid.problems.items():
        if marks := arguments.check_random(problem.random).fingerprint():
            meanings["random", str(label)] = marks
    codes = {
        str(m): code_digest(s if callable(s["method"]) else functions(s))
        for m, s in grid.methods.items()
        if functions(s)
    }
    # A run was made by the code last defined above it, or if there is none, by the first.
    lines = [r for r in journal.records.values() if r.get("define") == "code"]
    made_by = codes | {r.get("label"): r.get("as") for r in reversed(lines)}
    found = {}
    for line, record in journal.records.items():
        if record.keys() == {"define", "label", "as"}:
            kind, label, stored = record["define"], record["label"], record["as"]
            if kind == "code":
                made_by[label] = stored
            elif not (agree if kind == "random" else alike)(
                meanings.pop((kind, label), stored), stored
            ):
                raise ValueError(
                    f"{journal.name} holds runs of another {kind} under the label {label!r}: "
                    f"{stored!r:.300}. Use a new label or a new folder."
                )
        elif record.keys() >= STORED:
            # A crash before any evaluation costs nothing to retry, and may be a missing package.
            free = record.get("status") == "crashed" and record["nfev"] == 0
            if made_by.get(record["method"]) == codes.get(record["method"]) and not free:
                found[tuple(record[name] for name in KEY)] = record
        else:
            raise journal.damaged(line)
    for label, code in codes.items():
        known = [r["as"] for r in lines if r["label"] == label]
        if known[-1:] != [code]:
            meanings["code", label] = code
        if known and code not in known:
            warnings.warn(
                f"The code of {label!r}, or a value that it uses, has changed since its runs in "
                f"{journal.name}, so they are made again.",
                stacklevel=4,
            )
    if journal.header is None:
        journal.start({})
    journal.append([{"define": k, "label": label, "as": v} for (k, label), v in meanings.items()])
    return found


def _settings(settings: Record) -> Any:
    """An optimiser is known by its code alone."""
    return "optimiser" if callable(settings["method"]) else plain(settings)


def _identity(problem: Problem) -> Record:
    statement = statement_of(problem)
    box = statement.box
    # J at an unremarkable design tells apart problems that differ only inside phi.
    probe = box.to_design(np.linspace(0.382, 0.618, box.n))
    mean = f"{np.asarray(problem.mean(box.present(probe))).item():.6g}" if problem.mean else None
    random = statement.random.describe()
    known = {"name": problem.name, "bounds": box.bounds, "random": random, "probe": mean}
    return plain(known | {key: v for key, v in statement.extras().items() if v is not None})
