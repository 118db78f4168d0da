"""One run, inside a worker: load, solve, judge, and turn whatever goes wrong into a row."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache
from typing import Any, NoReturn

import numpy as np

from cutebench.common import kernels, system
from cutebench.common.status import Status
from cutebench.errors import InputError, Unsupported, WorkError
from cutebench.optimality import violation_at
from cutebench.problems.backends.callables import CallableProblem
from cutebench.problems.base import Problem
from cutebench.problems.load import load
from cutebench.problems.spec import ProblemSpec, require_n
from cutebench.problems.views.least_squares import is_system
from cutebench.runner.execution.attempt import Attempt, WorkerState, seed_generators
from cutebench.runner.execution.clock import TimeLimitInterrupt
from cutebench.runner.execution.verdict import ScaledTolerances, judge, point_of
from cutebench.runner.task import LOADED, LOADING_THE_PROBLEM, Record, Task
from cutebench.solvers import registry
from cutebench.solvers.languages import warm_up
from cutebench.solvers.languages.outcome import BadResult
from cutebench.solvers.processes import SolverCrash
from cutebench.solvers.programs.program import SolverProgram
from cutebench.solvers.registry import SolverSpec
from cutebench.solvers.stop import Outcome, Solve
from cutebench.store.columns import CONSTRAINTS, M_EQ
from cutebench.store.versions import as_text
from cutebench.usercode import observer
from cutebench.usercode.code import CodeRole
from cutebench.usercode.importing import require_distinct_modules, share_with_children
from cutebench.usercode.messages import describe_failure
from cutebench.usercode.python import PythonCode
from cutebench.usercode.shipping import working_as


class Executor:
    """Executes tasks, whose codes must be staged. It keeps the last problem, which the next run usually needs."""

    def __init__(self, worker: WorkerState) -> None:
        self._worker = worker
        self._loaded: tuple[ProblemSpec, Problem] | None = None
        self._are_modules_distinct = False
        self._kernels = kernels.in_use()
        share_with_children(worker.scratch)

    def execute(self, task: Task) -> Record:
        if task.codes:
            observer.begin_run(self._worker.scratch, (own for code in task.codes.values() for own in code.own_folders))
        with ExitStack() as cleanup:
            cleanup.callback(observer.act_as, None)
            return self._execute(task, cleanup)

    def _execute(self, task: Task, cleanup: ExitStack) -> Record:
        known: dict[str, Any] = {}
        doing = LOADING_THE_PROBLEM
        try:
            seed_generators()
            _act_for(task, CodeRole.PROBLEM, cleanup)
            problem = self._problem(task.problem, task.expected_n) if task.problem else None
            if problem is not None:
                problem = task.perturbation.instance(problem) if task.perturbation else problem
                known = {"n": problem.n, "m": problem.m, "backend": problem.backend} | _constraint_columns(problem)
            doing = "loading the solver"
            _act_for(task, CodeRole.SOLVER, cleanup)
            if task.solver and task.solver.program:
                known |= self._provenance(task.solver)
                doing = ""
                return self._with_a_program(task, task.solver.program, problem, known, cleanup)
            solve = registry.prepare(task.solver, cleanup) if task.solver else None
            if problem is None and solve and task.solver and task.solver.needs_a_trial:
                _try_out(solve)
            if problem is None or solve is None or task.solver is None:
                return task.record(LOADED, "", **known) | {"is_negated": bool(problem and problem._is_negated)}
            if task.solver.code is None:
                _warm_up(task.solver.name)
            self._require_distinct_modules(task)
            doing = ""
            known |= self._provenance(task.solver)
            return _Run(task, problem, known, self._worker).execute(solve)
        except BaseException as error:
            if self._worker.watcher:
                self._worker.watcher.failure(error)
            is_bad_input = isinstance(error, InputError) or doing == "loading the solver"
            flags = {"bad_input": is_bad_input, "was_interrupted": bool(system.caught_crash(error))}
            return task.record(*_explained(error, doing), **known) | flags

    def _provenance(self, solver: SolverSpec) -> dict[str, str]:
        return {"libraries": as_text(registry.library_versions(solver)), "kernels": self._kernels}

    def _with_a_program(
        self, task: Task, program: SolverProgram, problem: Problem | None, known: dict[str, Any], cleanup: ExitStack
    ) -> Record:
        from cutebench.solvers.programs import running

        if problem is None or task.solver is None:
            return task.record(LOADED, "", **known)
        _require_only_a_result(task, problem)
        solve = running.prepare(program, task.solver.params, problem, self._worker.scratch, cleanup)
        return _Run(task, problem, known, self._worker).execute(solve)

    def _problem(self, spec: ProblemSpec, expected_n: int | None) -> Problem:
        # A user's own functions may hold state, so they are made anew for every run.
        if self._loaded is None or self._loaded[0] != spec or self._loaded[1].backend == CallableProblem.backend:
            self._loaded = None  # free the old one first
            self._worker.announce(LOADING_THE_PROBLEM, {})
            self._loaded = spec, load(spec)
            self._worker.announce("loading", {})
        problem = self._loaded[1]
        require_n(expected_n, spec, problem.n)
        return problem

    def _require_distinct_modules(self, task: Task) -> None:
        problem, solver = task.codes.get(CodeRole.PROBLEM), task.codes.get(CodeRole.SOLVER)
        if isinstance(problem, PythonCode) and isinstance(solver, PythonCode) and not self._are_modules_distinct:
            require_distinct_modules(problem, solver)
            self._are_modules_distinct = True


def _constraint_columns(problem: Problem) -> dict[str, Any]:
    """How many of the constraints are equalities, and the most general kind among them."""
    if problem.m:
        kind = "linear" if problem.is_linear.all() else "nonlinear"
    else:
        kind = "bounds" if problem.has_bounds else "unconstrained"
    return {M_EQ: int((problem.cons_lower == problem.cons_upper).sum()), CONSTRAINTS: kind}


def _require_only_a_result(task: Task, problem: Problem) -> None:
    """Refuse settings that act on single evaluations, since a program evaluates the functions itself."""
    if task.limits.budget(problem.n):
        what = "its evaluations cannot be held to a budget"
    elif task.perturbation and (task.perturbation.is_inexact or task.perturbation.gradient_noise):
        what = "its values cannot be given noise"
    elif not task.has_derivatives:
        what = "derivatives cannot be withheld from it"
    elif task.stop.kind.follows_values:
        what = "the test `decrease` cannot follow its values"
    else:
        return
    raise Unsupported(f"a program evaluates the functions itself, so {what}")


def _act_for(task: Task, role: CodeRole, cleanup: ExitStack) -> None:
    """Attribute files to the user's code in this role, if there is any, and enter its working directory."""
    if code := task.codes.get(role):
        observer.act_as(role)
        cleanup.enter_context(working_as(code))


