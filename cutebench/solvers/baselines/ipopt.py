"""Wächter and Biegler's Ipopt: the one in the casadi wheel, or that of an installed cyipopt or ipyopt.

The options follow the source of Ipopt 3.14; docs/methods/baselines.md tabulates them.
"""

import math
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache, partial
from importlib import metadata
from typing import Any

import numpy as np

from cutebench.common import system
from cutebench.common.status import Status
from cutebench.errors import InputError, choose, unknown
from cutebench.problems.base import Params, Problem, Vector
from cutebench.solvers.baselines import ipopt_library
from cutebench.solvers.baselines.baseline import (
    EVERYTHING,
    GRADIENTS,
    Baseline,
    Extra,
    min_barrier_parameter,
    refuse_stopping_options,
    set_options,
)
from cutebench.solvers.baselines.monitor import RunMonitor, refuse_overdetermined
from cutebench.solvers.stop import Outcome, Stop


def captured_output(action: Callable[[], Any]) -> str:
    """Return what a native library prints during an action."""
    with tempfile.TemporaryFile() as file:
        with system.c_output_sent_to(file):
            action()
        file.seek(0)
        return file.read().decode(errors="replace")


class _IpoptExtra(Extra):
    """The packages that can supply Ipopt. cyipopt comes first, since it is how people bring a build of their own."""

    def installed(self) -> str | None:
        chosen = os.environ.get("CUTEBENCH_IPOPT")
        names = [choose("CUTEBENCH_IPOPT", chosen, self.modules)] if chosen else self.modules
        usable = tuple(name for name in names if name != "casadi" or ipopt_library.library_file())
        return Extra(self.name, self.package, usable).installed()

    def require(self, user: str) -> str:
        if (chosen := os.environ.get("CUTEBENCH_IPOPT")) and not self.installed():
            raise InputError(
                f"CUTEBENCH_IPOPT names {chosen}, which is missing or too old. Run: pip install -U {chosen}"
            )
        return super().require(user)


EXTRA = _IpoptExtra("ipopt", "casadi", ("cyipopt", "casadi", "ipyopt"), brings_gcc_runtime=True)
_NEVER = 1e-300  # a tolerance must be positive
_TOLERANCES = ("tol", "dual_inf_tol", "constr_viol_tol", "compl_inf_tol")
_LIMITS = ("acceptable_iter", "max_iter", "max_cpu_time", "max_wall_time")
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
    tolerance = min(1e-8, max(1e-3 * stop.gtol, 1e-13))
    options: Params = {
        # The first two only set the least barrier parameter, since the other two are never met.
        **{"tol": tolerance, "compl_inf_tol": min(tolerance, 10 * min_barrier_parameter(problem, stop))},
        **{"dual_inf_tol": _NEVER, "constr_viol_tol": _NEVER},
        **{"acceptable_iter": 0, "max_iter": min(stop.max_iterations + 1, 2**31 - 1), "diverging_iterates_tol": 1e300},
        # The restoration phase keeps the default tests, which are how it detects infeasibility.
        **{"resto.dual_inf_tol": 1.0, "resto.constr_viol_tol": 1e-4, "resto.acceptable_iter": 15},
        "resto.compl_inf_tol": tolerance,
        "bound_relax_factor": 0.0,  # or it converges to a point outside the constraints
        "check_derivatives_for_naninf": "yes",  # MUMPS may crash on them
        "hessian_approximation": "exact" if "lagrangian_hess" in problem.provides else "limited-memory",
        **{"print_level": 5 * stop.verbose, "sb": "yes", "option_file_name": ""},
    }
    if problem.m and _wrapper() == "casadi":
        options["mumps_scaling"] = 8  # MUMPS 5 may keep a scaling from the first matrix, which later ones outgrow
    # YAML reads a bare yes or no as a boolean.
    return options | {key: ("no", "yes")[value] if isinstance(value, bool) else value for key, value in params.items()}


class _Callbacks:
    """What Ipopt calls, in cyipopt's names.

    Its callback is told neither x nor the multipliers. The iterate is where it last took derivatives.
    """

    def __init__(self, problem: Problem, monitor: RunMonitor, is_exact: bool) -> None:
        self._monitor, self._x = monitor, monitor.x
        nothing = np.empty(0, np.int64), np.empty(0, np.int64)
        rows, columns = problem.jac_structure() if problem.m else nothing
        has_entries = len(rows) > 0
        if problem.m and not has_entries:  # its C interface wants at least one
            rows = columns = np.zeros(1, np.int64)
        hess_structure = problem.hess_structure() if is_exact else nothing
        self.jacobianstructure, self.hessianstructure = lambda: (rows, columns), lambda: hess_structure

        def undefined(size: int) -> Vector:
            return np.broadcast_to(np.nan, size)

        self.objective = monitor.guarded(problem.fun, math.nan)
        self.constraints = monitor.guarded(problem.cons if problem.m else lambda x: np.empty(0), undefined(problem.m))
        self.gradient = monitor.guarded(self._at_iterate(problem.grad), undefined(problem.n))
        jacobian = self._at_iterate(problem.jac_values) if has_entries else lambda x: np.zeros(len(rows))
        self.jacobian = monitor.guarded(jacobian, undefined(len(rows)))
        self.hessian = monitor.guarded(monitor.hess_values, undefined(len(hess_structure[0])))
        self.intermediate = monitor.guarded(self._intermediate, False)

    def _at_iterate(self, derivative: Callable[[Vector], Vector]) -> Callable[[Vector], Vector]:
        def call(x: Vector) -> Vector:
            self._x = x.copy()
            return derivative(x)

        return call

    def _intermediate(self, mode: int, iteration: int, f: float, *_: float) -> bool:
        is_new = iteration > self._monitor.iterations  # entering and leaving restoration repeat a number
        return not (self._monitor.iterate(self._x, f) if is_new else self._monitor.test(self._x))


