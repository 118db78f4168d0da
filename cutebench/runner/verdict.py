"""Judge what a solver returned, from the harness's own evaluations at that point."""

import math
from typing import Any

import numpy as np

from cutebench.config.schema import StopTest
from cutebench.optimality import UNBOUNDED_BELOW, measure
from cutebench.problems.base import Problem, Vector
from cutebench.solvers.stop import Outcome
from cutebench.store.schema import RUN_COLUMNS, SOLVER_COUNTS

LARGEST_STORED_X = 100
LARGEST_EIGENPROBLEM = 1000
_MOST_EXTRA_COLUMNS = 100


def tolerance(problem: Problem, test: StopTest) -> float:
    if test.scale == "sqrt_n":
        return test.gtol * math.sqrt(problem.n)
    if test.scale == "initial_gradient":
        initial = measure(problem, problem.x0, test.order).stationarity
        return test.gtol * (initial if 0 < initial < math.inf else 1.0)
    return test.gtol


def judge(
    problem: Problem, outcome: Outcome, gtol: float, norm: float, max_iterations: int, exceeded: str
) -> tuple[str, str, dict[str, Any]]:
    """The status, the message and the columns. `exceeded` describes a time limit that was passed."""
    x = outcome.x
    columns = _reported(outcome) | {"x": x.tolist() if problem.n <= LARGEST_STORED_X else None}
    holds, f, shortfall = False, math.nan, "x is not finite"
    if np.isfinite(x).all():
        f = problem.fun(x) if "fun" in problem.provides else 0.0
        optimality = measure(problem, x, norm, gtol)
        holds = optimality.within(gtol) and math.isfinite(f)
        columns |= {"grad_norm": optimality.stationarity, "violation": optimality.violation, **_eigenvalues(problem, x)}
        columns["f"] = f if "fun" in problem.provides else None
        name = "the KKT residual" if problem.m else "the gradient norm"
        shortfall = f"{name} is {optimality.stationarity:.3g} where {gtol:.3g} is required"
        if not optimality.violation <= gtol:
            shortfall = f"the violation is {optimality.violation:.3g} where {gtol:.3g} is allowed"
        if not math.isfinite(f):
            shortfall = f"f is {f}"
    iterations = outcome.iterations or 0
    if exceeded:
        status, message = "time_limit", exceeded
    elif iterations > max_iterations:
        status, message = ("iteration_limit", f"took {iterations} iterations where {max_iterations} are allowed")
    elif holds:
        status, message = "solved", outcome.message
    elif outcome.status == "solved":
        status, message = "false_convergence", f"claimed success, but {shortfall}"
    elif f < UNBOUNDED_BELOW:
        status, message = "unbounded", f"f fell to {f:.3g}"
    else:
        status = "iteration_limit" if iterations == max_iterations else outcome.status
        status = "stalled" if status == "unbounded" else status  # not borne out at the returned point
        message = f"{outcome.message.rstrip('.')}; {shortfall}" if outcome.message else shortfall
    return status, message, columns


def _reported(outcome: Outcome) -> dict[str, Any]:
    """The solver's own numbers, renamed wherever they would pass for the harness's."""
    columns: dict[str, Any] = {}
    for name, value in list(outcome.counts.items())[:_MOST_EXTRA_COLUMNS]:
        if name in SOLVER_COUNTS and 0 <= value < 2**62:
            columns[name] = int(value)
        else:
            columns[f"reported_{name}" if name in RUN_COLUMNS else name] = float(value)
    return columns | {"iterations": outcome.iterations}


def _eigenvalues(problem: Problem, x: Vector) -> dict[str, float]:
    if problem.m or problem.has_bounds or problem.n > LARGEST_EIGENPROBLEM or "hess" not in problem.provides:
        return {}
    hessian = problem.hess_dense(x)
    if not np.isfinite(hessian).all():
        return {}
    values = np.linalg.eigvalsh(hessian)
    return {"min_eigenvalue": float(values[0]), "max_eigenvalue": float(values[-1])}
