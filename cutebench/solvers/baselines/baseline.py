"""What describes an outside solver, and the library that it needs."""

import importlib.util
from collections.abc import Callable, Collection
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

from cutebench.errors import InputError, unknown
from cutebench.problems.base import Params, Problem
from cutebench.solvers.stop import Outcome, Solve, Stop
from cutebench.solvers.support import require_support

_MIN_GTOL = 1e-12
BOUNDS, EVERYTHING = frozenset({"bounds"}), frozenset({"bounds", "constraints"})
VALUES, GRADIENTS = frozenset({"fun"}), frozenset({"fun", "grad"})


@dataclass(frozen=True)
class Extra:
    """An optional dependency: its name as an extra, its package, and the modules that can serve, best first."""

    name: str
    package: str
    modules: tuple[str, ...]
    brings_gcc_runtime: bool = False  # whether its Windows wheel has libgfortran and libgomp under their usual names

    def installed(self) -> str | None:
        specs = map(importlib.util.find_spec, self.modules)
        return next((spec.name for spec in specs if spec and spec.origin), None)  # a mere folder has no origin

    def require(self, user: str) -> str:
        module = self.installed()
        if module is None:
            raise InputError(f"{user} needs the extra `{self.name}`. Run: pip install {self.package}")
        return module

    def load(self) -> ModuleType:
        return import_module(self.require("this solver"))


@dataclass(frozen=True)
class Baseline:
    """Another library's solver. `options` lists its parameters, or is a function that raises for bad ones."""

    summary: str
    solve: Callable[[Problem, Stop, Params], Outcome]
    needs: frozenset[str]
    handles: frozenset[str] = frozenset()
    dense_matrices: int = 0
    options: tuple[str, ...] | Callable[[str, Params], None] = ()
    extra: Extra | None = None
    versions: Callable[[], dict[str, str]] = dict  # where that of the package does not name the solver's own

    def check(self, name: str, params: Params) -> None:
        if self.extra:
            self.extra.require(name)
        if callable(self.options):
            return self.options(name, params) if params else None
        for key, value in params.items():
            if key not in self.options:
                raise InputError(unknown(f"{name} parameter", key, self.options))
            if not isinstance(value, int | float):
                raise InputError(f"{name} parameter {key} must be a number, true or false, not {value!r}")

    def prepare(self, params: Params) -> Solve:
        def solve(problem: Problem, stop: Stop) -> Outcome:
            require_support(problem, self.needs, self.handles, self.dense_matrices, stop.memory_mb)
            return self.solve(problem, stop, params)

        return solve


def min_barrier_parameter(problem: Problem, stop: Stop) -> float:
    """How far an interior-point method must be allowed to lower μ.

    At a degenerate bound both the distance and the gradient are about √μ, and so is the projected gradient.
    """
    gtol = max(stop.gtol, _MIN_GTOL)
    return min(1e-9, 1e-4 * gtol, gtol**2 / (100 * problem.n) if not problem.m else 1.0)


def refuse_stopping_options(name: str, params: Params, stopping: Collection[str]) -> None:
    if taken := [key for key in params if key in stopping]:
        raise InputError(f"{name} parameter {taken[0]} is set by the experiment. Use `stop` and `limits` instead")


def set_options(library: str, setter: Callable[[str, Any], None], options: Params) -> None:
    """Set a library's options. A whole number is tried as an int and as a float, since some take only one of them."""
    for key, value in options.items():
        spellings = [value]
        if type(value) in (int, float) and float(value).is_integer():
            spellings.append(float(value) if type(value) is int else int(value))
        for spelling in spellings:
            try:
                setter(key, spelling)
                break
            except KeyError:
                raise InputError(f"{library} has no option {key}") from None
            except (TypeError, ValueError, OverflowError):
                continue
        else:
            raise InputError(f"{library} does not accept {value!r} for an option {key}")
