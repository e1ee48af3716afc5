"""Helpers of the tests of workers."""

import contextlib
import itertools
import os

import psutil
from joblib import parallel_config
from searches import bowl, search


def killer(folder, call):
    """Phi, whose process is killed once: at that call, counted over all workers."""

    def phi(d, x):
        for number in itertools.count(1):
            with contextlib.suppress(FileExistsError), open(folder / f"call{number}", "x"):
                break
        if number == call:
            psutil.Process().kill()
        return (d[0] - x[..., 0]) ** 2

    return phi


def elsewhere():
    caller = os.getpid()
    return lambda d, x: (d[0] - x[0]) ** 2 if os.getpid() != caller else 1 / 0


def on_threads(phi=bowl, **call):
    with parallel_config(backend="threading"):
        return search(phi, **{"workers": 2} | call)
