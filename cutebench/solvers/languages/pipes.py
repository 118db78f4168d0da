"""Answer the calls of a solver that runs in a process of its own, through two pipes.

All that crosses is doubles. A request is an operation, the lengths of four arguments, and their values. A reply is a
count and that many values, or minus the length of a complaint and its text. A count of NaN ends the solver's run.
Text goes as its bytes, and a sparse matrix as its shape, rows, columns and values.
Standard input and output are left to the solver, and would be far slower.
"""

import os
import select
import struct
import subprocess
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import lru_cache
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from cutebench.common.wording import counted
from cutebench.errors import Unsupported, WorkError
from cutebench.problems.base import HessianParts, Problem, Vector
from cutebench.problems.operations import OPERATIONS, Operation, Returns
from cutebench.solvers.languages.outcome import outcome_of
from cutebench.solvers.processes import ending_of, kill_with_children
from cutebench.solvers.stop import Outcome, Stop

# An operator cannot cross a pipe, so the other end makes its own from `hessp` or `lagrangian_hessp`.
_OF_PROBLEM = {name: each for name, each in OPERATIONS.items() if each.returns != "operator"}
_OF_STOP = ("passes", "out_of_time", "report", "is_unbounded", "limit_reached")
# The other end is given these names when it starts, and a request begins with the position of one.
REQUESTS = ("ready", "failed", "field", "compiled", "versions", *_OF_PROBLEM, "lagrangian_hessp", *_OF_STOP)
NOTHING = np.empty(0)
_DOUBLE = struct.Struct("d")
Handlers = dict[str, Callable[..., Any]]  # by the name of a request; each takes its four arguments


class WrongArgument(Exception):
    """A request has an argument of the wrong size. It is raised again in the solver's process, which knows the line."""


def text_of(codes: Vector) -> str:
    return codes.astype(np.uint8).tobytes().decode(errors="replace")


def codes_of(text: str) -> Vector:
    return np.frombuffer(text.encode(), np.uint8).astype(float)


def description(problem: Problem, stop: Stop) -> Vector:
    facts = [problem.n, problem.m, problem.has_bounds, stop.gtol, stop.ctol, stop.norm, stop.cpu_seconds]
    facts += [
        stop.max_iterations,
        stop.max_evaluations or np.inf,
        stop.seed,
        stop.verbose,
        stop.hooks.report is not None,
        stop.memory_mb,
    ]
    vectors = problem.x0, problem.lower, problem.upper, problem.cons_lower, problem.cons_upper, problem.is_linear
    return np.concatenate([facts, *vectors, codes_of("\n".join([problem.name, *sorted(problem.provides)]))])


def _sized(size: int, what: str) -> Callable[[Vector], Vector]:
    def checked(values: Vector) -> Vector:
        if len(values) != size:
            raise WrongArgument(f"takes {counted(size, 'value')} as {what}, not {len(values)}")
        return values

    return checked


def _entries(matrix: Any) -> Vector:
    entries = matrix.tocoo()
    return np.concatenate([matrix.shape, entries.row, entries.col, entries.data])


def _parts(parts: HessianParts) -> Vector:
    lower, groups = _entries(parts.lower), _entries(parts.groups)
    return np.concatenate([[len(lower), len(groups)], lower, groups, parts.curvatures])


_FLATTEN: dict[Returns, Callable[[Any], Any]] = {
    "number": _DOUBLE.pack,
    "number and array": lambda pair: _DOUBLE.pack(pair[0]) + np.asarray(pair[1], float).tobytes(),
    "array": np.asarray,
    "residuals": np.asarray,
    "matrix": _entries,
    "parts": _parts,
    "structure": np.concatenate,
}


def handlers(problem: Problem, stop: Stop) -> Handlers:
    """Return the function that answers each request about the problem or the stopping test."""
    point, direction, multipliers = _sized(problem.n, "x"), _sized(problem.n, "v"), _sized(problem.m, "y")

    def lagrangian(x: Vector, y: Vector, weight: Vector) -> tuple[Vector, Vector, float]:
        return point(x), multipliers(y), _sized(1, "the weight")(weight).item()

    def handler(name: str, operation: Operation) -> Callable[..., Any]:
        function, flat = getattr(problem, name), _FLATTEN[operation.returns]
        match operation.arguments:
            case "":
                return lambda *_: flat(function())
            case "x":
                return lambda x, *_: flat(function(point(x)))
            case "x, v":
                return lambda x, v, *_: flat(function(point(x), direction(v)))
            case "x, y, weight":
                return lambda x, y, weight, _: flat(function(*lagrangian(x, y, weight)))

    def report(x: Vector, names: Vector, values: Vector, step: Vector) -> Vector:
        if stop.hooks.report is not None:
            numbers = dict(zip(text_of(names).split("\n"), values.tolist(), strict=False))
            stop.hooks.report(point(x), None, text_of(step), numbers)
        return NOTHING

    return {
        **{name: handler(name, operation) for name, operation in _OF_PROBLEM.items()},
        "lagrangian_hessp": lambda x, y, weight, v: (
            problem.lagrangian_operator(*lagrangian(x, y, weight)) @ direction(v)
        ),
        "passes": lambda x, y, *_: [stop.passes(point(x), multipliers(y) if len(y) else None)],
        "out_of_time": lambda *_: [stop.out_of_time],
        "report": report,
        "is_unbounded": lambda x, f, *_: [stop.is_unbounded(point(x), f.item())],
        "limit_reached": lambda iterations, f, *_: codes_of(stop.limit_reached(iterations.item(), f.item()) or ""),
    }


