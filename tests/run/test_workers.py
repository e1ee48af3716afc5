"""`workers=N` on joblib's threads and processes, and on a Dask cluster."""

import contextlib
import os
import signal
import subprocess
import threading
import time
import weakref

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from searches import BOUNDS, QUIET, RANDOM, Counted, assert_same, bowl, each_method, search

import sego
from sego.problems import Problem

pytestmark = pytest.mark.filterwarnings("ignore:.*evaluations failed")
posix = pytest.mark.skipif(os.name != "posix", reason="sends signals")


def on_threads(phi=bowl, **call):
    with parallel_config(backend="threading"):
        return search(phi, **call)


@each_method
def test_four_workers_evaluate_four_distinct_useful_points_at_once(method):
    together = threading.Barrier(4, timeout=30)

    def phi(d, x):
        together.wait()
        return bowl(d, x)

    result = on_threads(phi, random=QUIET, method=method, workers=4, budget=80)
    assert result.nfev == 80 and not result.history.duplicated(["d0", "x0"]).any()
    assert result.x == pytest.approx([1], abs=0.15)


@each_method
def test_the_race_between_workers_does_not_matter_nor_overrun_the_budget(method):
    phi = Counted(lambda d, x: time.sleep(1e4 * x[0] % 1 * 0.02) or bowl(d, x))
    call = {"method": method, "workers": 5, "budget": 22}
    assert_same(on_threads(phi, callback=lambda _: False, **call), on_threads(**call))
    assert len(phi.calls) == 22


def test_processes_give_what_threads_give_for_each_calling_convention():
    call, parent = {"workers": 2, "budget": 12}, os.getpid()

    def edits(d, x):
        assert os.getpid() != parent
        d -= x
        return d**2

    expected = on_threads(lambda d, x: (d - x) ** 2, **call)
    assert_same(search(edits, **call), expected)
    assert_same(search(lambda d, x: (d - x[:, 0]) ** 2, vectorized=True, **call), expected)
    alone = {"phi": lambda d: d**2, "random": None, **call}
    assert_same(search(**alone), on_threads(**alone))


def test_an_exception_on_a_worker_names_its_input_and_spares_its_sibling():
    call = {"workers": 2, "budget": 12}
    whole = on_threads(**call).history
    fatal = whole["d0"][4]

    def phi(d, x):
        if d[0] == fatal:
            raise subprocess.CalledProcessError(3, "solver")
        time.sleep(0.05)
        return (d[0] - x[0]) ** 2

    with pytest.raises(subprocess.CalledProcessError) as stop:
        search(phi, **call)
    assert f"d = [{fatal}]" in stop.value.__notes__[0] and "in phi" in stop.value.__notes__[0]
    assert list(stop.value.partial_result.history["d0"]) == list(whole["d0"][[0, 1, 2, 3, 5]])
    caught = search(phi, catch=subprocess.SubprocessError, **call).history
    assert list(np.flatnonzero(caught["failed"])) == [4]


def test_an_exception_that_cannot_be_pickled_arrives_all_the_same():
    class Diverged(Exception):
        def __init__(self, *, step):
            super().__init__(f"at step {step}")
            self.step, self.lock = step, threading.Lock()

    def phi(d, x):
        raise Diverged(step=7)

    with pytest.raises(Diverged, match="at step 7") as stop:
        search(phi, workers=2)
    assert stop.value.step == 7


class Coded(Exception):
    def __init__(self, code):
        super().__init__(f"solver code {code}")


class Missing(FileNotFoundError):
    def __init__(self, name):
        super().__init__(2, "no mesh", name)
        self.owner = weakref.ref(Missing)


@pytest.mark.parametrize("kind", [Coded, Missing, SystemExit])
def test_an_exception_arrives_with_its_type_and_text(kind):
    def phi(d, x):
        raise kind("3")

    with pytest.raises(kind) as stop:
        search(phi, workers=2)
    assert str(stop.value) == str(kind("3"))


def test_a_phi_that_cannot_be_sent_is_named():
    lock = threading.Lock()
    with pytest.raises(Exception, match="cannot be sent to workers.*threading"):
        search(lambda d, x: lock.locked(), workers=2)


def test_a_full_disk_is_not_blamed_on_phi(tmp_path, monkeypatch):
    def full(*_):
        raise OSError("No space left")

    monkeypatch.setattr("sego.files.checkpoint.Checkpoint.told", full)
    with pytest.raises(OSError, match="No space") as stop:
        on_threads(workers=2, checkpoint=tmp_path / "run.jsonl")
    assert stop.value.partial_result.nfev == 2 and "No answer" not in str(stop.value.__notes__)


@each_method
def test_a_search_cut_anywhere_in_a_batch_takes_the_same_path(method, tmp_path):
    call = {"method": method, "workers": 3, "budget": 18, "checkpoint": tmp_path / "run.jsonl"}
    whole = on_threads(**call)
    lines = call["checkpoint"].read_text().splitlines(keepends=True)
    for cut in range(20, 26):
        call["checkpoint"].write_text("".join(lines[:cut]))
        assert_same(on_threads(**call), whole)