class _IpyoptSolver:
    """ipyopt's solver, with the methods of cyipopt's."""

    def __init__(self, problem: Problem, calls: Any) -> None:
        def filling(function: Callable[..., Vector]) -> Callable[..., None]:
            return lambda *args: np.copyto(args[-1], function(*args[:-1]))

        self._y = np.zeros(problem.m)
        self._solver = EXTRA.load().Problem(
            *(problem.n, problem.lower, problem.upper, problem.m, problem.cons_lower, problem.cons_upper),
            *(calls.jacobianstructure(), calls.hessianstructure(), calls.objective),
            *map(filling, (calls.gradient, calls.constraints, calls.jacobian, calls.hessian)),
            calls.intermediate,
        )

    def add_option(self, name: str, value: Any) -> None:
        self._solver.set(**{name: value})

    def solve(self, x0: Vector) -> tuple[Vector, dict[str, Any]]:
        x, _, status = self._solver.solve(x0, mult_g=self._y, mult_x_L=np.zeros(len(x0)), mult_x_U=np.zeros(len(x0)))
        return x, {"mult_g": self._y, "status": status}


def solver_for(problem: Problem, calls: Any, options: Params, has_users_options: bool = False) -> Any:
    """Return a solver with its options set. It and `calls` have cyipopt's interface, whichever wrapper is in use."""
    wrapper = _wrapper()
    if wrapper == "cyipopt":
        bounds = problem.lower, problem.upper, problem.cons_lower, problem.cons_upper
        solver = EXTRA.load().Problem(problem.n, problem.m, calls, *bounds)
    else:
        solver = (ipopt_library.CasadiSolver if wrapper == "casadi" else _IpyoptSolver)(problem, calls)
    configure = partial(set_options, "Ipopt", solver.add_option, options)
    # It complains at length of a whole number for a real option, before it is offered the real one.
    captured_output(configure) if has_users_options else configure()
    return solver


@cache
def _wrapper() -> str:
    """Return the module that supplies Ipopt. It is cached, since a search of the disk would be charged to each run."""
    return EXTRA.require("ipopt")


def _solve(problem: Problem, stop: Stop, params: Params) -> Outcome:
    options = _options(problem, stop, params)
    if options.get("dependency_detector", "none") == "none":
        refuse_overdetermined(problem, "Ipopt")
    monitor = RunMonitor(problem, stop)
    calls = _Callbacks(problem, monitor, options["hessian_approximation"] == "exact")
    x, report = solver_for(problem, calls, options, bool(params)).solve(problem.x0)
    if (code := report["status"]) == _INVALID_OPTION:
        raise InputError("Ipopt refuses these options")
    message = f"Ipopt stopped: {_MESSAGES.get(code, f'status {code}')}"
    return monitor.outcome(x, message, report["mult_g"], Status.INFEASIBLE if code == _INFEASIBLE else Status.STALLED)


def _empty_solver(params: Params) -> Any:
    """A solver of a problem without functions."""
    problem, stop = Problem("", [0.0]), Stop(1.0, 1)
    options = _options(problem, stop, params) | {"hessian_approximation": "limited-memory"}
    return solver_for(problem, _Callbacks(problem, RunMonitor(problem, stop), False), options)


def _log_of_a_run(**options: Any) -> str:
    return captured_output(lambda: _empty_solver({"print_level": 5, **options}).solve(np.zeros(1)))


def _version() -> dict[str, str]:
    """Return the wrapper's version and Ipopt's. That is read from its log, since not every wrapper passes it on."""
    found = re.search(r"Ipopt version (\w[\w.]*)", _log_of_a_run())
    return {"ipopt": found[1] if found else "unknown", _wrapper(): metadata.version(_wrapper())}


def _option_names() -> list[str]:
    if _wrapper() == "ipyopt":
        return [option["name"] for option in EXTRA.load().get_ipopt_options()]
    text = _log_of_a_run(print_options_documentation=True, print_advanced_options=True)
    return re.findall(r"^(\w+) +[-\d(]", text, re.MULTILINE)


def _check(name: str, params: Params) -> None:
    refuse_stopping_options(name, params, _TOLERANCES + _LIMITS)
    for key, value in params.items():
        try:
            captured_output(partial(_empty_solver, {key: value}))
        except InputError:
            if key.removeprefix("resto.") in (known := _option_names()):
                raise
            raise InputError(unknown(f"{name} parameter", key, known)) from None


_SUMMARY = "Ipopt's interior-point filter line search"
BASELINES = {"ipopt": Baseline(_SUMMARY, _solve, GRADIENTS | {"jac"}, EVERYTHING, 0, _check, EXTRA, _version)}

REFERENCES = r"""
% Cited for: ipopt
@article{WachterBiegler2006,
  author = {W{\"a}chter, A. and Biegler, L. T.},
  title = {On the implementation of an interior-point filter line-search algorithm for large-scale nonlinear programming},
  journal = {Mathematical Programming},
  volume = {106},
  number = {1},
  pages = {25--57},
  year = {2006},
  doi = {10.1007/s10107-004-0559-y},
}
"""  # noqa: E501
