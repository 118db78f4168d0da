"""From a solver's name to something that can run: built in, a baseline, or the user's own."""

import importlib.util
import inspect
import numbers
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from cutebench.errors import InputError, choose, unknown
from cutebench.problems.base import Params, Problem, Vector
from cutebench.solvers import METHODS
from cutebench.solvers.baselines import BASELINES
from cutebench.solvers.method import Method, require_support
from cutebench.solvers.stop import Outcome, Stop
from cutebench.usercode import UserCode, capture

# The third argument is the harness's own test of a point. Users' solvers never get it.
Solve: TypeAlias = Callable[[Problem, Stop, Callable[[Vector], bool]], Outcome]
_OWN_STATUSES = ("iteration_limit", "time_limit", "stalled", "unbounded")


@dataclass(frozen=True)
class SolverSpec:
    name: str
    params: Params = field(default_factory=dict)
    code: UserCode | None = None

    @property
    def identity(self) -> tuple[Any, ...]:
        # A profile only sets other parameters, which are all listed.
        params = {key: value for key, value in self.params.items() if self.code or key != "profile"}
        return self.code.digest if self.code else self.name, params


@cache
def plugins() -> dict[str, str]:
    return {point.name: f"{point.module}:{point.attr}" for point in entry_points(group="cutebench.solvers")}


def specify(name: str, params: Params, folder: Path = Path()) -> SolverSpec:
    if ":" in name and name.lower().partition(":")[0] not in ("scipy", "galahad"):
        return SolverSpec(name, params, capture(name, folder))
    name = choose("solver", name.replace("more_sorensen", "more-sorensen"), [*METHODS, *BASELINES, *plugins()])
    if name in METHODS:
        return SolverSpec(name, METHODS[name].settings.checked(params).model_dump())
    if name not in BASELINES:
        return SolverSpec(name, params, capture(plugins()[name], folder))
    if name.startswith("galahad:") and importlib.util.find_spec("galahad") is None:
        raise InputError(f"{name} needs the extra `galahad`. Run: pip install galahad-optrove")
    for key, value in params.items():
        if key not in BASELINES[name].options:
            raise InputError(unknown(f"{name} parameter", key, BASELINES[name].options))
        if not isinstance(value, int | float):
            raise InputError(f"{name} parameter {key} must be a number, true or false, not {value!r}")
    return SolverSpec(name, params)


def prepare(spec: SolverSpec) -> Solve:
    """Do all importing and compiling. A user's file is executed anew each time."""
    target = METHODS.get(spec.name) if spec.code is None else spec.code.load()
    if isinstance(target, Method):
        solve = target.prepare(target.settings.checked(spec.params))
        return lambda problem, stop, referee: solve(problem, stop)
    return _baseline(spec) if spec.code is None else _users(spec, target)


def _baseline(spec: SolverSpec) -> Solve:
    family, _, method = spec.name.partition(":")
    baseline, module = BASELINES[spec.name], import_module(f"cutebench.solvers.baselines.{family}")

    def solve(problem: Problem, stop: Stop, referee: Callable[[Vector], bool]) -> Outcome:
        require_support(problem, baseline.needs, baseline.handles, baseline.dense_matrices, stop.memory_mb)
        return module.solve(method, problem, stop, referee, spec.params)

    return solve


def _users(spec: SolverSpec, function: Any) -> Solve:
    if not callable(function):
        raise InputError(f"{spec.name} is not a function")
    signature = inspect.signature(function)
    try:
        signature.bind(None, None, **spec.params)
    except TypeError as error:
        stray = [key for key in spec.params if key not in signature.parameters]
        if stray and all(parameter.kind is not parameter.VAR_KEYWORD for parameter in signature.parameters.values()):
            raise InputError(unknown(f"{spec.name} parameter", stray[0], list(signature.parameters)[2:])) from None
        raise InputError(f"{spec.name} must be callable as solve(problem, stop, **params): {error}") from None
    # A solver that declares nothing gets every problem; the harness's test still covers all constraints.
    needs = frozenset(getattr(function, "needs", ()))
    handles = frozenset(getattr(function, "handles", ("bounds", "constraints")))

    def solve(problem: Problem, stop: Stop, referee: Callable[[Vector], bool]) -> Outcome:
        n = problem.n
        require_support(problem, needs, handles)
        return _outcome(function(problem, stop, **deepcopy(spec.params)), n)

    return solve


class BadResult(Exception):
    """A solver returned something that is not a result."""


def _outcome(result: Any, n: int) -> Outcome:
    """Read what a user's solver returned: x, or a mapping or object that has it."""
    fields: dict[Any, Any] = {"x": result}
    if isinstance(result, Mapping):
        fields = dict(result)
    elif hasattr(result, "x"):
        fields = {name: getattr(result, name) for name in dir(result) if not name.startswith("_")}
    given = fields.pop("x", None)
    try:
        x = np.array(given)
    except ValueError:
        x = np.array(None)
    if x.dtype.kind not in "fiu":
        raise BadResult(f"the solver must return x, or a mapping or object with x, but gave {repr(result)[:200]}")
    if x.size != n or x.squeeze().ndim > 1:
        raise BadResult(f"the solver returned an x of shape {x.shape} for {n} variables")
    iterations = fields.pop("nit", fields.pop("iterations", None))
    if iterations is not None and not (isinstance(iterations, numbers.Real) and 0 <= float(iterations) < 2**62):
        raise BadResult(f"the solver returned {repr(iterations)[:200]} as its number of iterations")
    own_status, message = str(fields.pop("status", "")), str(fields.pop("message", None) or "")
    claims_success = bool(fields.pop("success", own_status == "solved"))
    status = "solved" if claims_success else own_status if own_status in _OWN_STATUSES else "stalled"
    extras = {str(key): float(value) for key, value in fields.items() if isinstance(value, numbers.Real | np.bool_)}
    return Outcome(
        x.astype(float).ravel(), status, None if iterations is None else int(float(iterations)), message, extras
    )