class _Run:
    """A solver on a problem, with its repeats."""

    def __init__(self, task: Task, problem: Problem, known: dict[str, Any], worker: WorkerState) -> None:
        self._task, self._problem, self._worker = task, problem, worker
        with np.errstate(all="ignore"):
            self._required = ScaledTolerances.of(problem, task.stop)
            self._known = known | {
                "gtol": self._required.gtol,
                "f0": problem.fun(problem.x0) if "fun" in problem.provides else None,
            }
            if task.is_traced and (start := violation_at(problem, problem.x0)) > self._required.ctol:
                self._known["start_violation"] = start
        self._attempts: list[Attempt] = []
        self._status, self._message, self._judged = "", "", dict[str, Any]()
        self._point: list[float] = []
        self._is_damaged = False  # whether the process has outlived a crash, and so must be replaced

    def execute(self, solve: Solve) -> Record:
        with self._explaining():
            self._judge(self._attempt(solve, self._task))
            for _ in range(self._task.repeats - 1 if self._status == Status.SOLVED else 0):
                with suppress(TimeLimitInterrupt):
                    self._attempt(solve, replace(self._task, recorded=False))
        return self._record()

    def _attempt(self, solve: Solve, task: Task) -> Outcome:
        self._problem.forget()
        self._attempts.append(Attempt(self._problem, self._required, task, self._worker, self._abandon))
        return self._attempts[-1].run(solve, self._known)

    def _abandon(self) -> NoReturn:
        self._worker.announce("checking", {})
        if len(self._attempts) == 1:
            with self._explaining():
                self._judge(self._attempts[0].cut_short())
            self._message += ", and had to be killed" * (self._status == Status.TIME_LIMIT)
        observer.before_the_end()
        self._worker.leave(self._record() | {"was_interrupted": True})

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except TimeLimitInterrupt:
            self._status, self._message = Status.TIME_LIMIT, self._attempts[0].clock.exceeded
        except BaseException as error:
            self._status, self._message = _explained(error)
            self._is_damaged = bool(system.caught_crash(error))
            if self._worker.watcher:
                self._worker.watcher.failure(error)

    def _judge(self, outcome: Outcome) -> None:
        limits = self._task.limits.iterations, self._attempts[0].clock.exceeded
        with np.errstate(all="ignore"):
            self._status, self._message, self._judged = judge(self._problem, outcome, self._required, *limits)
        self._point = point_of(outcome)

    def _record(self) -> Record:
        first, status, message, judged = self._attempts[0], self._status, self._message, self._judged
        is_violated = judged.get("violation", 0) > self._required.ctol
        if status != Status.SOLVED and _may_have_no_zero(self._problem, status, is_violated):
            message += ". If these equations have no solution, fit them with `form: least_squares`"
        if self._task.case.seed is not None and "seed" in judged:
            judged["reported_seed"] = judged.pop("seed")
        # A repeat that did other work, say by remembering the answer, is not a timing of this run.
        timings = [attempt.columns() for attempt in self._attempts if attempt.counts == first.counts]
        costs = timings[0] | {name: min(timing[name] for timing in timings) for name in ("cpu_time", "wall_time")}
        was_interrupted = self._is_damaged or any(attempt.clock.has_interrupted for attempt in self._attempts)
        record = self._task.record(status, message, **self._known | costs | judged)
        record |= {"points": {"value": self._point}} if self._point else {}
        return record | first.histories() | {"was_interrupted": was_interrupted}


