"""The worker's side: take on the caller's state, call phi, and reply with what happened."""

import contextlib
import importlib
import inspect
import math
import os
import pickle
import pickletools
import platform
import random
import sys
import threading
import traceback
import types
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import cloudpickle
import numpy as np

from sego.run.workers.inspection import (
    GLOBAL,
    digest,
    generators,
    pickled,
    position,
    reachable,
    snapshot,
    unpickled,
    users_files,
)

Message = dict[str, Any]  # not a class, which the worker would have to import


def run(request: Message, key: Any, arguments: bytes, started: Callable[[], Any]) -> Any:
    """Do the work in a request from `Packer.pack`. `key` tells this call from every other.

    `started` is called when all is loaded, and the work itself begins.
    """
    # This code comes anew with each task, so what it must remember is kept among the modules.
    blank: Any = types.ModuleType("_sego_worker")
    blank.lock, blank.search, blank.since = threading.Lock(), None, request["started"]
    blank.set, blank.given = {}, {}
    memory: Any = sys.modules.setdefault(blank.__name__, blank)
    # Two calls on the threads of one worker would share its global generators and its folder.
    if request["timeout"] or not memory.lock.acquire(blocking=False):
        again = partial(run, request | {"timeout": None}, key, arguments)
        return pickle.loads(request["call_once"])(again, request["timeout"] or math.inf)
    reply: Message = {"drawn": [], "changed": [], "unlike": []}
    try:
        reply["value"] = _work(request, key, pickle.loads(arguments), reply, started, memory)
        return cloudpickle.dumps(reply)
    except (Exception, SystemExit) as error:
        reply |= {"value": None, "error": _portable(error), "trace": traceback.format_exc()}
        return cloudpickle.dumps(reply)
    finally:
        memory.lock.release()


def _work(
    request: Message, key: Any, arguments: Any, reply: Message, started: Any, memory: Any
) -> Any:
    same_machine = request["machine"] == platform.node()
    if not (in_caller := same_machine and request["process"] == os.getpid()):
        if same_machine:
            _adopt_environment(request, memory)
        reply["unlike"] = _adopt_settings(request, memory)
    work, phi = unpickled(request["work"])

    # Every call gets a copy of the same generator, so each must be sent down a path of its own.
    found = reachable(phi)
    sources = generators(found)
    if in_caller:
        sources = {path: source for path, source in sources.items() if path not in GLOBAL}
    for path, source in sources.items():
        _reseed(source, repr((request["positions"].get(path), path, key)))
    starts, before = {path: position(source) for path, source in sources.items()}, snapshot(found)
    try:
        with contextlib.ExitStack() as stack:
            stack.enter_context(np.errstate(**request["errstate"]))
            if request["filters"] and threading.current_thread() is threading.main_thread():
                stack.enter_context(warnings.catch_warnings())
                warnings.resetwarnings()
                warnings.filters.extend(request["filters"])  # type: ignore[attr-defined]
            started()
            return work(*arguments)
    finally:
        after = snapshot(found := reachable(phi))
        reply["drawn"] = [path for path in sources if position(sources[path]) != starts[path]]
        reply["changed"] = [at[0] for at, mark in before.items() if after.get(at, mark) != mark]
        # One that phi has just made and kept has the same seed in every copy.
        reply["changed"] += [p for p in generators(found) if p not in sources and p not in GLOBAL]


def _adopt_environment(request: Message, memory: Any) -> None:
    """Take the caller's folder, environment and import path, and forget outdated modules."""
    if request["folder"]:
        with contextlib.suppress(OSError):  # the worker may be another user's, or in a container
            os.chdir(request["folder"])
    for name, value in request["environment"].items():
        if value is None:
            os.environ.pop(name, None)
        elif name in request["altered"] or name not in os.environ:
            os.environ[name] = value
    sys.path[:] = dict.fromkeys([*request["path"], *sys.path])
    if memory.search == request["search"]:
        return
    files = users_files()
    place = request["folder"], request["path"], request["environment"]
    if getattr(memory, "place", place) != place or any(
        not os.path.exists(file)
        or os.path.getmtime(file) >= memory.since - 2  # the coarsest clock of a file system
        or request["files"].get(name, file) != file
        for name, file in files.items()
    ):
        for name in files:  # all, as they hold parts of each other
            del sys.modules[name]
    importlib.invalidate_caches()
    memory.search, memory.since, memory.place = request["search"], request["time"], place