def killer(folder, call):
    """Phi, whose process is killed once: at that call, counted over all workers."""

    def phi(d, x):
        with open(folder / "calls", "ab") as calls:
            calls.write(b".")
            calls.flush()
            if calls.tell() == call:
                os.kill(os.getpid(), signal.SIGKILL)
        return (d[0] - x[..., 0]) ** 2

    return phi


@posix
def test_a_crashed_process_stops_the_search_and_the_same_call_carries_on(tmp_path):
    phi, call = killer(tmp_path, 9), {"workers": 2, "checkpoint": tmp_path / "run.jsonl"}
    with pytest.raises(Exception, match="unexpectedly terminated") as stop:
        search(phi, **call)
    assert stop.value.partial_result.nfev >= 8
    assert "was called with d = " in stop.value.__notes__[0]
    assert_same(search(phi, **call), on_threads(workers=2))
    assert (tmp_path / "calls").stat().st_size <= 24 + 2


def test_seeds_on_processes_resume_from_a_checkpoint(tmp_path, monkeypatch):
    def simulate(d, seed):
        assert type(seed) is int
        return {
            "value": (d["a"] - np.random.default_rng(seed).normal(1, 0.1)) ** 2,
            "pid": os.getpid(),
        }

    monkeypatch.delenv("LOKY_MAX_CPU_COUNT", raising=False)
    call = {"bounds": {"a": (0, 3)}, "random": sego.Seed(), "method": "joint", "workers": 2}
    search(simulate, **call, budget=14, checkpoint=tmp_path / "run")
    result = search(simulate, **call, budget=30, checkpoint=tmp_path / "run")
    history, unbroken = result.history, on_threads(simulate, **call, budget=30).history
    assert os.getpid() not in set(history["pid"]) and history["seed"].duplicated().any()
    pd.testing.assert_frame_equal(history.drop(columns="pid"), unbroken.drop(columns="pid"))
    assert result.x[0] == pytest.approx(1, abs=0.15)


def survives_a_kill(client, action):
    client.wait_for_workers(2)
    before = set(client.run(os.getpid).values())
    with parallel_config(backend="dask"):
        outcome = action()
    client.wait_for_workers(2)
    assert len(before - set(client.run(os.getpid).values())) == 1
    return outcome


@posix
def test_minimize_on_dask_survives_a_killed_worker(client, tmp_path):
    result = survives_a_kill(client, lambda: search(killer(tmp_path, 9), workers=2))
    assert_same(result, on_threads(workers=2))


@posix
def test_study_on_dask_survives_a_killed_worker(client, tmp_path):
    def study(phi, **call):
        return sego.study(Problem("bowl", phi, BOUNDS, RANDOM), "adaptive", 20, 6, **call)

    runs = survives_a_kill(client, lambda: study(killer(tmp_path, 50), folder=tmp_path))
    pd.testing.assert_frame_equal(runs, study(bowl, workers=1), check_exact=True)


def test_dask_workers_have_their_own_noise_and_the_callers_folder(client, tmp_path):
    (tmp_path / "level").write_text("100")
    rng = np.random.default_rng(0)

    def phi(d):
        with open("level") as file:
            return float(file.read()) + rng.random()

    with contextlib.chdir(tmp_path), parallel_config(backend="dask"):
        values = search(phi, random=None, workers=2, budget=10).history["value"]
    assert values.between(100, 101).all() and values.nunique() == 10


@posix
def test_a_wide_draw_outlives_its_dask_worker(client, tmp_path):
    call = {"random": RANDOM * 200, "workers": 2, "budget": 10}
    result = survives_a_kill(client, lambda: search(killer(tmp_path, 5), **call))
    assert_same(result, on_threads(**call))


@contextlib.contextmanager
def one_worker(dask_client, **options):
    with (
        dask_client(1, set_as_default=False) as client,
        parallel_config(backend="dask", client=client, **options),
    ):
        yield client.cluster


def test_one_dask_thread_keeps_phi_from_the_caller_and_a_fatal_phi_ends_the_search(dask_client):
    dask = pytest.importorskip("dask")
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), one_worker(dask_client):
        for workers in (2, -1):
            result = search(lambda d, x: os.getpid(), workers=workers, budget=8)
            assert os.getpid() not in set(result.history["value"])
        with pytest.raises(Exception, match="died") as stop:
            search(lambda d, x: os._exit(1), workers=-1)
    assert "No answer came when phi was called with d = " in stop.value.__notes__[0]


def test_a_cluster_that_has_lost_every_worker_ends_the_search(dask_client):
    with (
        one_worker(dask_client, wait_for_workers_timeout=0.5) as cluster,
        pytest.raises(TimeoutError, match="no worker") as stop,
    ):
        search(lambda d, x: time.sleep(0.2) or 0, workers=2, callback=lambda _: cluster.scale(0))
    assert stop.value.partial_result.nfev >= 2
