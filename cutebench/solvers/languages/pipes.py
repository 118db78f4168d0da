"""Answer the calls of a solver that runs in a process of its own, through two pipes.

All that crosses is doubles. A request is an operation, the lengths of four arguments, and their values. A reply is a
count and that many values, or minus the length of a complaint and its text. A count of NaN ends the solver's run.
Standard input and output are left to the solver, and would be far slower.
"""

import os
import struct
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import lru_cache
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from cutebench.errors import Unsupported, WorkError
from cutebench.problems.base import Problem, Vector
from cutebench.solvers.languages import pipe_calls
from cutebench.solvers.languages.outcome import outcome_of
from cutebench.solvers.languages.pipe_calls import NOTHING, OPERATIONS, Answers, WrongArgument, codes_of, text_of
from cutebench.solvers.processes import ending_of, kill_with_children
from cutebench.solvers.stop import Outcome, Stop

_HEAD, _COUNT, _DOUBLES = struct.Struct("5d"), struct.Struct("d"), np.dtype(np.float64)
_RUN_IS_OVER = _COUNT.pack(np.nan)
_SHORT_REQUEST = 4096  # bytes, which come with the head in one system call


@lru_cache(maxsize=256)
def _layout(head: bytes) -> tuple[str, int, list[slice] | None]:
    """A request's operation, its size in bytes, and where its arguments are among its values, if it has several."""
    operation, *lengths = map(int, _HEAD.unpack(head))
    places = [slice(start, end) for start, end in pairwise(accumulate(lengths, initial=0))]
    size = _HEAD.size + sum(lengths) * _DOUBLES.itemsize
    return OPERATIONS[operation], size, places if any(lengths[1:]) else None


class PipeServer:
    """One such process. `title` is its language, for messages, and `folder` is the solver's."""

    def __init__(self, title: str, folder: str) -> None:
        self._title, self._folder, self._open = title, folder, ExitStack()
        self.is_ready = False  # for a problem
        self.is_waiting = False  # for any reply

    def start(self, command: Sequence[str], working: str | None, scratch: Path) -> None:
        """The process finds its pipes and its scratch folder in the environment."""
        (requests, their_requests), (their_replies, replies) = os.pipe(), os.pipe()
        self.requests, self._replies = requests, replies
        self._open.callback(os.close, requests)
        self._open.callback(os.close, replies)
        places = {"REQUESTS": f"/dev/fd/{their_requests}", "REPLIES": f"/dev/fd/{their_replies}", "SCRATCH": scratch}
        try:
            self.process = subprocess.Popen(
                command,
                cwd=working,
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

    def solve(self, problem: Problem, stop: Stop, further: Answers, before: Sequence[float] = ()) -> Outcome:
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

        self.reply(np.concatenate([before, pipe_calls.description(problem, stop)]))
        self.serve(pipe_calls.answers(problem, stop) | {"field": field} | further)
        return outcome_of(fields, problem.n, problem.m)

    def serve(self, answers: Mapping[str, Any]) -> None:
        """Until the process is ready for a problem."""
        while True:
            name, arguments = self.next_request()
            if name == "ready":
                return
            if name == "failed":  # folders are left out, because results get published
                message = text_of(arguments[0]).replace(f"{self._folder}/", "")
                raise Unsupported(message.partition("\n")[0]) if arguments[1][0] else WorkError(message.strip())
            try:
                self.reply(answers[name](*arguments))
            except WrongArgument as complaint:
                text = codes_of(f"{name} {complaint}")
                self._write(_COUNT.pack(-len(text)) + text.tobytes())

    def next_request(self) -> tuple[str, tuple[Vector, ...]]:
        """This and `reply` are much of what a call costs, so they have short ways for the commonest ones."""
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
        while done < size:
            if not (more := os.readv(self.requests, [memoryview(whole)[done:]])):
                raise self._ended()
            done += more
        return whole

    def reply(self, values: Any) -> None:
        """Bytes are taken for doubles that are packed already."""
        packed = values if isinstance(values, bytes) else np.asarray(values, float).tobytes()
        self._write(_COUNT.pack(len(packed) // _COUNT.size) + packed)

    def end_run(self) -> None:
        """In place of a reply."""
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