_HEAD, _DOUBLES = struct.Struct("5d"), np.dtype(np.float64)
_RUN_IS_OVER = _DOUBLE.pack(np.nan)
_SHORT_REQUEST = 4096  # bytes, which come with the head in one system call


@lru_cache(maxsize=256)
def _layout(head: bytes) -> tuple[str, int, list[slice] | None]:
    """A request's operation, its size in bytes, and where its arguments are among its values, if it has several."""
    operation, *lengths = map(int, _HEAD.unpack(head))
    places = [slice(start, end) for start, end in pairwise(accumulate(lengths, initial=0))]
    size = _HEAD.size + sum(lengths) * _DOUBLES.itemsize
    return REQUESTS[operation], size, places if any(lengths[1:]) else None


class PipeServer:
    """Starts a solver's process and answers it. `title` is its language, for messages; `folder` is the solver's."""

    def __init__(self, title: str, folder: str) -> None:
        self._title, self._folder, self._open = title, folder, ExitStack()
        self.is_ready = False  # for a problem
        self.is_waiting = False  # for any reply

    def start(self, command: Sequence[str], working_folder: str | None, scratch: Path) -> None:
        """Start the process, which finds its pipes and its scratch folder in the environment."""
        (requests, their_requests), (their_replies, replies) = os.pipe(), os.pipe()
        self.requests, self._replies = requests, replies
        self._open.callback(os.close, requests)
        self._open.callback(os.close, replies)
        places = {"REQUESTS": f"/dev/fd/{their_requests}", "REPLIES": f"/dev/fd/{their_replies}", "SCRATCH": scratch}
        try:
            self.process = subprocess.Popen(
                command,
                cwd=working_folder,
                env=os.environ | {f"CUTEBENCH_{name}": str(place) for name, place in places.items()},
                pass_fds=(their_requests, their_replies),
            )
        finally:
            os.close(their_requests)
            os.close(their_replies)
        self._open.callback(kill_with_children, self.process)

    def close(self) -> None:
        self._open.close()
        self.is_ready = self.is_waiting = False

    def solve(self, problem: Problem, stop: Stop, more_handlers: Handlers, before: Sequence[float] = ()) -> Outcome:
        """Hand a ready process its problem, after the numbers `before`, and answer until it has a result."""
        fields = dict[str, Any]()

        def field(name: Vector, is_text: Vector, shape: Vector, values: Vector) -> Vector:
            array, key = values.reshape(shape.astype(int), order="F"), text_of(name)
            if is_text.any():
                fields[key] = text_of(values)
            elif array.size == 1 and key not in ("x", "multipliers"):
                fields[key] = array.item()
            else:
                fields[key] = array
            return NOTHING

        self.reply(np.concatenate([before, description(problem, stop)]))
        self.serve(handlers(problem, stop) | {"field": field} | more_handlers)
        return outcome_of(fields, problem.n, problem.m)

    def serve(self, handlers: Handlers) -> None:
        """Answer requests until the process is ready for a problem."""
        while True:
            name, arguments = self.next_request()
            if name == "ready":
                return
            if name == "failed":  # folders are left out, because results get published
                message = text_of(arguments[0]).replace(f"{self._folder}/", "")
                raise Unsupported(message.partition("\n")[0]) if arguments[1][0] else WorkError(message.strip())
            try:
                self.reply(handlers[name](*arguments))
            except WrongArgument as complaint:
                text = codes_of(f"{name} {complaint}")
                self._write(_DOUBLE.pack(-len(text)) + text.tobytes())

    def has_request_within(self, seconds: float) -> bool:
        return bool(select.select([self.requests], [], [], max(seconds, 0))[0])

    def next_request(self) -> tuple[str, tuple[Vector, ...]]:
        """Read a request. This and `reply` are much of a call's cost, so both have short ways for common cases."""
        start = os.read(self.requests, _SHORT_REQUEST)
        if len(start) < _HEAD.size:
            start = bytes(self._completed(start, _HEAD.size))
        name, size, places = _layout(start[: _HEAD.size])
        whole = self._completed(start, size) if len(start) < size else bytearray(start)
        self.is_waiting, self.is_ready = True, name == "ready"
        values = np.frombuffer(whole, _DOUBLES, -1, _HEAD.size)
        if places is None:
            return name, (values, NOTHING, NOTHING, NOTHING)
        return name, tuple(values[place] for place in places)

    def _completed(self, start: bytes, size: int) -> bytearray:
        whole, done = bytearray(size), len(start)
        whole[:done] = start
        with open(self.requests, "rb", buffering=0, closefd=False) as pipe:
            while done < size:
                if not (more := pipe.readinto(memoryview(whole)[done:])):
                    raise self._ended()
                done += more
        return whole

    def reply(self, values: Any) -> None:
        """Send numbers, or bytes that are doubles packed already."""
        packed = values if isinstance(values, bytes) else np.asarray(values, float).tobytes()
        self._write(_DOUBLE.pack(len(packed) // _DOUBLE.size) + packed)

    def end_run(self) -> None:
        """Tell the process, in place of a reply, that its run is over."""
        self._write(_RUN_IS_OVER)

    def _write(self, content: bytes) -> None:
        self.is_waiting = self.is_ready = False
        try:
            written = os.write(self._replies, content)
            while written < len(content):
                written += os.write(self._replies, memoryview(content)[written:])
        except BrokenPipeError:
            raise self._ended() from None

    def _ended(self) -> Exception:
        try:
            code = self.process.wait(2)
        except subprocess.TimeoutExpired:
            return WorkError(f"the solver closed {self._title}'s pipe to the harness, as closing all files does")
        return ending_of(self._title, code)
