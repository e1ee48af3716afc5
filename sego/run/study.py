"""`study`: many seeded runs of several methods on several problems."""

import contextlib
import itertools
import math
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import effective_n_jobs

from sego.files.journal import Journal, Record, plain
from sego.methods.base import Method, Setup
from sego.numerics import checks
from sego.numerics.threads import one_thread
from sego.problems import Problem
from sego.problems.problem import true_margins
from sego.run import arguments
from sego.run.calling import Calling
from sego.run.evaluation import Evaluator
from sego.run.progress import progress_bar
from sego.run.search import Search
from sego.run.study_grid import Grid
from sego.run.workers.courier import Courier
from sego.run.workers.pools import open_pool
from sego.space.identity import agree, alike
from sego.space.statement import Statement

KEY = ["problem", "method", "budget", "seed"]
MEASURES = ["value", "regret", "fun", "stderr", "nfev", "n_points"]
JUDGED = ["success", "violation"]  # measures that only constraints on statistics bring

Build = Callable[[str, Mapping[str, Any], Setup], Method]  # from a method's name and options


class Run(NamedTuple):
    labels: tuple[Any, Any]  # of the problem and of the method
    problem: Problem
    settings: dict[str, Any]
    budgets: list[int]  # ascending
    seed: int
    build: Build


