"""Somewhere to run tasks, with a standard `Future` for each."""

import atexit
import contextlib
import multiprocessing
import os
import pickle
import threading
import time
import weakref
from collections.abc import Collection, Iterator
from concurrent import futures
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle
from joblib import Parallel, cpu_count
from joblib.parallel import BatchedCalls, get_active_backend

from sego.run.workers.processes import Subprocess, Task, Watchdog

PATIENCE = 3  # times joblib's wait for a first worker, as a crashed one takes a while to come back
THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Pool:
    """Runs each task at once, in the caller; the base of the other pools."""

    copies = False  # whether a task works on a copy of phi
    threads = False  # whether tasks run side by side in the caller's process
    local = True  # whether the workers are sure to see the caller's files
    timeout: float | None = None  # which the worker is to keep, in a new process for each task

    def submit(self, task: Task) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(task())
        return future

    def finished(self, running: Collection[Future[Any]]) -> list[Future[Any]]:
        """Wait for at least one of these. Those with a result come before those that were lost."""
        while not (done := futures.wait(running, 1, futures.FIRST_COMPLETED).done):
            self.check()
        return sorted((f for f in running if f in done), key=lambda f: f.exception() is not None)

    def check(self) -> None:
        """Raise an error if no answer can come."""

    def abandon(self) -> None:
        """Give up the tasks that have no answer yet."""


class JoblibPool(Pool):
    """A joblib backend, without `Parallel`'s queue, which drops results when a worker dies."""

    def __init__(self, backend: Any) -> None:
        self.backend, self.threads = backend, getattr(backend, "uses_threads", False)
        self.copies, self.local = not self.threads, type(backend).__name__ == "LokyBackend"

    def submit(self, task: Task) -> Future[Any]:
        future: Future[Any] = Future()
        backend = self.backend
        send = getattr(backend, "submit", None) or backend.apply_async  # its name in joblib 1.4

        def arrive(answer: Any) -> None:
            _settle(future, lambda: backend.retrieve_result_callback(answer)[0])

        send(BatchedCalls([(task, (), {})], backend.get_nested_backend()), callback=arrive)
        for child in multiprocessing.active_children() if self.local else ():
            watchdog, watched = _watchdog(os.getpid())
            if child.name.startswith("LokyProcess") and child not in watched:
                watchdog.watch(child.pid or 0)  # or it would outlive a killed search by minutes
                watched.add(child)
        return future

    def abandon(self) -> None:
        self.backend.abort_everything(ensure_ready=False)


class ExecutorPool(Pool):
    """The user's own executor, which is never shut down."""

    def __init__(self, executor: Any, workers: int) -> None:
        self.executor, self.copies = executor, not isinstance(executor, ThreadPoolExecutor)
        self.threads = not self.copies and workers > 1
        self.local = isinstance(executor, ProcessPoolExecutor)
        self.options: dict[str, Any] = {}
        self.running: set[Any] = set()  # Dask forgets a task that nobody holds

    def submit(self, task: Task) -> Future[Any]:
        future: Future[Any] = Future()  # the executor's own wakes no one if it is cancelled

        def arrive(answer: Any) -> None:
            _settle(future, answer.result)
            self.running.discard(answer)

        sent = self.executor.submit(_ByValue(task) if self.copies else task, **self.options)
        self.running.add(sent)
        sent.add_done_callback(arrive)
        return future

    def abandon(self) -> None:
        for future in list(self.running):
            future.cancel()


class DaskPool(ExecutorPool):
    """Dask's own futures: through joblib, a task that Dask gives up on is never answered."""

    def __init__(self, backend: Any, workers: int) -> None:
        super().__init__(backend.client, workers)
        self.options = backend.submit_kwargs | {"pure": False}
        self.patience = PATIENCE * (backend.wait_for_workers_timeout or float("inf"))
        self.last_seen = time.monotonic()

    def check(self) -> None:
        if self.executor.nthreads():
            self.last_seen = time.monotonic()
        elif time.monotonic() - self.last_seen > self.patience:
            raise TimeoutError(
                f"The Dask cluster has had no worker for {self.patience:g} s. If more are on their "
                "way, raise wait_for_workers_timeout in joblib.parallel_config."
            )


class TimeoutPool(Pool):
    """Processes on this machine. Each serves until a call runs out of time, which gives None."""

    copies = True

    def __init__(self, workers: int, seconds: float) -> None:
        self.seconds, self.waiters = seconds, ThreadPoolExecutor(workers)
        self.idle: SimpleQueue[Subprocess] = SimpleQueue()
        self.closed = threading.Event()
        share = str(max(cpu_count() // workers, 1))  # as joblib shares out the cores
        self.defaults = dict.fromkeys(THREAD_COUNTS, share)

    def submit(self, task: Task) -> Future[Any]:
        return self.waiters.submit(self._run, task)

    def close(self) -> None:
        """End the calls that are still running, and then the idle processes."""
        self.closed.set()
        self.waiters.shutdown(cancel_futures=True)
        while not self.idle.empty():
            self.idle.get().close()

    def _run(self, task: Task) -> Any:
        try:
            process = self.idle.get_nowait()
        except Empty:
            process = Subprocess(self.defaults)
        if reply := process.call(task, self.seconds, self.closed.is_set):
            self.idle.put(process)
        elif self.closed.is_set():
            raise InterruptedError  # abandoned, which is no failure of the trial's
        return reply


class _ByValue:
    """A task that plain `pickle` can send, to a worker that need not have this package."""

    def __init__(self, task: Task) -> None:
        self.task = task

    def __call__(self) -> Any:
        return self.task()

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (cloudpickle.dumps(self.task),)


def on_cluster() -> bool:
    """Whether `joblib.parallel_config` has chosen Dask."""
    return any(
        kind.__name__ == "DaskDistributedBackend" for kind in type(get_active_backend()[0]).__mro__
    )


@contextlib.contextmanager
def open_pool(workers: int, executor: Executor | None = None) -> Iterator[Pool]:
    """The executor, or what `joblib.parallel_config` asks for. An exception abandons its tasks."""
    backend = get_active_backend()[0]
    with contextlib.ExitStack() as stack:
        pool = Pool()
        if executor is not None:
            pool = ExecutorPool(executor, workers)
        elif on_cluster():
            pool = DaskPool(backend, workers)
        elif backend.effective_n_jobs(workers) > 1:
            if not backend.supports_return_generator:
                raise ValueError(
                    f"joblib's {type(backend).__name__} cannot hand back results one by one. Use "
                    'joblib.parallel_config(backend="loky"), or pass an executor as workers.'
                )
            stack.enter_context(Parallel(workers, backend=backend, return_as="generator"))
            backend.start_call()
            stack.callback(backend.stop_call)
            pool = JoblibPool(backend)
        try:
            yield pool
        except BaseException:
            with contextlib.suppress(Exception):  # the first error is the one to report
                pool.abandon()
            raise


@cache
def _watchdog(pid: int) -> tuple[Watchdog, weakref.WeakSet[Any]]:
    """One for each process that uses joblib's workers, which are kept between searches."""
    atexit.register((watchdog := Watchdog()).close)
    return watchdog, weakref.WeakSet()


def _settle(future: Future[Any], fetch: Task) -> None:
    try:
        future.set_result(fetch())
    except BaseException as error:
        future.set_exception(error)
