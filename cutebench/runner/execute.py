"""One run, inside a worker: load, count, time, limit, verify."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize

from cutebench.errors import InputError, Unsupported, WorkError
from cutebench.optimality import measure
from cutebench.problems.base import Problem, Vector
from cutebench.problems.callables import CallableProblem, Callables
from cutebench.problems.counted import Counts, counted
from cutebench.problems.load import ProblemSpec, load
from cutebench.runner import verdict
from cutebench.runner.clock import Clock, OutOfTime
from cutebench.runner.recorder import Recorder
from cutebench.runner.task import Record, Task
from cutebench.solvers import registry
from cutebench.solvers.stop import Stop
from cutebench.usercode import describe_failure

Announce = Callable[[str, dict[str, Any]], None]


class Executor:
    """Keeps the last problem, since the next run is usually on the same one."""

    def __init__(self, announce: Announce) -> None:
        self._announce = announce
        self._loaded: tuple[ProblemSpec, Problem] | None = None

    def execute(self, task: Task) -> Record:
        columns: dict[str, Any] = {}
        tables: Record = {}
        doing = "loading the problem"
        try:
            _seed()
            problem = self._problem(task.problem, task.expected_n) if task.problem else None
            if problem is not None:
                columns |= {"n": problem.n, "m": problem.m, "backend": problem.backend}
            doing = "loading the solver"
            solve = registry.prepare(task.solver) if task.solver else None
            if problem is None or solve is None or task.solver is None:
                return task.record("loaded", "", **columns)
            if task.solver.code is None:
                _warm_up(task.solver.name)
            doing = ""
            status, message = self._run(task, problem, solve, columns, tables)
        except Unsupported as reason:
            status, message = "unsupported", str(reason)
        except MemoryError as error:
            status, message = "memory_limit", f"ran out of memory {doing}".strip() + f": {error}"
        except SystemExit as error:
            status, message = "error", f"exit({error.code!r}) was called {doing and 'while ' + doing}".strip()
        except BaseException as error:
            is_ours = isinstance(error, InputError | WorkError | registry.BadResult)
            status, message = ("error", str(error) if is_ours else f"{doing and doing + ': '}{describe_failure(error)}")
            tables["bad_input"] = isinstance(error, InputError) or doing == "loading the solver"
        return task.record(status, message, **columns) | tables

    def _problem(self, spec: ProblemSpec, expected_n: int | None) -> Problem:
        # A user's own functions may hold state, so they are made anew for every run.
        if self._loaded is None or self._loaded[0] != spec or isinstance(self._loaded[1], CallableProblem):
            self._loaded = None  # free the old one first
            self._loaded = spec, load(spec)
        problem = self._loaded[1]
        if expected_n not in (None, problem.n):
            raise InputError(f"`n` is {expected_n}, but {spec.name} has {problem.n} free variables")
        return problem

    def _run(
        self, task: Task, problem: Problem, solve: registry.Solve, columns: dict[str, Any], tables: Record
    ) -> tuple[str, str]:
        """Fills `columns` and `tables` as it goes, so that a solver that raises keeps its counts."""
        with np.errstate(all="ignore"):
            columns["gtol"] = gtol = verdict.tolerance(problem, task.stop)
            columns["f0"] = problem.fun(problem.x0) if "fun" in problem.provides else None
        first = _Attempt(task, problem, gtol, task.recorded, self._announce)
        try:
            outcome = first.run(solve, columns)
        except OutOfTime:
            return "time_limit", first.clock.exceeded
        finally:
            columns |= asdict(first.counts) | {"cpu_time": first.clock.cpu, "wall_time": first.clock.wall}
            tables |= first.histories() | {"was_interrupted": first.clock.has_interrupted}
        with np.errstate(all="ignore"):
            status, message, judged = verdict.judge(
                problem, outcome, gtol, task.stop.order, task.limits.iterations, first.clock.exceeded
            )
        columns |= judged
        for _ in range(task.repeats - 1 if status == "solved" and task.solver else 0):
            again = _Attempt(task, problem, gtol, False, self._announce)
            with suppress(OutOfTime):
                again.run(solve, columns)
            tables["was_interrupted"] |= again.clock.has_interrupted
            # A repeat that did other work, say by remembering the answer, is not a timing of this run.
            if again.counts == first.counts:
                columns["cpu_time"] = min(columns["cpu_time"], again.clock.cpu)
                columns["wall_time"] = min(columns["wall_time"], again.clock.wall)
        return status, message


class _Attempt:
    def __init__(self, task: Task, problem: Problem, gtol: float, recorded: bool, announce: Announce) -> None:
        limits = task.limits
        self._problem, self._announce, self._gtol, self._norm = problem, announce, gtol, task.stop.order
        self.counts, self.clock = Counts(), Clock(limits)
        self._stop = Stop(gtol, limits.iterations, task.stop.order, limits.cpu_seconds, limits.memory_mb)
        self._recorder = Recorder(problem, self.counts, self._norm, self._free) if recorded else None

    @contextmanager
    def _free(self) -> Iterator[None]:
        """The harness's own work in the middle of a run."""
        with self.clock.paused(), np.errstate(all="ignore"):
            yield

    def _referee(self, x: Vector) -> bool:
        with self._free():
            return measure(self._problem, x, self._norm, self._gtol, exact=False).within(self._gtol)

    def run(self, solve: registry.Solve, known: dict[str, Any]) -> Any:
        _seed()
        if self._recorder:
            self._recorder.iteration(self._problem.x0)
            self._stop.on_iteration = self._recorder.iteration
        view = counted(self._problem, self.counts, self._recorder.evaluation if self._recorder else None)
        self._announce("solving", {key: known[key] for key in ("n", "m", "backend", "gtol", "f0")})
        try:
            with np.errstate(), self.clock.running(self._stop):
                return solve(view, self._stop, self._referee)
        finally:
            self._announce("checking", {})

    def histories(self) -> Record:
        if self._recorder is None:
            return {}
        return {"history": dict(self._recorder.history), "evaluations": dict(self._recorder.evaluations)}


def _seed() -> None:
    """Counts must not depend on which runs came before in the same worker."""
    random.seed(0)
    np.random.seed(0)


@cache
def _warm_up(name: str) -> None:
    """The first call of a library costs extra, which would be charged to whichever run came first."""
    given = Callables(optimize.rosen, [-1.2, 1.0], optimize.rosen_der, optimize.rosen_hess)
    solve = registry.prepare(registry.specify(name, {}))
    solve(CallableProblem("warm-up", given), Stop(1e-6, 5), lambda x: False)