def _may_have_no_zero(problem: Problem, status: str, is_violated: bool) -> bool:
    with np.errstate(all="ignore"), suppress(Exception):
        return (is_violated or (status == Status.UNSUPPORTED and problem.m > problem.n)) and is_system(problem)
    return False


def _explained(error: BaseException, doing: str = "") -> tuple[str, str]:
    if isinstance(error, Unsupported):
        return Status.UNSUPPORTED, str(error)
    if isinstance(error, SolverCrash):
        return Status.CRASHED, str(error)
    if fault := system.caught_crash(error):
        return (
            Status.CRASHED,
            f"{'native code' if doing else 'the solver'} crashed{doing and ' while ' + doing}: {fault}",
        )
    if isinstance(error, MemoryError):
        return Status.MEMORY_LIMIT, f"ran out of memory {doing}".strip() + f": {error}"
    if isinstance(error, SystemExit):
        return Status.ERROR, f"exit({error.code!r}) was called {doing and 'while ' + doing}".strip()
    is_ours = isinstance(error, InputError | WorkError | BadResult)
    return Status.ERROR, str(error) if is_ours else f"{doing and doing + ': '}{describe_failure(error)}"


@cache
def _warm_up(name: str) -> None:
    """Call a solver once. A library's first call costs extra, which would be charged to whichever run came first."""
    _try_out(registry.prepare(registry.specify(name, {})))


def _try_out(solve: Solve) -> None:
    solve(*warm_up.rosenbrock())
