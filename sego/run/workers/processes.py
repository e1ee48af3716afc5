"""A process in which a call can be ended, with whatever that call started.

A thread cannot be stopped, and a worker of someone else's pool is not ours to kill. So a call with
a time limit runs in a process made here.
"""

import contextlib
import math
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Set
from concurrent.futures import BrokenExecutor
from functools import partial
from multiprocessing.connection import Connection, Pipe
from multiprocessing.reduction import ForkingPickler
from typing import Any

import cloudpickle
import psutil

Task = Callable[..., Any]
POLL = 0.1  # seconds between looks at whether the process lives, and is still wanted
GRACE = 5.0  # seconds in which an idle process may run its exit handlers
BOOT = "import pickle, sys; s = sys.stdin.buffer; sys.path[:] = pickle.load(s); pickle.load(s)()"


class Subprocess:
    """Runs one task after another. `defaults` are environment variables for it, if not yet set."""

    def __init__(self, defaults: dict[str, str]) -> None:
        self._pipe, far = Pipe()
        with far:
            # On POSIX the new process inherits its end of the pipe, and on Windows it fetches it.
            end = bytes(ForkingPickler.dumps(far)) if sys.platform == "win32" else far.fileno()
            self._process = _start(partial(_serve, end), defaults, far.fileno())
        self._root, self._watchdog = psutil.Process(self._process.pid), Watchdog()

    def call(self, task: Task, seconds: float, unwanted: Callable[[], bool] = bool) -> Any:
        """The reply of a task, or None if it ran out of time or became `unwanted`.

        The clock starts when the task says so, once it has loaded phi. Without a reply, the
        process is gone, and so are those that the task started.
        """

        def receive(seconds: float = math.inf) -> Any:
            deadline = time.monotonic() + seconds
            while not self._pipe.poll(max(0, min(POLL, deadline - time.monotonic()))):
                if unwanted() or time.monotonic() >= deadline:
                    raise TimeoutError
                if self._process.poll() is not None:  # its child may be holding the pipe open
                    raise EOFError
            return self._pipe.recv()

        earlier, reply = set(), None
        try:
            # In a virtual environment on Windows, the process that we started is only a launcher.
            self._root = psutil.Process(receive())
            self._watchdog.watch(self._root.pid)
            earlier = _offspring(self._root, {self._root})
            self._pipe.send_bytes(cloudpickle.dumps(task))
            reply = receive() or receive(seconds)
        except TimeoutError:
            pass
        except (EOFError, ConnectionError, psutil.NoSuchProcess):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(GRACE)
            raise BrokenExecutor(
                "The process that ran phi was unexpectedly terminated, with exit code "
                f"{self._process.returncode}: phi crashed, or ran out of memory."
            ) from None
        finally:
            if not reply:
                _kill_tree(self._root, earlier)
                self.close()
        return reply

    def close(self) -> None:
        """End the process, and leave alone whatever its finished calls left running."""
        self._pipe.close()
        _end(self._process, GRACE)
        self._watchdog.close()


class Watchdog:
    """Kills the processes that it is told of, and what they started, if this one dies.

    It is itself a process, because a thread of theirs would never run while compiled code hangs.
    """

    def __init__(self) -> None:
        self._process = _start(_watch, {})

    def watch(self, pid: int) -> None:
        with contextlib.suppress(OSError):
            self._process.stdin.write(b"%d\n" % pid)

    def close(self) -> None:
        _end(self._process, 0)


def call_once(task: Task, seconds: float) -> Any:
    """As `Subprocess.call`, and leaving no process behind on a worker that is not ours."""
    with contextlib.closing(Subprocess({})) as process:
        return process.call(task, seconds)


def _start(job: Callable[[], None], defaults: dict[str, str], *inherited: int) -> Any:
    """A new Python that runs `job`, out of the reach of Ctrl-C."""
    apart: dict[str, Any] = {"start_new_session": True, "pass_fds": inherited}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    command, environment = [sys.executable, "-P", "-c", BOOT], defaults | dict(os.environ)
    process: Any = subprocess.Popen(command, 0, stdin=subprocess.PIPE, env=environment, **apart)
    process.stdin.write(pickle.dumps(sys.path) + cloudpickle.dumps(job))
    if inherited:
        process.stdin.close()  # so that nothing which phi runs can wait for input
    return process


def _end(process: Any, patience: float) -> None:
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(patience)
    process.kill()
    process.wait()
    process.stdin.close()


def _serve(end: Any) -> None:
    if sys.platform == "win32":
        pipe = pickle.loads(end)
    else:
        os.set_inheritable(end, False)
        pipe = Connection(end)
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            pipe.send(os.getpid())
            reply = pickle.loads(pipe.recv_bytes())(lambda: pipe.send(None))
            print(end="", flush=True)  # a later call may be killed
            pipe.send(reply)


def _watch() -> None:
    os.chdir(os.sep)  # Windows cannot delete a folder that a process is in
    roots = set()
    for line in sys.stdin.buffer:  # which ends when the writer does
        with contextlib.suppress(psutil.Error):
            roots.add(psutil.Process(int(line)))
    for root in roots:
        if root.is_running():  # otherwise its number may be another's by now
            _kill_tree(root, set())


def _kill_tree(root: psutil.Process, spared: Set[psutil.Process]) -> None:
    doomed, found = set[psutil.Process](), {root}
    while found:
        for process in found:
            with contextlib.suppress(psutil.Error):
                process.suspend()  # so that none starts another, or orphans one, meanwhile
        doomed |= found
        found = _offspring(root, found) - doomed - spared
    for process in doomed:
        with contextlib.suppress(psutil.Error):
            process.kill()


def _offspring(root: psutil.Process, parents: Set[psutil.Process]) -> set[psutil.Process]:
    """Their children, and orphans such as `solver &` in a script, known by the root's session."""
    found = set()
    for parent in parents:
        with contextlib.suppress(psutil.Error):
            found.update(parent.children())
    if sys.platform != "win32":
        for pid in set(psutil.pids()) - {0, root.pid}:
            with contextlib.suppress(psutil.Error, OSError):
                if os.getsid(pid) == root.pid != os.getsid((child := psutil.Process(pid)).ppid()):
                    found.add(child)
    return found
