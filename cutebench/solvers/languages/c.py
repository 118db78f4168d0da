"""Call a solver in C, C++ or Fortran. Its calls come back to Python, so it is counted and limited like any other."""

import json
from collections.abc import Callable
from contextlib import ExitStack
from ctypes import byref, c_double
from functools import lru_cache, partial
from typing import Any

import numpy as np

from cutebench.common.status import Status
from cutebench.errors import InputError, Unsupported, WorkError
from cutebench.problems.base import Params, Problem, Vector
from cutebench.problems.operations import OPERATIONS, Operation, Returns
from cutebench.problems.views.budgeted import OutOfEvaluations
from cutebench.solvers.languages import abi
from cutebench.solvers.languages.library import SharedLibrary
from cutebench.solvers.languages.outcome import BadResult, outcome_of
from cutebench.solvers.stop import Outcome, Solve, Stop
from cutebench.usercode.other_languages import FileCode

_OUT_OF_EVALUATIONS, _OUT_OF_TIME, _UNSUPPORTED, _ERROR = range(
    abi.STATUSES.index(Status.EVALUATION_LIMIT), len(abi.STATUSES)
)
_MAX_REFUSALS = 1000  # calls after the end of the budget, until the solver is taken not to look at statuses
_MARGIN = 1024  # numbers beyond each array of the result, where writing too many shows


def prepare(_: str, code: FileCode, params: Params, cleanup: ExitStack) -> Solve:
    library = SharedLibrary(code, cleanup)
    function = library.function(code.function)

    def solve(problem: Problem, stop: Stop) -> Outcome:
        library.seed_fortran(stop.seed)
        return _SolverCall(problem, stop, params).run(function)

    return solve


class _Memory:
    """Lends arrays to the solver, and keeps them alive."""

    def __init__(self) -> None:
        self._lent: dict[str, np.ndarray] = {}

    def lend(self, name: str, values: Any, kind: type = np.float64) -> int:
        self._lent[name] = np.ascontiguousarray(values, kind)
        return self._lent[name].ctypes.data

    def lend_vector(self, name: str, address: int | None, values: Vector) -> None:
        vector = abi.CVector.from_address(address or _refuse_null(1))
        vector.size, vector.value = len(values), self.lend(name, values)

    def lend_structure(self, name: str, address: int | None, shape: tuple[int, int], rows: Any, columns: Any) -> Any:
        if len(rows) > abi.MAX_INT:
            raise Unsupported(f"{name} has {len(rows)} entries, more than a C int can count")
        matrix = abi.CMatrix.from_address(address or _refuse_null(1))
        matrix.rows, matrix.columns, matrix.entries, matrix.value = *shape, len(rows), None
        matrix.row = self.lend(f"{name} rows", rows, np.intc)
        matrix.column = self.lend(f"{name} columns", columns, np.intc)
        return matrix

    def lend_matrix(self, name: str, address: int | None, given: Any) -> None:
        entries = given.tocoo()
        self.lend_structure(name, address, given.shape, entries.row, entries.col).value = self.lend(name, entries.data)


@lru_cache(maxsize=64)  # making a view costs as much as evaluating a small problem
def _array_at(address: int | None, size: int) -> Vector:
    if not size:
        return np.empty(0)
    buffer: Any = (c_double * size).from_address(address or _refuse_null(size))
    return np.frombuffer(buffer)


def _reader(size: int) -> Callable[[int | None], Vector]:
    return lambda address: _array_at(address, size).copy()


def _write(address: int | None, values: Vector) -> None:
    _array_at(address, values.size)[:] = values if values.ndim == 1 else values.ravel()


def _refuse_null(size: int) -> int:
    raise BadResult(f"the solver passed NULL where room for {size} value{'s' * (size != 1)} is needed")


