"""`workers=executor`: Python's own, Dask's, and one that shows nothing but `submit`."""

import multiprocessing
import os
import pickle
import subprocess
import sys
import time
from concurrent.futures import (
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)

import numpy as np
import pytest
from joblib import parallel_config
from searches import assert_same, search

import sego


def expected(**call):
    with parallel_config(backend="threading"):
        return search(**{"workers": 2} | call)


def elsewhere():
    caller = os.getpid()
    return lambda d, x: (d[0] - x[0]) ** 2 if os.getpid() != caller else 1 / 0


class Bare(Executor):
    def submit(self, task):
        future = Future()
        future.set_result(task())
        return future


def test_threads_share_phi_and_the_executor_stays_open():
    calls = []
    with ThreadPoolExecutor(2) as executor:
        result = search(lambda d, x: calls.append(0) or (d[0] - x[0]) ** 2, workers=executor)
        assert executor.submit(abs, -1).result() == 1
    assert_same(result, expected())
    assert len(calls) == 24


def test_a_process_pool_takes_a_lambda_and_gives_each_call_its_own_noise():
    rng = np.random.default_rng(0)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        assert_same(search(elsewhere(), workers=executor), expected())
        noise = search(lambda d: rng.random(), random=None, workers=executor, budget=8)
    assert noise.history["value"].nunique() == 8


def test_an_executor_of_unknown_size_is_warned_of_or_given_one():
    with pytest.warns(RuntimeWarning, match=r"workers=\(executor, number\)") as heard:
        assert search(workers=Bare()).nfev == 24
    assert os.path.basename(heard[0].filename) == "searches.py"
    assert_same(search(workers=(Bare(), 3)), expected(workers=3))


@pytest.mark.skipif(os.name != "posix", reason="timeout needs POSIX")
def test_a_worker_needs_no_sego_even_for_a_timeout():
    job = "import pickle, sys; sys.modules['sego'] = None; task = pickle.load(sys.stdin.buffer)"
    job += "; pickle.dump(task(), sys.stdout.buffer)"

    class Batch(Bare):
        def submit(self, task):
            reply = subprocess.check_output([sys.executable, "-c", job], input=pickle.dumps(task))
            return super().submit(lambda: pickle.loads(reply))

    call = {"workers": (Batch(), 1), "timeout": 60, "budget": 3, "method": "joint", "n_initial": 3}
    result = search(lambda d, x: d[0] + 9 * ("sego" in sys.modules), **call)
    assert list(result.history["value"]) == list(result.history["d0"])


def test_a_cancelled_trial_ends_the_search_and_does_not_hang_it():
    class Cancels(Executor):
        def submit(self, task):
            (future := Future()).cancel()
            return future

    with pytest.raises(CancelledError):
        search(workers=(Cancels(), 2))


@pytest.mark.parametrize("workers", ["4", map, ThreadPoolExecutor, (Bare(), 0), (2, Bare()), 0])
def test_anything_else_is_refused(workers):
    with pytest.raises((TypeError, ValueError), match="workers"):
        search(workers=workers)


def test_dask_gets_a_trial_for_each_thread(client):
    assert_same(search(elsewhere(), workers=client.get_executor()), expected())
    assert search(elsewhere(), workers=client.get_executor(), asynchronous=True).nfev == 24
    with pytest.raises(TypeError, match=r"client.get_executor\(\)"):
        search(workers=client)


def test_names_seeds_args_and_outputs_are_the_same_on_dask(client):
    def phi(d, seed, price, rng):
        assert type(d["braces"]) is type(seed) is int
        return {"value": price * d["braces"] + seed % 7, "noise": rng.random()}

    call = {"bounds": {"braces": sego.Integer(2, 12)}, "random": sego.Seed()}
    call |= {"phi": phi, "args": (4.0, np.random.default_rng(0))}
    history = search(workers=client.get_executor(), **call).history
    assert history.pop("noise").nunique() == 24
    assert history.equals(expected(**call).history.drop(columns="noise"))


@pytest.mark.skipif(os.name != "posix", reason="timeout needs POSIX")
@pytest.mark.parametrize("way", ["executor", "joblib"])
def test_a_timeout_on_dask_spares_its_workers(client, way):
    call = {"budget": 4, "method": "joint", "n_initial": 3}
    design, before = expected(**call).history["d0"][1], client.run(os.getpid)
    homes = set(before.values())

    def phi(d, x):
        assert os.getppid() in homes
        return time.sleep(300) if d[0] == design else d[0]

    workers = client.get_executor() if way == "executor" else 2
    with parallel_config(backend="dask"), pytest.warns(RuntimeWarning, match="1 of 4.*timeout"):
        result = search(phi, workers=workers, timeout=2, asynchronous=True, **call)
    assert list(np.flatnonzero(result.history["failed"])) == [1]
    assert client.run(os.getpid) == before
