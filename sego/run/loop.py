"""The loop of `minimize`: ask, evaluate and tell until the budget is spent."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sego.run.evaluation import Evaluator
from sego.run.ledger import Block
from sego.run.progress import progress_bar
from sego.run.result import Result
from sego.run.search import Search
from sego.run.workers.options import Workers
from sego.space.levels import Levels


def loop(
    search: Search,
    evaluate: Evaluator,
    workers: Workers,
    callback: Callable[[Result], Any] | None,
    progress: bool | None,
) -> str | None:
    """Run the search, and say why it stopped if that was early."""
    values = search.ledger.values
    start = shown = len(values)
    stopped = False

    def review() -> None:
        nonlocal shown, stopped
        bar.update(len(values) - shown)
        shown = len(values)
        if search.hopeless(since=start):
            raise RuntimeError(
                f"All of the first {len(values)} evaluations failed. Call phi yourself at a "
                "design from the history; if it works only in a small part of the box, "
                "narrow the bounds. After mending phi, start a new checkpoint."
            ) from evaluate.caught
        stopped = stopped or bool(callback and _stops(callback, search.result()))

    def refill(free: int) -> list[Block]:
        review()
        return [] if stopped else search.take_many(free)

    # A budget does not say how many evaluations it will buy at coarse levels, and 0 shows no total.
    total = 0 if isinstance(search.statement.random, Levels) else search.budget
    bar = progress_bar(progress, total, start, "evaluation")
    with bar, contextlib.closing(workers):
        for batch in _batches(search, workers, evaluate.vectorized):
            if workers.here:
                evaluate.here(search, batch[0])
                review()
            elif workers.asynchronous:  # one batch, which grows until there is no more to ask
                evaluate.on_workers(search, batch, workers, refill)
            else:
                evaluate.on_workers(search, batch, workers)
                review()
            if stopped:
                return f"Stopped by the callback after {len(values)} evaluations."
    return None


def _batches(search: Search, workers: Workers, vectorized: bool) -> Iterator[list[Block]]:
    """What to evaluate next, starting with any trials that an interruption left unanswered."""
    unanswered, size = search.ledger.pending(), workers.size
    if workers.here:
        yield from ([block] for block in unanswered)
        while block := search.take(search.budget if vectorized else 1):
            yield [block]
        return
    if search.ledger.asking or workers.asynchronous:  # there may be room for more beside them
        unanswered += search.take_many(size - (search.ledger.asked - search.ledger.told))
    if unanswered:
        yield unanswered
    while batch := search.take_many(size):
        yield batch


def _stops(callback: Callable[[Result], Any], result: Result) -> bool:
    try:
        answer = callback(result)
    except StopIteration:
        return True
    # Only a real True, so that a callback such as `file.write` does not stop the search.
    return answer is True or answer is np.True_
