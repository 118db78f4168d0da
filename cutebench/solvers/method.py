"""What a solver can handle, and the wrapper that makes a built-in one usable everywhere."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from cutebench.errors import Unsupported
from cutebench.optimality import Rows
from cutebench.problems.base import Problem
from cutebench.solvers.settings import Settings
from cutebench.solvers.stop import Outcome, Stop

_MEANINGS = {
    "fun": "function values",
    "grad": "the gradient",
    "hess": "the Hessian matrix",
    "hessp": "Hessian products",
    "jac": "the Jacobian",
}


def require_support(
    problem: Problem, needs: frozenset[str], handles: frozenset[str], dense_matrices: int = 0, memory_mb: float = np.inf
) -> None:
    """Refuse a problem that the solver could only treat as some other problem."""
    if problem.m and "constraints" not in handles:
        raise Unsupported("the solver does not handle general constraints")
    if "bounds" not in handles and problem.has_bounds:
        raise Unsupported("the solver does not handle bounds; `ignore_bounds: true` drops them")
    if missing := sorted(needs - problem.provides):
        raise Unsupported(
            f"the solver needs {' and '.join(_MEANINGS[key] for key in missing)}, which the problem lacks"
        )
    if dense_matrices:
        order = problem.n + (len(Rows(problem)) if "constraints" in handles else 0)
        megabytes = dense_matrices * 8 * order**2 / 2**20
        if megabytes > memory_mb:
            raise Unsupported(
                f"dense matrices of order {order} need {megabytes:.0f} MB, beyond the memory limit of {memory_mb:g} MB"
            )


@dataclass(frozen=True)
class Method:
    """`dense_matrices` is how many square matrices the method holds at once."""

    name: str
    summary: str
    implementation: str
    settings: type[Settings]
    needs: frozenset[str]
    dense_matrices: int = 0
    handles: frozenset[str] = frozenset()

    def prepare(self, settings: Settings) -> Callable[[Problem, Stop], Outcome]:
        """Import and compile now, so that none of it is timed."""
        module, _, name = self.implementation.partition(":")
        function = getattr(import_module(f"cutebench.solvers.methods.{module}"), name)

        def solve(problem: Problem, stop: Stop) -> Outcome:
            require_support(problem, self.needs - settings.spares, self.handles, self.dense_matrices, stop.memory_mb)
            with np.errstate(all="ignore"):  # the methods test for NaN and inf themselves
                return function(problem, stop, settings)

        return solve

    def __call__(self, fun: Any, x0: Any, *args: Any, **options: Any) -> Any:
        from cutebench.solvers.as_scipy_method import minimize

        return minimize(self, fun, x0, *args, **options)