def _adopt_settings(request: Message, memory: Any) -> list[str]:
    """Give the user's modules the values that they have in the caller. Returns the exceptions."""
    unlike = []
    for path, (owner_bytes, name, mark, content) in request["settings"].items():
        if memory.set.get(path) == (request["search"], mark):
            continue  # so that what phi caches there is kept
        memory.set[path] = request["search"], mark
        try:
            owner = pickle.loads(owner_bytes)
            mine = getattr(owner, name, None)
            current = pickled(mine)
            if digest(current) == mark:
                continue
            if content is None:
                unlike += [path] if isinstance(mine, np.ndarray) else []  # others pickle unevenly
                continue
            value = unpickled(content)
            if value is None and not isinstance(mine, int | float | str):
                continue  # the worker has loaded it, and the caller has yet to
            ours = memory.given.get(path) == digest(current)
            if name[:2] != "__" and not ours and _made_here(mine, current, content, owner):
                unlike.append(path)
            else:
                setattr(owner, name, value)
                memory.given[path] = digest(pickled(value))
        except Exception:  # such as an open file or a licence, which each process has for itself
            continue
    return unlike


def _made_here(value: Any, own: bytes, callers: bytes, owner: Any) -> bool:
    """Whether a value may be this process's own, as the name of a scratch folder is."""

    def words(data: bytes) -> set[str]:
        return {word for _, word, _ in pickletools.genops(data) if isinstance(word, str)}

    if isinstance(value, types.FunctionType | type | np.ndarray | np.generic):
        return False
    module = inspect.getmodule(owner)
    source = inspect.getsource(module) if module else ""
    is_pid = isinstance(value, int) and value == os.getpid()
    return is_pid or any(word not in source for word in words(own) - words(callers))


def _reseed(source: Any, text: str) -> None:
    seed = int(digest(text.encode()), 16)
    if isinstance(source, random.Random):
        source.seed(seed)
    elif isinstance(source, np.random.RandomState):
        state = source.get_state(legacy=False)
        fresh = getattr(np.random, state["bit_generator"])(seed).state  # type: ignore[call-overload]
        source.set_state(fresh | {"has_gauss": 0, "gauss": 0.0})
    else:
        source.__init__(seed)  # unlike a new state, this also renews what `spawn` gives


def _portable(error: BaseException) -> Any:
    """The error, or else what arrives as one of its type and text without its constructor."""

    def copy(item: Any) -> Any:
        return pickle.loads(cloudpickle.dumps(item))

    def sendable(item: Any) -> Any:
        try:
            copy(item)
        except Exception:
            return repr(item)
        return item

    with contextlib.suppress(Exception):
        if type(twin := copy(error)) is type(error) and str(twin) == str(error):
            return error
    state = dict(vars(error))
    for kind in type(error).__mro__[:-2]:  # fields outside the dictionary, such as errno
        for name, field in vars(kind).items():
            if isinstance(field, types.MemberDescriptorType) and name[:2] != "__":
                state |= {name: item} if (item := getattr(error, name, None)) is not None else {}
    kind = next(kind for kind in type(error).__mro__ if sendable(kind) is kind)
    parts = kind, tuple(map(sendable, error.args)), {k: sendable(v) for k, v in state.items()}

    def rebuild(kind: Any, args: tuple[Any, ...], state: Message) -> Any:
        builtin = next(base for base in kind.__mro__ if base.__module__ == "builtins")
        twin = builtin.__new__(kind, *args)
        for name, item in (state | {"args": args}).items():
            with contextlib.suppress(AttributeError):
                object.__setattr__(twin, name, item)
        return twin

    class Portable:
        def __reduce__(self) -> tuple[Any, ...]:
            return rebuild, parts

    return Portable()
