"""One call of a solver: counted, timed, limited and recorded."""

import os
import random
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import asdict, dataclass, replace
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any, NoReturn, Protocol

import numpy as np

from cutebench.common import system
from cutebench.common.status import Status
from cutebench.optimality.stopping_test import OptimalityTest
from cutebench.problems.backends.compiled_hessians import loading_hessians_within
from cutebench.problems.base import Problem, Vector
from cutebench.problems.load import BEING_SOLVED
from cutebench.problems.views.budgeted import OutOfEvaluations, budgeted
from cutebench.problems.views.counted import Counts, counted
from cutebench.problems.views.values_only import values_only
from cutebench.runner.execution import relay
from cutebench.runner.execution.clock import Clock, TimeLimitInterrupt, UntimedSeconds
from cutebench.runner.execution.recorder import Recorder
from cutebench.runner.execution.verdict import ScaledTolerances
from cutebench.runner.task import LOADING_A_PART, LOADING_THE_HESSIAN, Record, Task
from cutebench.solvers.stop import Hooks, Outcome, Solve, Stop
from cutebench.store.columns import EVALUATION_COUNTS
from cutebench.usercode.code import CodeRole

# The counts that are known in the middle of a run. Any other column of evaluations is filled only at its end.
RUNNING_COUNTS = tuple(name for name in EVALUATION_COUNTS if hasattr(Counts(), name))
Context = Callable[[], AbstractContextManager[None]]
Prepare = Callable[[Problem], None]  # the attribute `prepare` of a solver that compiles
Announce = Callable[[str, dict[str, Any]], None]


class RunWatcher(Protocol):
    """Follows a run inside the process that makes it, as `cutebench debug` does."""

    def watching(self, problem: Problem, view: Problem, stop: Stop, counts: Counts) -> AbstractContextManager[None]:
        """A context around the solver's call. `problem` is the true one, and `view` the solver's."""

    def iteration(self, x: Vector, step: str, numbers: Mapping[str, Any]) -> None: ...

    def failure(self, error: BaseException) -> None: ...


@dataclass(frozen=True)
class WorkerState:
    """What a run needs of its process. `announce` reports a phase; `leave` sends the record and never returns."""

    scratch: Path
    announce: Announce
    untimed: UntimedSeconds
    leave: Callable[[Record], NoReturn]
    watcher: RunWatcher | None = None