def _callbacks(problem: Problem, memory: _Memory) -> dict[str, Callable[..., None]]:
    """Return the header's functions of a problem, which take addresses."""
    n, m, number_at = problem.n, problem.m, c_double.from_address
    point, multipliers = _reader(n), _reader(m)

    def fun(x: int, f: int) -> None:
        number_at(f or _refuse_null(1)).value = problem.fun(point(x))

    def fun_grad(x: int, f: int, g: int) -> None:
        number_at(f or _refuse_null(1)).value, gradient = problem.fun_grad(point(x))
        _write(g, gradient)

    def hess_parts(x: int, lower: int, groups: int, curvatures: int) -> None:
        parts = problem.hess_parts(point(x))
        memory.lend_matrix("lower", lower, parts.lower)
        memory.lend_matrix("groups", groups, parts.groups)
        memory.lend_vector("curvatures", curvatures, parts.curvatures)

    def callback(name: str, operation: Operation) -> Callable[..., None]:
        function, shape = getattr(problem, name), (m if operation.order == 1 else n, n)
        by_result: dict[Returns, Callable[..., Any]] = {
            "array": _write,
            "residuals": partial(memory.lend_vector, name),
            "matrix": partial(memory.lend_matrix, name),
            "structure": lambda out, structure: memory.lend_structure(name, out, shape, *structure),
        }
        put = by_result[operation.returns]
        match operation.arguments:
            case "":
                return lambda out: put(out, function())
            case "x":
                return lambda x, out: put(out, function(point(x)))
            case "x, v":
                return lambda x, v, out: put(out, function(point(x), point(v)))
            case "x, y, weight":
                return lambda x, y, weight, out: put(out, function(point(x), multipliers(y), weight))

    def lagrangian_hessp(x: int, y: int, weight: float, v: int, out: int) -> None:
        _write(out, problem.lagrangian_operator(point(x), multipliers(y), weight) @ point(v))

    callbacks: dict[str, Any] = {each.__name__: each for each in (fun, fun_grad, hess_parts, lagrangian_hessp)}
    for name, operation in OPERATIONS.items():
        if name not in callbacks and operation.returns != "operator":  # C has only their products
            callbacks[name] = callback(name, operation)
    return callbacks


