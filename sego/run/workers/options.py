"""Where and how phi is called: the arguments `workers`, `asynchronous` and `timeout`."""

import contextlib
import math
import numbers
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

from joblib import cpu_count, effective_n_jobs
from joblib.parallel import get_active_backend

from sego.numerics import checks
from sego.run.arguments import check_workers
from sego.run.workers.pools import Pool, TimeoutPool, on_cluster, open_pool


class Workers:
    """The arguments are those of `minimize`. It keeps any processes of its own until `close`."""

    size: int  # trials at a time
    here: bool  # whether phi is simply called, in this process

    def __init__(self, workers: Any = 1, asynchronous: Any = False, timeout: Any = None) -> None:
        self.asynchronous = bool(checks.choice("asynchronous", asynchronous, (False, True)))
        endless = timeout is None or (isinstance(timeout, float) and timeout == math.inf)
        name = "timeout (in seconds, for one evaluation)"
        self.timeout = None if endless else checks.number(name, timeout)
        self._executor, wanted = _check_workers(workers)
        self.size = max(effective_n_jobs(-1), 1) if wanted == -1 else wanted
        backend = type(get_active_backend()[0])
        # One worker means this machine, whatever joblib is set to use.
        self._remote = self._executor is not None or (
            wanted != 1 and (on_cluster() or not backend.__module__.startswith("joblib."))
        )
        self.here = self.size == 1 and not self._remote and self.timeout is None
        self._own: TimeoutPool | None = None

    @contextlib.contextmanager
    def pool(self) -> Iterator[Pool]:
        if self.timeout is None or self._remote:
            with open_pool(self.size, self._executor) as pool:
                pool.timeout, pool.copies = self.timeout, pool.copies or bool(self.timeout)
                yield pool
        else:
            self._own = self._own or TimeoutPool(self.size, self.timeout)
            yield self._own

    def close(self) -> None:
        if self._own:
            self._own.close()
            self._own = None


def _check_workers(workers: Any) -> tuple[Executor | None, int]:
    match workers:
        case Executor():
            return workers, _size(workers)
        case (Executor() as executor, count):
            return executor, checks.count("the number in workers=(executor, number)", count)
        case numbers.Real():
            return None, check_workers(workers)
    hint = " For Dask, pass client.get_executor()." if hasattr(workers, "get_executor") else ""
    raise TypeError(
        "workers must be a number, a concurrent.futures.Executor or a pair (executor, number), "
        f"not {workers!r:.200}.{hint}"
    )


def _size(executor: Executor) -> int:
    """An executor has no public size, so look where MPI's, Python's and Dask's keep theirs."""
    for name in ("num_workers", "_max_workers", "_client"):
        size: Any = getattr(executor, name, None)
        size = len(size.nthreads()) if hasattr(size, "nthreads") else size  # Dask's processes
        if isinstance(size, int) and size > 0:
            return size
    warnings.warn(
        f"The executor shows no number of workers, so it gets {cpu_count()} trials at a time, one "
        "for each core here. Pass workers=(executor, number) to choose.",
        RuntimeWarning,
        stacklevel=5,
    )
    return int(cpu_count())
