"""One call of a solver: counted, timed, limited and recorded."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import numpy as np

from cutebench.config.schema import Limits
from cutebench.optimality.referee import Referee
from cutebench.problems.base import Problem
from cutebench.problems.views.counted import Counts, counted
from cutebench.runner.clock import Clock
from cutebench.runner.excused import Excused
from cutebench.runner.recorder import Recorder
from cutebench.runner.task import Record
from cutebench.runner.verdict import Tolerances
from cutebench.solvers.stop import Outcome, Solve, Stop

Announce = Callable[[str, dict[str, Any]], None]


class Attempt:
    """Its counts, times and histories are valid however the solver ends."""

    def __init__(
        self, problem: Problem, required: Tolerances, limits: Limits, excused: Excused, recorded: bool
    ) -> None:
        self._problem = problem
        self.counts, self.clock = Counts(), Clock(limits, excused)
        self._stop = Stop(required.gtol, limits.iterations, required.norm, limits.cpu_seconds, limits.memory_mb)
        self._stop.ctol = required.ctol
        self._stop._referee = Referee(problem, required.gtol, required.ctol, required.norm, self._free)
        self._recorder = Recorder(problem, self.counts, required.norm, self._free) if recorded else None

    @contextmanager
    def _free(self) -> Iterator[None]:
        """The harness's own work in the middle of a run."""
        with self.clock.paused(), np.errstate(all="ignore"):
            yield

    def run(self, solve: Solve, announce: Announce, known: dict[str, Any]) -> Outcome:
        """`known` holds the columns that the supervisor should keep if it has to kill this worker."""
        seed_generators()
        if self._recorder:
            self._recorder.iteration(self._problem.x0)
            self._stop.on_iteration = self._recorder.iteration
        view = counted(self._problem, self.counts, self._recorder.evaluation if self._recorder else None, self._free)
        announce("solving", known)
        try:
            with np.errstate(), self.clock.running(self._stop):
                return solve(view, self._stop)
        finally:
            announce("checking", {})

    def columns(self) -> dict[str, Any]:
        return asdict(self.counts) | {"cpu_time": self.clock.cpu, "wall_time": self.clock.wall}

    def histories(self) -> Record:
        if self._recorder is None:
            return {}
        return {"history": dict(self._recorder.history), "evaluations": dict(self._recorder.evaluations)}


def seed_generators() -> None:
    """Counts must not depend on which runs came before in the same worker."""
    random.seed(0)
    np.random.seed(0)