class _SolverCall:
    """One call of a native solver, into which no exception may cross.

    The first exception is kept, makes later callbacks refuse, and is raised when the solver returns.
    """

    def __init__(self, problem: Problem, stop: Stop, params: Params) -> None:
        self._problem, self._stop, self._params, self._memory = problem, stop, params, _Memory()
        self._error: BaseException | None = None
        self._refusals, self._unread, self._recorded = 0, dict.fromkeys(params), dict[str, float]()

    def _guarded(self, function: Callable[..., Any], checks_time: bool = True) -> Callable[..., int]:
        stop = self._stop

        def call(*arguments: Any) -> int:
            try:
                if self._error is None:
                    if checks_time and stop.out_of_time:
                        return _OUT_OF_TIME
                    return 1 if function(*arguments) is True else 0
            except BaseException as error:
                self._error = error
            return self._refusal()

        return call

    def _refusal(self) -> int:
        error, self._refusals = self._error, self._refusals + 1
        assert error is not None
        if isinstance(error, Exception | KeyboardInterrupt | SystemExit):
            return _UNSUPPORTED if isinstance(error, Unsupported) else _ERROR
        if self._refusals > _MAX_REFUSALS:
            raise error  # ctypes hands it to the harness's hook, which ends the run from there
        return _OUT_OF_EVALUATIONS if isinstance(error, OutOfEvaluations) else _OUT_OF_TIME

    def _problem_struct(self) -> abi.CProblem:
        problem, lend = self._problem, self._memory.lend
        struct = abi.CProblem(abi.VERSION, problem.n, problem.m, problem.has_bounds, problem.name.encode())
        for name in ("x0", "lower", "upper", "cons_lower", "cons_upper"):
            setattr(struct, name, lend(name, getattr(problem, name)))
        struct.is_linear = lend("is_linear", problem.is_linear, np.intc)
        functions = {name: self._guarded(function) for name, function in _callbacks(problem, self._memory).items()}
        return _filled(struct, provides=lambda what: _text(what) in problem.provides, **functions)

    def _stop_struct(self) -> abi.CStop:
        stop, point, multipliers = self._stop, _reader(self._problem.n), _reader(self._problem.m)
        counts = (min(count or 0, abi.MAX_INT) for count in (stop.max_iterations, stop.max_evaluations, stop.seed))
        tracked: dict[str, float] = {}

        def report(x: int) -> None:
            if stop.hooks.report is not None:
                stop.hooks.report(point(x), None, "", tracked)
            tracked.clear()

        return _filled(
            abi.CStop(stop.gtol, stop.ctol, stop.norm, stop.cpu_seconds, *counts, stop.verbose),
            converged=self._guarded(lambda g: bool(stop.converged(point(g)))),
            passes=self._guarded(lambda x, y: bool(stop.passes(point(x), multipliers(y) if y else None))),
            report=self._guarded(report),
            track=self._guarded(lambda name, value: tracked.update({_text(name): value})),
        )

    def _param(self, name: bytes | None, convert: Callable[[Any], Any], kind: str) -> Any:
        """Return a parameter, or None if it is absent or of the wrong kind. The latter ends the run."""
        self._unread.pop(key := _text(name), None)
        try:
            return None if self._params.get(key) is None else convert(self._params[key])
        except (TypeError, ValueError):
            self._error = self._error or InputError(f"the parameter {key} must be {kind}, not {self._params[key]!r}")
            return None

    def _params_struct(self) -> abi.CParams:
        def number(name: bytes, otherwise: float) -> float:
            return otherwise if (value := self._param(name, float, "a number")) is None else value

        def text(name: bytes, otherwise: int | None) -> int | None:
            value = self._param(name, lambda given: given if isinstance(given, str) else json.dumps(given), "text")
            if value is None:
                return otherwise
            return texts.setdefault(value, np.frombuffer(value.encode() + b"\0", np.uint8)).ctypes.data

        def numbers(name: bytes, out: int) -> None:
            if (values := self._param(name, lambda given: np.array(given, float).ravel(), "numbers")) is not None:
                self._memory.lend_vector(f"parameter {name!r}", out, values)

        texts: dict[str, np.ndarray] = {}
        return _filled(abi.CParams(), number=number, text=text, numbers=self._guarded(numbers, checks_time=False))

    def run(self, function: Any) -> Outcome:
        n, m = self._problem.n, self._problem.m
        x, y = np.append(self._problem.x0, np.full(_MARGIN, np.nan)), np.full(m + _MARGIN, np.nan)
        record = self._guarded(lambda name, value: self._recorded.update({_text(name): value}), checks_time=False)
        result = _filled(abi.CResult(x.ctypes.data, y.ctypes.data, -1), record=record)
        structs = self._problem_struct(), self._stop_struct(), self._params_struct(), result
        number = function(*map(byref, structs))
        if self._error is not None:
            raise self._error
        for name, buffer, size in (("x", x, n), ("multipliers", y, m)):
            if not np.isnan(buffer[size:]).all():
                raise BadResult(f"the solver wrote beyond the {size} values of result->{name}")
            if getattr(result, name) != buffer.ctypes.data:
                raise BadResult(f"the solver changed the pointer result->{name}. Write the values to where it points")
        fields = {"x": x[:n], "multipliers": None if np.isnan(y[:m]).all() else y[:m]}
        fields |= {"nit": result.iterations} if result.iterations >= 0 else {}
        return outcome_of(self._recorded | fields | self._status_and_message(number, _text(result.message)), n, m)

    def _status_and_message(self, number: int, message: str) -> dict[str, str]:
        if number not in range(len(abi.STATUSES)):
            raise BadResult(f"the solver returned {number}, which is none of the statuses of cutebench.h")
        if number == _UNSUPPORTED:
            raise Unsupported(message or "the solver does not handle this problem")
        if number == _ERROR:
            raise WorkError(message or "the solver returned CUTEBENCH_ERROR")
        unread = f"the solver never read the parameter {', '.join(self._unread)}" * bool(self._unread)
        return {"status": abi.STATUSES[number], "message": "; ".join(filter(None, [message, unread]))}


def _text(given: bytes | None) -> str:
    return (given or b"").decode(errors="replace")


def _filled(struct: Any, **functions: Callable[..., Any]) -> Any:
    kinds = dict(struct._fields_)
    for name, function in functions.items():
        setattr(struct, name, kinds[name](function))  # the struct keeps it alive
    return struct