def study(
    problems: Problem | Iterable[Problem] | Mapping[Any, Problem],
    methods: str | Iterable[str] | Mapping[Any, Any],
    budgets: float | Iterable[float],
    seeds: int | Iterable[int],
    *,
    workers: int = -1,
    folder: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Run every method on every problem with every budget and seed.

    >>> import sego
    >>> wave, methods = sego.problems.wave(0.3), ["adaptive", "constant"]
    >>> runs = sego.study(wave, methods, [50, 100], seeds=3, workers=1)
    >>> len(runs)
    12

    Each row is what `minimize` gives for its seed, whatever the number of workers and whatever
    else is in the study, unless phi draws noise of its own. Smaller budgets cost almost nothing:
    they are read off the longest run.

    Parameters
    ----------
    problems
        A `Problem`, a list of them, or a dictionary from label to `Problem`.
    methods
        A method's name, a list of names, or a dictionary from label to settings, such as
        `{"tight": dict(method="constant", target_variance=1e-3)}`.
        They may hold `x0` and `tol` too.
    budgets
        A budget, or several.
    seeds
        A count, for the seeds 0, 1, ..., or the seeds themselves.
    workers
        How many runs to make at a time through joblib, or -1 for one on each core. Inside
        `joblib.parallel_config(backend="dask")` they run on a Dask cluster.
    folder
        Where to keep each run as it finishes. A later call makes only the runs that are missing.
    progress
        As in `minimize`.

    Returns
    -------
    DataFrame
        A row a run: `problem`, `method`, `budget`, `seed`; `value`, the true J at the reported
        design, and `regret`, its excess over the minimum (both NaN if the problem has no `mean`);
        the method's own `fun` and `stderr`; `nfev`; `n_points`, the number of distinct designs
        evaluated; and the design `d0`, `d1`, ..., or under its names.

        If a problem limits a statistic, there are also `success`, as in `Result`, and `violation`:
        the most by which a true statistic passes its limit, 0 if none does, and NaN if the problem
        has no `statistics`. A design that passes a limit may have a negative regret.
    """
    return conduct(Grid.checked(problems, methods, budgets, seeds), workers, folder, progress)


def conduct(
    grid: Grid,
    workers: int,
    folder: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    build: Build = arguments.build,
) -> pd.DataFrame:
    """`study`, with a say in how each run's method is built."""
    cases, settings, budgets, seeds = grid
    workers = effective_n_jobs(arguments.check_workers(workers))
    checks.choice("progress", progress, (None, True, False))
    statements = {label: _statement(problem) for label, problem in cases.items()}
    axes = list(dict.fromkeys(name for s in statements.values() for name in s.box.labels))
    judged = JUDGED if any(s.constraints for s in statements.values()) else []
    if taken := set(axes) & {*KEY, *MEASURES, *judged}:
        raise ValueError(f"{min(taken)!r} is a column of a study's table: rename it in bounds.")
    for p, problem in cases.items():
        for m, options in settings.items():
            _start(Run((p, m), problem, options, [min(budgets)], seeds[0], build))
    with one_thread:
        minima = {label: problem.minimum for label, problem in cases.items()}

    with contextlib.ExitStack() as stack:
        journal = None
        if folder is not None:
            if not isinstance(folder, str | os.PathLike):
                raise TypeError(f"folder must be a path, not {folder!r:.200}.")
            journal = Journal(Path(folder) / "runs.jsonl", "study", "folder's file")
            stack.callback(journal.close)
        found = _resume(journal, cases, settings) if journal else {}
        # Seeds vary slowest, so that every share of the list holds a like mix of slow and quick.
        runs = [
            Run((p, m), cases[p], settings[m], missing, seed, build)
            for seed in seeds
            for p in cases
            for m in settings
            if (missing := sorted(b for b in budgets if (str(p), str(m), b, seed) not in found))
        ]
        total = len(seeds) * len(cases) * len(settings)
        bar = stack.enter_context(progress_bar(progress, total, total - len(runs), "run"))
        shares = _shares(runs, workers, most=1 if journal or workers == 1 else 10)
        for count, rows in stack.enter_context(
            contextlib.closing(_as_they_finish(shares, workers))
        ):
            if journal:
                journal.append(plain(rows))
            found |= {tuple(row[name] for name in KEY): row for row in rows}
            bar.update(count)

    table = []
    for key in ((p, m, b, s) for p in cases for m in settings for b in budgets for s in seeds):
        row = found[str(key[0]), str(key[1]), *key[2:]]
        value, minimum = float(row["value"]), minima[key[0]]
        regret = math.nan if minimum is None else value - minimum
        estimate = float(row["fun"]), float(row["stderr"])
        d = dict(zip(statements[key[0]].box.labels, map(float, row["d"]), strict=True))
        verdict = row.get("success", not math.isnan(estimate[0])), float(row.get("violation", 0))
        rest = [*verdict[: len(judged)], *(d.get(name, math.nan) for name in axes)]
        table.append([*key, value, regret, *estimate, row["nfev"], row["n_points"], *rest])
    return pd.DataFrame(table, columns=KEY + MEASURES + judged + axes)


def _statement(problem: Problem) -> Statement:
    given = problem.bounds, problem.random, problem.objective, problem.constraints
    return arguments.check_statement(*given)


def _start(run: Run) -> tuple[Search, Evaluator]:
    problem = run.problem
    with _blame(run):
        options = dict(run.settings)
        method = options.pop("method")
        x0, tol = options.pop("x0", None), options.pop("tol", None)
        statement = _statement(problem)
        evaluate = Evaluator(Calling(problem.phi, statement, problem.vectorized))
        budget, build = run.budgets[-1], partial(run.build, method, options)
        search = Search(statement, budget, method, options, run.seed, x0=x0, tol=tol, build=build)
        return search, evaluate


def _run(run: Run) -> Iterator[Record]:
    search, evaluate = _start(run)
    mean, statement = run.problem.mean, search.statement
    for budget in run.budgets:
        with _blame(run):
            search.budget = budget
            while block := search.take(arguments.MAX_BUDGET):
                evaluate.here(search, block)
            result = search.result()
            value = np.asarray(mean(result.design)).item() if mean and result.success else np.nan
            judged = {}
            if statement.constraints:
                found = np.isfinite(result.x).all()
                margins = true_margins(run.problem, statement, result.x) if found else [np.nan]
                judged = {"success": result.success, "violation": np.maximum(-np.min(margins), 0)}
        yield {
            "problem": str(run.labels[0]),
            "method": str(run.labels[1]),
            "budget": budget,
            "seed": run.seed,
            "value": value,
            "fun": result.fun,
            "stderr": result.stderr,
            "nfev": result.nfev,
            "n_points": len({d.tobytes() for _, d, _ in search.ledger.blocks}),
            "d": result.x.tolist(),
            **judged,
        }


def _run_all(runs: list[Run]) -> tuple[int, list[Record]]:
    with one_thread:
        return len(runs), [row for run in runs for row in _run(run)]


def _as_they_finish(
    shares: Iterator[list[Run]], workers: int
) -> Generator[tuple[int, list[Record]], None, None]:
    courier = Courier()
    running: dict[Future[Any], list[Run]] = {}
    with open_pool(workers) as pool:
        ahead = 2 * workers if pool.copies else workers  # so that no process waits for its next
        while True:
            for share in itertools.islice(shares, max(ahead, 1) - len(running)):
                phis = {str(run.labels[0]): run.problem.phi for run in share}
                task = courier.pack(pool, partial(_run_all, share), phis)
                running[pool.submit(task((*map(str, share[0].labels), share[0].seed)))] = share
            if not running:
                break
            errors = []
            for future in pool.finished(running):
                share = running.pop(future)
                if crash := future.exception():
                    crash.add_note(
                        f"No answer came from the runs that begin with {_name(share[0])}."
                    )
                    errors.append(crash)
                    continue
                value, error, trace = courier.read(future.result())
                if error is None:
                    yield value
                    continue
                if pool.copies:
                    error.__cause__ = RuntimeError(f"On the worker:\n{trace}")
                errors.append(error)
            if errors:
                raise errors[0]
    courier.settle(stacklevel=4)


def _shares(runs: list[Run], workers: int, most: int) -> Iterator[list[Run]]:
    """Several runs a task, to spread the cost of sending it, and fewer near the end."""
    start = 0
    while start < len(runs):
        size = max(1, min(most, (len(runs) - start) // (4 * workers)))
        yield runs[start : start + size]
        start += size


@contextlib.contextmanager
def _blame(run: Run) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        error.add_note(f"In {_name(run)}.")
        raise


def _name(run: Run) -> str:
    return f"problem {run.labels[0]!r}, method {run.labels[1]!r}, seed {run.seed}"


def _resume(
    journal: Journal, cases: dict[Any, Problem], settings: dict[Any, Record]
) -> dict[tuple[Any, ...], Record]:
    """The stored runs, once it is clear that each label still means what it meant."""
    meanings: dict[tuple[str, str], Any]
    meanings = {("problem", str(label)): _identity(problem) for label, problem in cases.items()}
    meanings |= {("method", str(label)): plain(options) for label, options in settings.items()}
    for label, problem in cases.items():  # on a line of its own, which older releases pass over
        if marks := arguments.check_random(problem.random).fingerprint():
            meanings["random", str(label)] = marks
    found = {}
    for line, record in journal.records.items():
        if record.keys() == {"define", "label", "as"}:
            kind, label, stored = record["define"], record["label"], record["as"]
            meant = meanings.pop((kind, label), stored)
            if not (agree if kind == "random" else alike)(meant, stored):
                raise ValueError(
                    f"{journal.name} holds runs of another {kind} under the label {label!r}: "
                    f"{stored!r:.300}. Use a new label or a new folder."
                )
        elif record.keys() >= {*KEY, *MEASURES, "d"} - {"regret"}:
            found[tuple(record[name] for name in KEY)] = record
        else:
            raise journal.damaged(line)
    if journal.header is None:
        journal.start({})
    journal.append([{"define": k, "label": label, "as": v} for (k, label), v in meanings.items()])
    return found


def _identity(problem: Problem) -> Record:
    statement = _statement(problem)
    box = statement.box
    # J at an unremarkable design tells apart problems that differ only inside phi.
    probe = box.to_design(np.linspace(0.382, 0.618, box.n))
    mean = f"{np.asarray(problem.mean(box.present(probe))).item():.6g}" if problem.mean else None
    random = statement.random.describe()
    known = {"name": problem.name, "bounds": box.bounds, "random": random, "probe": mean}
    return plain(known | {key: v for key, v in statement.extras().items() if v is not None})
