"""Wächter and Biegler's Ipopt, through cyipopt where that is installed and otherwise through ipyopt.

The options follow the source of Ipopt 3.12, which ipyopt's wheel holds; docs/baselines.md tabulates them.
"""

import math
from collections.abc import Callable
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from cutebench.errors import InputError, unknown
from cutebench.problems.base import Params, Problem, Vector
from cutebench.solvers.baselines.baseline import (
    EVERYTHING,
    GRADIENTS,
    Baseline,
    Extra,
    refuse_stopping_options,
    set_options,
)
from cutebench.solvers.baselines.watch import Watch, refuse_overdetermined
from cutebench.solvers.stop import Outcome, Stop

EXTRA = Extra("ipopt", "ipyopt", ("cyipopt", "ipyopt"))
_NEVER = 1e-300  # a tolerance must be positive
_STOPPING = ("tol", "dual_inf_tol", "constr_viol_tol", "compl_inf_tol", "acceptable_iter", "max_iter", "max_cpu_time")
_INFEASIBLE, _INVALID_OPTION = 2, -12
_MESSAGES = {
    0: "its own test holds exactly",
    _INFEASIBLE: "it converged to a point of local infeasibility",
    3: "its steps became too small",
    4: "its iterates diverge",
    6: "it found a feasible point of a square system",
    -2: "its restoration phase failed",
    -3: "it could not compute a step",
    -13: "a function or a derivative is not finite",
}


def _options(problem: Problem, stop: Stop, params: Params) -> Params:
    # These two only set the least barrier parameter, since the other two tolerances are never met.
    complementarity = min(1e-8, 1e-3 * stop.gtol)
    options: Params = {
        **{"tol": complementarity, "compl_inf_tol": complementarity, "dual_inf_tol": _NEVER, "constr_viol_tol": _NEVER},
        **{"acceptable_iter": 0, "max_iter": min(stop.max_iterations + 1, 2**31 - 1), "diverging_iterates_tol": 1e300},
        # The restoration phase keeps the default tests, which are how it detects infeasibility.
        **{"resto.dual_inf_tol": 1.0, "resto.constr_viol_tol": 1e-4, "resto.acceptable_iter": 15},
        "bound_relax_factor": 0.0,  # or it converges to a point outside the constraints
        "check_derivatives_for_naninf": "yes",  # MUMPS may crash on them
        "hessian_approximation": "exact" if "lagrangian_hess" in problem.provides else "limited-memory",
        **{"print_level": 0, "sb": "yes", "option_file_name": ""},
    }
    # YAML reads a bare yes or no as a boolean.
    return options | {key: ("no", "yes")[value] if isinstance(value, bool) else value for key, value in params.items()}


class _Callbacks:
    """What Ipopt calls, in cyipopt's names.

    Its callback is told neither x nor the multipliers. The iterate is where it last took derivatives.
    """

    def __init__(self, problem: Problem, watch: Watch, is_exact: bool) -> None:
        self._watch, self._x = watch, watch.x
        nothing = np.empty(0, np.int64), np.empty(0, np.int64)
        self.jac_structure = problem.jac_structure() if problem.m else nothing
        self.hess_structure = problem.hess_structure() if is_exact else nothing

        def undefined(size: int) -> Vector:
            return np.broadcast_to(np.nan, size)

        self.objective = watch.guarded(problem.fun, math.nan)
        self.constraints = watch.guarded(problem.cons if problem.m else lambda x: np.empty(0), undefined(problem.m))
        self.gradient = watch.guarded(self._at_iterate(problem.grad), undefined(problem.n))
        jacobian = self._at_iterate(problem.jac_values) if problem.m else lambda x: np.empty(0)
        self.jacobian = watch.guarded(jacobian, undefined(len(self.jac_structure[0])))
        self.hessian = watch.guarded(watch.hess_values, undefined(len(self.hess_structure[0])))
        self.intermediate = watch.guarded(self._intermediate, False)

    def _at_iterate(self, derivative: Callable[[Vector], Vector]) -> Callable[[Vector], Vector]:
        def call(x: Vector) -> Vector:
            self._x = x.copy()
            return derivative(x)

        return call

    def _intermediate(self, mode: int, iteration: int, f: float, *_: float) -> bool:
        is_new = iteration > self._watch.iterations  # entering and leaving restoration repeat a number
        return not (self._watch.iterate(self._x, f) if is_new else self._watch.test(self._x))


