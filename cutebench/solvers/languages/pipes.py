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

_HEAD, _COUNT, _ONE_VALUE = struct.Struct("5d"), struct.Struct("d"), struct.Struct("2d")
_RUN_IS_OVER = _COUNT.pack(np.nan)


class PipeServer:
    """One such process. `title` is its language, for messages, and `folder` is the solver's."""

    def __init__(self, title: str, folder: str) -> None:
        self._title, self._folder, self._open = title, folder, ExitStack()
        self.is_ready = False  # for a problem
        self.is_waiting = False  # for any reply

    def start(self, command: Sequence[str], working: str | None, scratch: Path) -> None:
        """The process finds its pipes and its scratch folder in the environment."""
        (requests, their_requests), (their_replies, replies) = os.pipe(), os.pipe()
        self.requests = self._open.enter_context(open(requests, "rb"))  # noqa: SIM115
        self._replies = replies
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
        head = self.requests.read(_HEAD.size)
        if len(head) < _HEAD.size:
            raise self._ended()
        operation, *lengths = _HEAD.unpack(head)
        values, name = np.empty(int(sum(lengths))), OPERATIONS[int(operation)]
        if self.requests.readinto(values.data) < values.nbytes:
            raise self._ended()
        self.is_waiting, self.is_ready = True, name == "ready"
        if lengths[0] == len(values):
            return name, (values, NOTHING, NOTHING, NOTHING)
        a, b, c, _ = map(int, lengths)
        return name, (values[:a], values[a : a + b], values[a + b : a + b + c], values[a + b + c :])

    def reply(self, values: Any) -> None:
        if len(values) == 1:
            self._write(_ONE_VALUE.pack(1, values[0]))
        else:
            self._write(_COUNT.pack(len(values)) + np.asarray(values, float).tobytes())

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
