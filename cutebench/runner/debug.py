"""One run in this process, with a line for each iteration, so that a debugger or a profiler can see it."""

import cProfile
import math
import os
import pdb
import pstats
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from cutebench.common import system
from cutebench.errors import InputError, Unsupported
from cutebench.optimality import measure, vector_norm
from cutebench.problems.base import HessianOperator, Problem, Vector
from cutebench.problems.operations import OPERATIONS
from cutebench.problems.views.counted import Counts
from cutebench.runner.execution.attempt import RUNNING_COUNTS, WorkerState
from cutebench.runner.execution.clock import UntimedSeconds
from cutebench.runner.execution.execute import Executor
from cutebench.runner.task import Record, Task
from cutebench.solvers.stop import Stop
from cutebench.usercode.messages import describe_failure
from cutebench.usercode.shipping import staged

_OPERATORS = [name for name, operation in OPERATIONS.items() if operation.returns == "operator"]
_EVALUATIONS = [name for name, operation in OPERATIONS.items() if operation.counters and name not in _OPERATORS]
_NO_TIME_LIMIT = 1e8
_MAX_FUNCTIONS = 10
_HARNESS = tuple(
    str(Path(__file__).parents[1] / name)
    for name in ("problems", "runner", "optimality", "solvers/languages", "usercode")
)


class DebugSession:
    """Makes one run and prints its iterations. There is no time limit, since someone may be at a breakpoint."""

    def __init__(self, show: Callable[[str], None], stops_at_errors: bool, profiles: bool) -> None:
        self._show, self._stops_at_errors = show, stops_at_errors
        self._profiler = cProfile.Profile(self._solvers_clock) if profiles else None
        self._seconds, self._calls = defaultdict[str, float](float), Counter[str]()
        self.iterations, self._elsewhere, self._stopped_at = 0, 0.0, 0.0

    def run(self, task: Task, leave: Callable[[Record], NoReturn]) -> Record:
        """Make the run. If native code swallows the end of the budget, `leave` is called with the record."""
        limits = task.limits.model_copy(update={"cpu_seconds": _NO_TIME_LIMIT})
        home = os.getcwd()

        def leave_from_home(record: Record) -> NoReturn:
            os.chdir(home)
            leave(record)

        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:  # a solver may hold a file open
            scratch = Path(folder).resolve()
            task = task.with_codes({role: staged(code, scratch) for role, code in task.codes.items()})
            with closing(UntimedSeconds(scratch)) as untimed:
                worker = WorkerState(scratch, lambda *_: None, untimed, leave_from_home, self)
                return Executor(worker).execute(replace(task, limits=limits, repeats=1, recorded=False))

    @contextmanager
    def watching(self, problem: Problem, view: Problem, stop: Stop, counts: Counts) -> Iterator[None]:
        self._problem, self._stop, self._counts, self._x = problem, stop, counts, problem.x0
        self._has_limits = bool(problem.m or problem.has_bounds)
        self._shown = [name for name in RUNNING_COUNTS if problem.m or name not in ("ncev", "njev")]
        stop.verbose = True
        test = "KKT" if problem.m else "proj. g" if problem.has_bounds else "|g|"
        self._line("iter", "f", "violation", test, "step", [name[1:] for name in self._shown], "kind")
        self._describe(problem.x0, "", "start")
        if self._profiler:
            self._time(view)
            self._profiler.enable()
        try:
            yield
        finally:
            if self._profiler:
                self._profiler.disable()
            system.flush_c_streams()

    def iteration(self, x: Vector, step: str, numbers: Mapping[str, Any]) -> None:
        self.iterations += 1
        x = np.array(x, dtype=float)
        with self._timed_separately("lines"):
            own = [f"{name}={value:.3g}" for name, value in numbers.items() if isinstance(value, Real)]
            self._describe(x, f"{vector_norm(x - self._x, 2):.1e}", " ".join([step, *own]).strip())
        self._x = x

    def _solvers_clock(self) -> float:
        """A CPU clock that stands still during evaluations, so that the profile's times are the solver's own."""
        return (self._stopped_at or time.process_time()) - self._elsewhere

    @contextmanager
    def _timed_separately(self, name: str) -> Iterator[None]:
        self._stopped_at = time.process_time()
        try:
            yield
        finally:
            seconds = time.process_time() - self._stopped_at
            self._elsewhere, self._stopped_at = self._elsewhere + seconds, 0.0
            self._seconds[name] += seconds
            self._calls[name] += 1

    def failure(self, error: BaseException) -> None:
        if isinstance(error, KeyboardInterrupt):
            raise error
        if self._stops_at_errors and not isinstance(error, InputError | Unsupported):
            self._show(describe_failure(error))
            pdb.post_mortem(error.__traceback__)

    def _describe(self, x: Vector, step: str, kind: str) -> None:
        problem, stop = self._problem, self._stop
        f = problem.fun(x) if "fun" in problem.provides else math.nan
        found = measure(problem, x, stop.norm, stop.gtol, ctol=stop.ctol) if np.isfinite(x).all() else None
        sizes = (found.violation, found.stationarity) if found else (math.nan, math.nan)
        counts = [getattr(self._counts, name) for name in self._shown]
        self._line(self.iterations, f"{f:.8e}", f"{sizes[0]:.1e}", f"{sizes[1]:.1e}", step, counts, kind)

    def _line(self, number: Any, f: str, violation: str, test: str, step: str, counts: list[Any], kind: str) -> None:
        system.flush_c_streams()  # so that a library's own log keeps its place
        middle = f" {violation:>9}" * self._has_limits + f" {test:>8} {step:>8}" + "".join(f" {c:>4}" for c in counts)
        self._show(f"{number:>5} {f:>15}{middle}  {kind}".rstrip())
        sys.stdout.flush()

    def _time(self, view: Problem) -> None:
        def timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
            def call(*args: Any, **named: Any) -> Any:
                with self._timed_separately(name):
                    return function(*args, **named)

            return call

        def timed_operator(make: Callable[..., HessianOperator]) -> Callable[..., HessianOperator]:
            return lambda *args, **named: HessianOperator(view.n, timed("products", make(*args, **named).matvec))

        vars(view).update({name: timed(name, getattr(view, name)) for name in _EVALUATIONS})
        vars(view).update({name: timed_operator(getattr(view, name)) for name in _OPERATORS})

    def profile(self, total: float) -> list[str]:
        """Where `total` seconds went. The profiler slows Python code, and so the solver more than the problem."""
        if self._profiler is None or not self._profiler.getstats():
            return []
        evaluations = sorted(
            ((seconds, name) for name, seconds in self._seconds.items() if name != "lines"), reverse=True
        )
        in_problem = min(total, sum(seconds for seconds, _ in evaluations))
        lines = [f"Problem: {in_problem:.3g} s, {in_problem / (total or 1):.0%}"]
        lines += [f"  {seconds:9.3g} s {self._calls[name]:>8} × {name}" for seconds, name in evaluations]
        lines.append(f"Solver, slowed by the profiler: {total - in_problem:.3g} s. With what each function calls:")
        functions = pstats.Stats(self._profiler).stats  # type: ignore[attr-defined]
        own = [(row[3], row[1], *at) for at, row in functions.items() if not at[0].startswith(_HARNESS)]
        for seconds, calls, file, line, name in sorted(own, reverse=True)[:_MAX_FUNCTIONS]:
            if seconds >= 0.01 * total:
                lines.append(f"  {seconds:9.3g} s {calls:>8} × {name}" + f" ({Path(file).name}:{line})" * bool(line))
        return lines
