"""Calling the user's phi, here or on workers, and recording what comes back."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from sego.files.checkpoint import Answer
from sego.numerics.arrays import Array
from sego.run.calling import Calling
from sego.run.ledger import Block
from sego.run.search import Search
from sego.run.workers.options import Workers
from sego.run.workers.pools import Pool
from sego.run.workers.tasks import Packer


class Evaluator:
    """Calls phi, and takes the exceptions in `catch` for failures."""

    def __init__(self, calling: Calling, catch: Any = ()) -> None:
        self.calling, self.vectorized = calling, calling.vectorized
        self.catch = tuple(catch) if isinstance(catch, tuple | list | set) else (catch,)
        self.caught: BaseException | None = None  # the latest
        self._packer = Packer()
        if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in self.catch):
            raise TypeError(f"catch must hold exception types such as OSError, not {catch!r}.")

    def here(self, search: Search, block: Block) -> None:
        """Evaluate a block in this process: in one call if phi is vectorized."""
        first, d, draws = block
        for row, x in enumerate([draws] if self.vectorized else draws):
            count = len(draws) if self.vectorized else 1
            try:
                value = self.calling.phi(*self.calling.arguments(d, x), *self.calling.args)
            except self.catch as error:
                self.caught = error
                search.record(first + row, self.calling.failed(count))
                continue
            except Exception as error:
                error.add_note(self.calling.place(d, x))
                raise
            search.record(first + row, self._values(value, count, d, x))

    def on_workers(
        self,
        search: Search,
        blocks: list[Block],
        workers: Workers,
        refill: Callable[[int], list[Block]] | None = None,
    ) -> None:
        """Evaluate trials side by side. An error waits until every sibling has been recorded.

        Whenever answers arrive, `refill` hears how many workers are free, and may give more trials.
        """
        running: dict[Future[Any], tuple[int, Array, Array]] = {}
        errors: list[BaseException] = []

        def send(pool: Pool, blocks: list[Block]) -> None:
            task = self._packer.pack(pool, *self.calling.portable())
            for first, d, draws in blocks:
                for number, x in enumerate(draws, first):
                    call = task((search.seed, number), *self.calling.arguments(d, x))
                    running[pool.submit(call)] = number, d, x

        def collect(future: Future[Any]) -> None:
            number, d, x = running.pop(future)
            try:
                search.record(number, self._received(future, d, x, workers.timeout))
            except (Exception, SystemExit) as error:
                errors.append(error)

        with workers.pool() as pool:
            try:
                send(pool, blocks)
                while running:
                    for future in pool.finished(running):
                        collect(future)
                    if refill and not errors:
                        try:
                            self._packer.settle(stacklevel=4)
                            if more := refill(workers.size - len(running)):
                                send(pool, more)
                        except Exception as error:
                            errors.append(error)
            finally:  # after Ctrl-C, keep what has arrived
                for future in [f for f in running if f.done() and not f.exception()]:
                    collect(future)
        self._packer.settle(stacklevel=4)
        if errors:
            raise errors[0]

    def _received(
        self, future: Future[Any], d: Array, x: Array, timeout: float | None
    ) -> list[Answer]:
        if crash := future.exception():  # one crash may lose several trials, and notes each
            crash.add_note(f"No answer came when {self.calling.place(d, x)}")
            raise crash
        if future.result() is None:
            self.caught = TimeoutError(f"phi was ended at the timeout of {timeout:g} s")
            return [math.nan]
        value, error, trace = self._packer.read(future.result())
        if isinstance(error, self.catch):
            self.caught, value = error, math.nan
        elif error is not None:
            error.add_note(f"{self.calling.place(d, x)}\nOn the worker:\n{trace}")
            raise error
        return self._values(value, 1, d, x)

    def _values(self, value: Any, count: int, d: Array, x: Array) -> list[Answer]:
        try:
            return self.calling.values(value, count)
        except (TypeError, ValueError) as error:
            error.add_note(self.calling.place(d, x))
            raise
