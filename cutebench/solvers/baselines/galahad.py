"""GALAHAD's TRU and ARC, which stand in for LANCELOT."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse

from cutebench.errors import Unsupported
from cutebench.problems.base import Problem, Vector
from cutebench.solvers.stop import Outcome, Stop

_LARGEST_DENSE = 300


def solve(
    method: str, problem: Problem, stop: Stop, referee: Callable[[Vector], bool], params: dict[str, Any]
) -> Outcome:
    package = import_module(f"galahad.{method}")
    n, passed = problem.n, False
    failures: list[BaseException] = []
    rows, columns, first_hessian = _lower_pattern(problem)

    def gradient(x: Vector) -> Vector:
        # GALAHAD knows only the 2-norm and has no callback. A zero gradient is how it is told to stop.
        nonlocal passed
        values = problem.grad(x)
        passed = stop.converged(values)
        return np.zeros(n) if passed or stop.out_of_time or failures else values

    def hessian(x: Vector) -> Vector:
        if n <= _LARGEST_DENSE:
            return problem.hess_dense(x)[rows, columns]
        matrix = first_hessian.pop() if first_hessian else sparse.tril(problem.hess(x), format="csr")
        values = matrix[rows, columns]
        if np.count_nonzero(values) < matrix.count_nonzero():
            raise Unsupported("GALAHAD needs a Hessian whose sparsity pattern does not grow")
        return values

    def guarded(function: Callable[[Vector], Any], fallback: Any) -> Callable[[Vector], Any]:
        def call(x: Vector) -> Any:
            try:
                return function(x.copy())
            except BaseException as error:  # it cannot cross Fortran, so it is raised afterwards
                failures.append(error)
                return fallback

        return call

    options = package.initialize()
    try:
        options |= {"maxit": stop.max_iterations, "stop_g_absolute": 0.0, "stop_g_relative": 0.0, "stop_s": 0.0}
        options |= {"alive_unit": 0, **params}  # or it writes a file into the working directory
        package.load(n, "coordinate", len(rows), rows, columns, None, options)
        functions = (
            guarded(problem.fun, np.inf),
            guarded(gradient, np.zeros(n)),
            guarded(hessian, np.zeros(len(rows))),
        )
        try:
            x, complaint = package.solve(n, len(rows), problem.x0, *functions)[0], ""
        except (RuntimeError, ValueError) as error:
            x, complaint = problem.x0, f"GALAHAD gave up: {error}"
        report = package.information()
    finally:
        package.terminate()
    if failures:
        raise failures[0]
    iterations = report["iter"] if passed else min(report["iter"], stop.max_iterations)
    status = "solved" if passed else stop.limit_reached(iterations, report["obj"]) or "stalled"
    return Outcome(np.array(x), status, iterations, "" if passed else complaint or f"GALAHAD status {report['status']}")


def _lower_pattern(problem: Problem) -> tuple[Any, Any, list[Any]]:
    """The entries to pass, and the Hessian at x0 if finding them took it."""
    if problem.n <= _LARGEST_DENSE:
        return *np.tril_indices(problem.n), []
    first = sparse.tril(problem.hess(problem.x0), format="csr")
    pattern = first.copy()
    pattern.data[:] = 1  # entries that happen to be zero at x0 count too
    rows, columns = (pattern + sparse.eye_array(problem.n)).tocoo().coords
    return rows.astype(np.int64), columns.astype(np.int64), [first]
