"""SciPy's methods, made to stop on the experiment's test and on nothing else that can be switched off.

The mapping follows SciPy 1.17's source; docs/solvers.md tabulates it.
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from cutebench.optimality import projected_gradient
from cutebench.problems.base import Problem, Vector
from cutebench.solvers.stop import Outcome, Stop

_TRUST_REGIONS = ("trust-ncg", "trust-krylov", "trust-exact")
# These have no gradient at hand, or no KKT residual like ours, so the harness tests their iterates for free.
_REFEREED = ("Nelder-Mead", "SLSQP", "trust-constr")


def stopping_options(method: str, stop: Stop) -> dict[str, Any]:
    """Each option either is the experiment's test, or implies it, or can no longer trigger."""
    options: dict[str, dict[str, Any]] = {
        "BFGS": {"gtol": stop.gtol, "norm": stop.norm, "xrtol": 0.0},
        "CG": {"gtol": stop.gtol, "norm": stop.norm},
        "L-BFGS-B": {"gtol": stop.gtol if stop.norm == np.inf else 0.0, "ftol": 0.0, "maxfun": sys.maxsize},
        "Newton-CG": {"xtol": 0.0},
        **{name: {"gtol": stop.gtol} for name in _TRUST_REGIONS},
        "trust-constr": {"gtol": 0.0, "xtol": 0.0, "barrier_tol": 0.0},
        "SLSQP": {"ftol": 0.0},
        "Nelder-Mead": {"xatol": 0.0, "fatol": 0.0, "maxfev": np.inf},
    }
    return {"maxiter": stop.max_iterations, **options[method]}


def _remembering(function: Callable[[Vector], Vector]) -> Callable[[Vector], Vector]:
    """So that the stopping test and the method share one counted gradient at each iterate."""
    last: dict[bytes, Vector] = {}

    def remembered(x: Vector) -> Vector:
        point = x.tobytes()
        if point not in last:
            last.clear()
            last[point] = function(x)
        return last[point].copy()

    return remembered


def solve(
    method: str, problem: Problem, stop: Stop, referee: Callable[[Vector], bool], params: dict[str, Any]
) -> Outcome:
    gradient, lower, upper = _remembering(problem.grad), problem.lower, problem.upper
    has_own_test = method in ("BFGS", "CG") or (method in _TRUST_REGIONS and stop.norm == 2)
    latest, iterations, passed = problem.x0, 0, False

    def passes(x: Vector) -> bool:
        if method in _REFEREED:
            return referee(x)
        return not has_own_test and stop.converged(projected_gradient(x, gradient(x), lower, upper))

    def callback(intermediate_result: optimize.OptimizeResult) -> None:
        nonlocal latest, iterations, passed
        x = intermediate_result.x.copy()
        has_moved = (x != latest).any()
        latest, iterations = x, iterations + 1
        stop.report(x, float(intermediate_result.fun))
        passed = has_moved and passes(x)
        if passed or stop.limit_reached(0, intermediate_result.fun):
            raise StopIteration

    start = np.clip(latest, lower, upper)  # as the methods that keep to bounds do themselves
    if passes(start):
        return Outcome(start, "solved", 0)
    options = stopping_options(method, stop) | params
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            result = optimize.minimize(
                problem.fun,
                problem.x0,
                method=method,
                callback=callback,
                options=options,
                **_inputs(method, problem, gradient),
            )
        except (ValueError, ArithmeticError) as error:
            if iterations == 0 and params:
                raise  # more likely a bad option than a numerical failure
            return Outcome(latest, "stalled", iterations, f"SciPy gave up: {type(error).__name__}: {error}")
    # Only the experiment's test counts as a claim of success; "f did not change" is a stall.
    claimed = passed or (has_own_test and result.success and stop.converged(result.jac))
    status = "solved" if claimed else stop.limit_reached(result.nit, result.fun) or "stalled"
    return Outcome(latest if passed else result.x, status, result.nit, "" if claimed else str(result.message))


def _inputs(method: str, problem: Problem, gradient: Callable[[Vector], Vector]) -> dict[str, Any]:
    inputs: dict[str, Any] = {} if method == "Nelder-Mead" else {"jac": gradient}
    if method == "trust-exact":
        inputs["hess"] = problem.hess_dense
    elif method in ("Newton-CG", "trust-constr", *_TRUST_REGIONS) and "hessp" in problem.provides:
        inputs["hessp"] = problem.hessp
    if problem.has_bounds:
        inputs["bounds"] = optimize.Bounds(problem.lower, problem.upper)
    if problem.m:
        inputs["constraints"] = _constraints(problem, as_dictionaries=method == "SLSQP")
    return inputs


def _constraints(problem: Problem, as_dictionaries: bool) -> Any:
    lower, upper = problem.cons_lower, problem.cons_upper
    if not as_dictionaries:
        return optimize.NonlinearConstraint(problem.cons, lower, upper, jac=problem.jac)
    # SLSQP asks for equalities and inequalities separately, which must not count as two evaluations.
    values, jacobian = _remembering(problem.cons), _remembering(lambda x: problem.jac(x).toarray())
    sides = [("eq", lower == upper, 1.0, lower), ("ineq", np.isfinite(lower) & (lower != upper), 1.0, lower)]
    sides.append(("ineq", np.isfinite(upper) & (lower != upper), -1.0, upper))
    return [
        {
            "type": kind,
            "fun": lambda x, rows, sign, limits: sign * (values(x) - limits)[rows],
            "jac": lambda x, rows, sign, limits: sign * jacobian(x)[rows],
            "args": (rows, sign, limits),
        }
        for kind, rows, sign, limits in sides
        if rows.any()
    ]
