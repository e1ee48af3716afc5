"""The caller's side: pack phi with the state that it depends on, and read the workers' replies."""

import contextlib
import os
import pickle
import platform
import sys
import time
import traceback
import types
import uuid
import warnings
from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from sego.run.workers import inspection, processes, remote
from sego.run.workers.pools import Pool
from sego.run.workers.processes import Task

LARGE = 2**20  # bytes of a module's setting, above which it is compared and not sent

# A worker may have variables of its own, such as its GPU. Only those altered here override them.
_STARTED, _ENVIRONMENT = time.time(), dict(os.environ)
_altered: set[str] = set()


class Outcome(NamedTuple):
    value: Any
    error: BaseException | None = None
    trace: str = ""  # the error's traceback


class Packer:
    """Makes the tasks of one search or study, and reads their replies."""

    def __init__(self) -> None:
        self._search = uuid.uuid4().hex
        self._files: dict[str, str] | None = None  # slow to find, and read once a search
        self._sources: dict[str, list[Any]] = {}
        self._heard: dict[str, set[str]] = defaultdict(set)  # paths to variables, by their fate
        self._shared: dict[str, str] = {}  # where the global generators stood, on threads
        self._warned: set[str] = set()

    def pack(self, pool: Pool, work: Callable[..., Any], phi: Any) -> Callable[..., Task]:
        """A maker of tasks: given a key of its own and the arguments, each task calls `work`.

        `phi` is the user's part of the work, as it stands at this moment.
        """
        if not pool.copies:
            if pool.threads and not self._shared:
                self._shared = _positions(inspection.generators([]))
            return lambda key, *arguments: partial(_in_this_process, work, arguments)
        found = inspection.reachable(phi)
        sources = inspection.generators(found)
        for path, source in sources.items():
            known = self._sources.setdefault(path, [])
            known += [] if any(source is other for other in known) else [source]
        self._files = inspection.users_files() if self._files is None else self._files
        request = _environment() | _code()
        request["search"], request["timeout"] = self._search, pool.timeout
        request["work"], request["settings"] = _pickled((work, phi), pool.local), _settings(found)
        request["positions"], request["files"] = _positions(sources), self._files

        def task(key: Any, *arguments: Any) -> Task:
            given = pickle.dumps(arguments)

            def call(started: Callable[[], Any] = bool) -> Any:  # nested, so it travels by value
                return pickle.loads(request["run"])(request, key, given, started)

            return call

        return task

    def read(self, answer: Outcome | bytes) -> Outcome:
        """What a task returned, as phi's value or error."""
        if isinstance(answer, Outcome):
            return answer
        reply = pickle.loads(answer)
        for kind in ("drawn", "changed", "unlike"):
            self._heard[kind].update(reply[kind])
        return Outcome(reply["value"], reply.get("error"), reply.get("trace", ""))

    def settle(self, stacklevel: int) -> None:
        """Move on the generators that phi drew from, and warn of what workers cannot share."""
        for path in self._heard["drawn"]:
            for source in self._sources.get(path, []):
                (getattr(source, "random_raw", None) or source.random)()
        self._heard["drawn"].clear()
        self._sources.clear()
        if self._shared:
            moved = self._shared.items() - _positions(inspection.generators([])).items()
            self._heard["shared"].update(path.partition(":")[0] for path, _ in moved)
            self._shared = {}
        messages = {
            "changed": "phi changes {}, but workers have copies, and do not see each other's "
            "changes. A log or a cache is merely lost. A counter, seed or generator repeats its "
            "values, which makes the answer and its stderr wrong: pass the noise as random, or "
            "draw it from a NumPy generator made before the search, or use workers=1 and no "
            "timeout.",
            "unlike": "phi uses {}, which has another value on the workers, as each imports its "
            "module afresh. Unless each is meant to have its own, give it to phi with "
            "functools.partial, or use workers=1 and no timeout.",
            "shared": "phi uses the global generator of {}, which threads share. If it sets the "
            "seed there, calls take each other's numbers and the values are wrong: make a "
            "generator inside phi, as with np.random.default_rng(seed), or use processes.",
        }
        for kind, message in messages.items():
            if self._heard[kind] and kind not in self._warned:
                self._warned.add(kind)
                names = ", ".join(sorted(self._heard[kind], key=lambda p: (len(p), p))[:3])
                warnings.warn(message.format(names), RuntimeWarning, stacklevel=stacklevel + 1)


def _in_this_process(work: Callable[..., Any], arguments: tuple[Any, ...]) -> Outcome:
    try:
        return Outcome(work(*arguments))
    except (Exception, SystemExit) as error:
        return Outcome(None, error, traceback.format_exc())


def _positions(generators: dict[str, Any]) -> dict[str, str]:
    return {path: inspection.position(source) for path, source in generators.items()}


@cache
def _code() -> dict[str, bytes]:
    """Apart, so that a worker needs psutil only if it has to start a process."""
    return {f.__name__: cloudpickle.dumps(f) for f in (remote.run, processes.call_once)}


def _pickled(item: Any, local: bool) -> bytes:
    try:
        return inspection.pickled(item, local=local)
    except Exception as error:
        raise pickle.PicklingError(
            f"phi cannot be sent to workers ({error}). Open files, locks and connections inside "
            'phi, or use threads, with joblib.parallel_config(backend="threading") and no timeout.'
        ) from error


def _environment() -> remote.Message:
    """What a worker took from this process when it started, and may have changed here since."""
    now, folder = dict(os.environ), None
    _altered.update(name for name, _ in now.items() ^ _ENVIRONMENT.items())
    with contextlib.suppress(OSError):  # it may have been deleted
        folder = os.getcwd()
    known = ("builtins", "numpy", "scipy")
    filters = [f for f in warnings.filters if f[2].__module__.partition(".")[0] in known]
    return {
        "machine": platform.node(),
        "process": os.getpid(),
        "started": _STARTED,
        "time": time.time(),
        "folder": folder,
        "environment": dict.fromkeys(_altered) | now,
        "altered": set(_altered),
        "path": list(sys.path),
        "errstate": {kind: how for kind, how in np.geterr().items() if how not in ("call", "log")},
        "filters": filters if any(f[0] == "error" for f in filters) else [],
    }


def _settings(found: list[inspection.Node]) -> remote.Message:
    """What phi uses of the user's modules. A worker's import would miss any change made here."""
    settings, installed = {}, inspection.installed_folders()
    for path, value, owner, name, _ in found:
        entries = []
        if owner is not None and not isinstance(value, staticmethod | classmethod | property):
            entries.append((path, owner, name, value))
        named = isinstance(value, types.FunctionType) and "<" not in value.__qualname__
        if named and inspection.is_users(sys.modules.get(value.__module__), installed):
            for part in ("__code__", "__defaults__", "__kwdefaults__"):  # its file may have changed
                label = f"{value.__module__}.{value.__qualname__}.{part}"
                entries.append((label, value, part, getattr(value, part)))
        for label, holder, attribute, item in entries:
            if label not in settings and not isinstance(item, np.memmap):
                with contextlib.suppress(Exception):  # then each process must make its own
                    content = inspection.pickled(item)
                    sent = content if len(content) <= LARGE else None
                    mark = inspection.digest(content)
                    settings[label] = cloudpickle.dumps(holder), attribute, mark, sent
    return settings
