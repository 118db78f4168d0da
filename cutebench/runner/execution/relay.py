"""Let a user's solver evaluate from any thread or process, while one place counts, limits and records.

The solver gets proxies for the problem's functions. In the worker they take a lock, since a problem has one
workspace. In any other process they ask a thread of the worker to make the call. Each is a function of this module by
name, so pickle and its relatives send it as a reference, and never as a copy that would count for itself.
"""

import itertools
import os
import pickle
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from multiprocessing import connection
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from cutebench.common import system
from cutebench.errors import WorkError
from cutebench.problems.base import HessianOperator, Problem, Vector
from cutebench.problems.operations import OPERATIONS
from cutebench.problems.views.budgeted import OutOfEvaluations
from cutebench.solvers.stop import Stop

LOCK = threading.RLock()  # held for each evaluation, and by whoever ends the run
_ADDRESS = "CUTEBENCH_RELAY"  # in the environment
_OPERATORS = {name for name, operation in OPERATIONS.items() if operation.returns == "operator"}
_MAX_REFUSALS = 200  # after the end of the budget, until the solver is taken to ignore them


class RunIsOver(Exception):
    """Refuses a call after the run's end. It is an ordinary exception, which a process pool survives and hands on."""


class _Targets(dict[str, Callable[..., Any]]):
    """The true functions of one run, by name."""

    refusals = 0

    def __missing__(self, name: str) -> NoReturn:
        raise RunIsOver("the run that this problem belongs to is over")


_solver_pid = 0  # the id of the process that runs the solver
_targets = _Targets()
_proxies: dict[str, Callable[..., Any]] = {}
_serial_numbers = itertools.count()
_connections = threading.local()


def connect(view: Problem, stop: Stop, scratch: Path, is_native: bool) -> None:
    """Put proxies in the place of the functions of `view` and `stop`."""
    global _solver_pid, _targets
    server = _server(scratch)
    if is_native:
        server.pause_around_forks()
    _solver_pid, _targets, serial = os.getpid(), _Targets(), next(_serial_numbers)
    _proxies.clear()
    functions, hooks = (
        {name: each for name, each in vars(owner).items() if callable(each)} for owner in (view, stop.hooks)
    )
    _targets.update(functions | hooks, product=partial(_product_at, _targets))
    vars(view).update({name: _proxy(name, f"{name}__{serial}") for name in functions})
    stop.hooks = replace(stop.hooks, **{name: _proxy(name, f"{name}__{serial}") for name in hooks})


def disconnect() -> None:
    """Cut off the problem from every thread and process that the solver has left."""
    if os.getpid() == _solver_pid:
        with LOCK:
            _targets.clear()


def _proxy(name: str, reference: str) -> Callable[..., Any]:
    targets, getpid = _targets, os.getpid

    def call(*args: Any, **named: Any) -> Any:
        if getpid() != _solver_pid:
            return _call_remotely(name, args, named)
        with LOCK:
            return targets[name](*args, **named)

    def operator(*args: Any, **named: Any) -> HessianOperator:
        product = _Product(name, args, named, call(*args, **named).matvec if getpid() == _solver_pid else None)
        return HessianOperator(np.size(args[0] if args else named["x"]), product)

    function = _proxies[reference] = operator if name in _OPERATORS else call
    function.__name__, function.__qualname__ = name, reference
    return function


def __getattr__(reference: str) -> Callable[..., Any]:
    """Return the proxy that a pickle refers to by name."""
    name, _, serial = reference.rpartition("__")
    if not (name and serial.isdigit()):
        raise AttributeError(reference)
    return _proxies.get(reference) or _proxy(name, reference)


class _Product:
    """The product with the Hessian at one point. It keeps the point, so that another process can ask for it too."""

    def __init__(self, name: str, args: Any, named: Any, matvec: Callable[[Vector], Vector] | None) -> None:
        self._point = name, [np.copy(arg) for arg in args], {key: np.copy(arg) for key, arg in named.items()}
        self._matvec = matvec

    def __call__(self, v: Vector) -> Vector:
        if self._matvec is None or os.getpid() != _solver_pid:
            return _call_remotely("product", (*self._point, v), {})
        with LOCK:
            return self._matvec(v)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Product, (*self._point, None)


def _product_at(targets: _Targets, name: str, args: Any, named: Any, v: Vector) -> Vector:
    return targets[name](*args, **named).matvec(v)


def _call_remotely(name: str, args: Any, named: Any) -> Any:
    try:
        if getattr(_connections, "pid", None) != os.getpid():
            _connections.channel, _connections.pid = connection.Client(os.environ[_ADDRESS]), os.getpid()
        _connections.channel.send((name, args, named))
        value, error = _connections.channel.recv()
    except (KeyError, OSError, EOFError):
        raise WorkError(
            "the problem was evaluated in a process that cannot reach its run, so the call could not be counted. "
            "Use threads, or processes that the solver starts on this machine"
        ) from None
    if error is not None:
        raise error
    return value


class _Server:
    """A thread that answers the calls of other processes, and otherwise sleeps."""

    def __init__(self, scratch: Path) -> None:
        self._listener = system.Listener(scratch)
        os.environ[_ADDRESS] = self._listener.address
        self._wake_reader, self._wake_writer = connection.Pipe(duplex=False)
        self._is_waiting_for_lock = self._pauses_around_forks = False
        self._thread = threading.Thread(target=self._serve, name="cutebench relay", daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        sources: list[Any] = [self._listener.ready, self._wake_reader]
        while True:
            for ready in connection.wait(sources):
                self._is_waiting_for_lock = True
                with LOCK:
                    self._is_waiting_for_lock = False
                    self._handle(ready, sources)

    def _handle(self, ready: Any, sources: list[Any]) -> None:
        if ready is self._listener.ready:
            sources.append(self._listener.accept())
        elif ready is self._wake_reader:
            self._wake_reader.recv_bytes()
        else:
            try:
                ready.send_bytes(_answer(ready.recv_bytes()))
            except (OSError, EOFError):
                sources.remove(ready)
                ready.close()

    def pause_around_forks(self) -> None:
        """Hold this thread during each fork by C. If it ran at that moment, the child could never call back."""
        if self._pauses_around_forks:
            return

        def before() -> None:
            if os.getpid() == _solver_pid and threading.current_thread() is not self._thread:
                LOCK.acquire()
                self._wake_writer.send_bytes(b"\0")
                while not self._is_waiting_for_lock:
                    time.sleep(1e-4)

        def after() -> None:
            if os.getpid() == _solver_pid and threading.current_thread() is not self._thread:
                LOCK.release()

        self._pauses_around_forks = True
        system.around_forks(before, after)


_server = cache(_Server)  # one for each worker's scratch folder


def _answer(request: bytes) -> bytes:
    try:
        name, args, named = pickle.loads(request)
        if 0 < _targets.refusals < _MAX_REFUSALS:  # a pool has calls under way when the first is refused
            raise OutOfEvaluations
        return pickle.dumps((_targets[name](*args, **named), None))
    except OutOfEvaluations:
        _targets.refusals += 1
        failure: Exception = RunIsOver("the budget of evaluations is spent")
    except BaseException as error:
        failure = WorkError(f"{type(error).__name__}: {error}")
        with suppress(Exception):  # it may not survive pickling
            failure = pickle.loads(pickle.dumps(error)) if isinstance(error, Exception) else failure
    return pickle.dumps((None, failure))