class Attempt:
    """One call of a solver on a problem. Its counts, times and histories are valid however the solver ends."""

    def __init__(
        self,
        problem: Problem,
        required: ScaledTolerances,
        task: Task,
        worker: WorkerState,
        abandon: Callable[[], NoReturn],
    ) -> None:
        """`problem` is the true one, which the solver may see through noise.

        `abandon` ends the run from inside a solver that no exception can leave.
        """
        self._abandon, self._pid, self._worker = abandon, os.getpid(), worker
        self._problem, self._task, limits = problem, task, task.limits
        self.counts, self._reports, self._has_overrun = Counts(), 0, False
        self._has_noise_in_parallel = self._is_preparing = self._is_loading = False
        self.clock = Clock(limits, worker.untimed, task.compiling_seconds)
        # Where f decides, a small gradient is no reason to stop: it may be a saddle, a plateau, or a flat problem.
        self._is_ours = task.solver is not None and task.solver.code is None
        runs_until_stagnant = task.stop.kind.follows_values and self._is_ours
        self._stagnation = StagnationDetector(problem.x0, lambda: self.counts.ngev > 0) if runs_until_stagnant else None
        self._optimality_test = OptimalityTest(
            problem, required.gtol, required.ctol, required.norm, self._untimed, self._may_pass
        )
        self._budget = limits.budget(problem.n)
        self._stop = Stop(
            gtol=0.0 if runs_until_stagnant else required.gtol,
            max_iterations=limits.iterations,
            norm=required.norm,
            cpu_seconds=limits.cpu_seconds,
            memory_mb=limits.memory_mb,
            ctol=required.ctol,
            max_evaluations=self._budget,
            seed=task.case.seed or 0,
        )
        self._recorder = Recorder(problem, self._costs, required, self._untimed)

    def _may_pass(self) -> bool:
        """Whether the stopping test may pass. A user's solver may go by a gradient that it has evaluated itself."""
        return not self._task.stop.kind.follows_values or (not self._is_ours and self.counts.ngev > 0)

    def _costs(self) -> dict[str, float]:
        return {name: getattr(self.counts, name) for name in RUNNING_COUNTS} | {"cpu_time": self.clock.cpu_so_far()}

    @contextmanager
    def _untimed(self) -> Iterator[None]:
        """A context for the harness's own work in the middle of a run."""
        with self.clock.paused(), np.errstate(all="ignore"):
            yield

    @contextmanager
    def _loading(self, phase: str) -> Iterator[None]:
        """A context for loading in the middle of a run. It counts against `load_seconds` alone."""
        if self._is_loading or not self.clock.is_running or os.getpid() != self._pid:
            yield
            return
        with self.clock.paused(is_compiling=True):
            self._is_loading = True
            self._worker.announce(phase, {})
            try:
                yield
            finally:
                self._worker.announce("solving", {})
                self._is_loading = False

    def _importing(self) -> AbstractContextManager[None]:
        return nullcontext() if self.clock.is_paused else self._loading(LOADING_A_PART)

    def run(self, solve: Solve, known: dict[str, Any]) -> Outcome:
        """Call the solver. `known` holds the columns that the supervisor keeps if it has to kill this worker."""
        seed_generators(self._stop.seed)
        prepare: Prepare | None = getattr(solve, "prepare", None)
        view, budget = self._view(is_prepared=prepare is not None), self._budget
        if self._task.recorded:
            self._recorder.iteration(self._problem.x0, {})
        self._stop.hooks = self._hooks()
        self._worker.announce("preparing the solver" if prepare else "solving", known)
        try:
            with ExitStack() as around:
                around.enter_context(np.errstate())
                around.enter_context(self._catching_swallowed_limits())
                around.enter_context(loading_hessians_within(lambda: self._loading(LOADING_THE_HESSIAN)))
                if code := self._task.codes.get(CodeRole.SOLVER):
                    around.enter_context(self._refusing_copies())
                    around.enter_context(importing_within(self._importing))
                    relay.connect(view, self._stop, self._worker.scratch, is_native=code.language == "native")
                if prepare:
                    self._prepare(prepare, view)
                if watcher := self._worker.watcher:
                    around.enter_context(watcher.watching(self._problem, view, self._stop, self.counts))
                with self.clock.running(self._stop, self._on_swallowed):
                    try:
                        outcome = solve(view, self._stop)
                    finally:
                        relay.disconnect()
        except (OutOfEvaluations, Exception):  # native code may turn our exceptions into others
            # A solver that has been told that time is up may give up by raising, as a sparse factorisation does.
            if not (self._has_overrun or self.clock.has_interrupted or self._stop.out_of_time):
                raise
            return self.cut_short()
        finally:
            self._worker.announce("checking", {})
        if self._has_overrun:
            return self.cut_short()
        is_spent = outcome.status == Status.STALLED and self.counts.nfev == budget
        return replace(outcome, status=Status.EVALUATION_LIMIT, message=self._spent) if is_spent else outcome

    def _prepare(self, prepare: Prepare, view: Problem) -> None:
        """Call the solver's `prepare` before the clock starts. The time counts against `load_seconds`."""
        self._is_preparing = True
        prepare(view)
        self._is_preparing = False
        seed_generators(self._stop.seed)
        self._worker.announce("solving", {})

    @property
    def _spent(self) -> str:
        return f"used all {self._budget} evaluations"

    def cut_short(self) -> Outcome:
        """The outcome of a run that its budget ended. One that ran out of time has no point, so this raises."""
        if not self._has_overrun:
            raise TimeLimitInterrupt
        return Outcome(self._recorder.best, Status.EVALUATION_LIMIT, self._reports or None, self._spent)

    @contextmanager
    def _catching_swallowed_limits(self) -> Iterator[None]:
        """End the run if a limit strikes in a callback, since ctypes, cffi and Cython let their caller carry on."""
        previous = sys.unraisablehook

        def hear(unraisable: Any) -> None:
            if isinstance(unraisable.exc_value, OutOfEvaluations | TimeLimitInterrupt):
                self._on_swallowed()
            previous(unraisable)

        sys.unraisablehook = hear
        try:
            yield
        finally:
            sys.unraisablehook = previous

    @contextmanager
    def _refusing_copies(self) -> Iterator[None]:
        """Forbid the solver and its children to load its problem again, since that copy would be uncounted."""
        os.environ[BEING_SOLVED] = self._task.problem.name if self._task.problem else ""
        try:
            yield
        finally:
            os.environ.pop(BEING_SOLVED, None)

    def _on_swallowed(self) -> None:
        if os.getpid() == self._pid:  # a forked child has no say in the run
            with relay.LOCK:
                self.clock.halt()
                self._abandon()

    def _on_overrun(self) -> None:
        if self._has_overrun:
            self._on_swallowed()
        self._has_overrun = True

    def _view(self, is_prepared: bool) -> Problem:
        perturbation, budget = self._task.perturbation, self._budget
        seen = perturbation.as_seen(self._problem) if perturbation else self._problem
        is_exact, is_recorded = seen is self._problem, self._task.is_traced or budget
        is_random = perturbation and perturbation.has_draws

        def observe(x: Vector, f: float | None) -> None:
            if is_random and threading.current_thread() is not threading.main_thread():
                self._has_noise_in_parallel = True  # the calls of other processes come through a thread too
            if is_recorded:
                self._recorder.evaluation(x, f if is_exact else None)

        seen = seen if self._task.has_derivatives else values_only(seen)
        view = counted(seen, self.counts, observe if is_recorded or is_random else None, self._untimed)
        view = budgeted(view, self.counts, budget, self._on_overrun) if budget else view
        if not is_prepared:
            return view
        from cutebench.problems.views.placeholder import Placeholder, with_placeholder

        return with_placeholder(view, Placeholder(seen, self._problem), lambda: self._is_preparing)

    def _hooks(self) -> Hooks:
        hooks = Hooks.of(self._optimality_test)
        if self._task.compiling_seconds:
            hooks = replace(hooks, compiled=self.clock.excuse_compiling)
        if self._stagnation:
            hooks = replace(hooks, is_at_rest=self._stagnation.is_reached)
        if self._task.recorded or self._budget or self._worker.watcher or self._stagnation:
            hooks = replace(hooks, report=self._on_iteration)
        return hooks

    def _on_iteration(self, x: Vector, f: float | None, step: str, numbers: Mapping[str, Any]) -> None:
        self._reports += 1
        if self._stagnation:
            self._stagnation.see(x)
        if self._task.recorded:
            self._recorder.iteration(x, numbers)
        if self._worker.watcher:
            with self._untimed():
                self._worker.watcher.iteration(x, step, numbers)

    def columns(self) -> dict[str, Any]:
        is_uncounted = self._task.solver is not None and self._task.solver.program is not None
        counts = dict.fromkeys(asdict(self.counts)) if is_uncounted else asdict(self.counts)
        return counts | {"cpu_time": self.clock.cpu, "wall_time": self.clock.wall}

    def histories(self) -> Record:
        """The histories as part of a record, with any warning about the run."""
        record = self._recorder.as_record() if self._task.is_traced else {}
        if self._has_noise_in_parallel:
            record["warning"] = (
                f"{self._task.solver_label} evaluates from other threads or processes. Noise is drawn in the order in "
                "which the calls arrive, so a repeat may give other values"
            )
        return record