def _through_ipyopt(library: ModuleType, problem: Problem, calls: _Callbacks, options: Params) -> Callable[[], Any]:
    def filling(function: Callable[..., Vector]) -> Callable[..., None]:
        return lambda *args: np.copyto(args[-1], function(*args[:-1]))

    solver = library.Problem(
        *(problem.n, problem.lower, problem.upper, problem.m, problem.cons_lower, problem.cons_upper),
        *(calls.jac_structure, calls.hess_structure, calls.objective),
        *map(filling, (calls.gradient, calls.constraints, calls.jacobian, calls.hessian)),
        calls.intermediate,
    )
    set_options("Ipopt", lambda key, value: solver.set(**{key: value}), options)

    def run() -> tuple[Vector, Vector, int]:
        y = np.zeros(problem.m)
        x, _, code = solver.solve(problem.x0, mult_g=y)
        return x, y, code

    return run


def _through_cyipopt(library: ModuleType, problem: Problem, calls: _Callbacks, options: Params) -> Callable[[], Any]:
    functions = SimpleNamespace(
        **{name: function for name, function in vars(calls).items() if callable(function)},
        jacobianstructure=lambda: calls.jac_structure,
        hessianstructure=lambda: calls.hess_structure,
    )
    bounds = problem.lower, problem.upper, problem.cons_lower, problem.cons_upper
    solver = library.Problem(problem.n, problem.m, functions, *bounds)
    set_options("Ipopt", solver.add_option, options)

    def run() -> tuple[Vector, Vector, int]:
        x, report = solver.solve(problem.x0)
        return x, report["mult_g"], report["status"]

    return run


def _prepared(problem: Problem, watch: Watch, options: Params) -> Callable[[], Any]:
    library = EXTRA.load()
    calls = _Callbacks(problem, watch, options.get("hessian_approximation") == "exact")
    through = _through_cyipopt if library.__name__ == "cyipopt" else _through_ipyopt
    return through(library, problem, calls, options)


def _solve(problem: Problem, stop: Stop, params: Params) -> Outcome:
    options = _options(problem, stop, params)
    if options.get("dependency_detector", "none") == "none":
        refuse_overdetermined(problem, "Ipopt")
    watch = Watch(problem, stop)
    x, y, code = _prepared(problem, watch, options)()
    if code == _INVALID_OPTION:
        raise InputError(f"this build of Ipopt cannot run with the options {params}")
    message = f"Ipopt stopped: {_MESSAGES.get(code, f'status {code}')}"
    return watch.outcome(x, message, y, "infeasible" if code == _INFEASIBLE else "stalled")


def _check(name: str, params: Params) -> None:
    refuse_stopping_options(name, params, _STOPPING)
    library = EXTRA.load()
    if hasattr(library, "get_ipopt_options"):
        known = [option["name"] for option in library.get_ipopt_options()]
        for key in params:
            if key.removeprefix("resto.") not in known:
                raise InputError(unknown(f"{name} parameter", key, known))
    problem, stop = Problem("", [0.0]), Stop(1.0, 1)
    _prepared(
        problem, Watch(problem, stop), _options(problem, stop, params) | {"hessian_approximation": "limited-memory"}
    )


BASELINES = {
    "ipopt": Baseline(
        "Ipopt's interior-point filter line search", _solve, GRADIENTS | {"jac"}, EVERYTHING, 0, _check, EXTRA
    )
}