def seed_generators(seed: int = 0) -> None:
    """Seed Python, NumPy and C, so that counts do not depend on which runs came before in the same worker."""
    random.seed(seed)
    np.random.seed(seed)
    system.seed_c_generators(seed + 1)  # C takes 0 for 1


class StagnationDetector:
    """Detects a solver that uses derivatives and has stopped moving, in a run that no tolerance ends.

    A method without derivatives is exempt: it may stay at its best point for long, and has a least radius.
    """

    _ITERATIONS = 100
    _ROUNDING = 1e-14

    def __init__(self, x0: Vector, uses_derivatives: Callable[[], bool]) -> None:
        self._x, self._unmoved, self._uses_derivatives = x0, 0, uses_derivatives

    def see(self, x: Vector) -> None:
        if (abs(x - self._x) <= self._ROUNDING * abs(self._x)).all():
            self._unmoved += 1
        else:
            self._x, self._unmoved = x.copy(), 0

    def is_reached(self) -> bool:
        return self._unmoved >= self._ITERATIONS and self._uses_derivatives()


class _Finder:
    def __init__(self, around: Context) -> None:
        self._around = around

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("cutebench.") or (spec := PathFinder.find_spec(name, path)) is None:
            return None
        loader: Any = spec.loader  # made for this module alone
        execute = loader.exec_module

        def execute_within(module: Any) -> None:
            del loader.exec_module
            with self._around():
                execute(module)

        loader.exec_module = execute_within
        return spec


@contextmanager
def importing_within(around: Context) -> Iterator[None]:
    """A context in which each module of cutebench that is imported for the first time runs inside `around()`."""
    sys.meta_path.insert(0, finder := _Finder(around))
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
