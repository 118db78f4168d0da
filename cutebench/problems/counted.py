"""A view of a problem that counts every evaluation. It is all that a solver gets to see."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cutebench.problems.base import HessianOperator, Problem, Vector


@dataclass(slots=True)
class Counts:
    nfev: int = 0
    ngev: int = 0
    nhev: int = 0
    nhvp: int = 0
    ncev: int = 0
    njev: int = 0


def counted(problem: Problem, counts: Counts, observe: Callable[[Vector, float | None], None] | None = None) -> Problem:
    """`observe` hears of each point at which f or the gradient is asked for, with f if it was.

    The methods are closures, so that the view has no attribute leading to the counts or to uncounted calls.
    """

    def fun(x: Vector) -> float:
        counts.nfev += 1
        f = problem.fun(x)
        if observe:
            observe(x, f)
        return f

    def grad(x: Vector) -> Vector:
        counts.ngev += 1
        gradient = problem.grad(x)
        if observe:
            observe(x, None)
        return gradient

    def fun_grad(x: Vector) -> tuple[float, Vector]:
        counts.nfev += 1
        counts.ngev += 1
        f, gradient = problem.fun_grad(x)
        if observe:
            observe(x, f)
        return f, gradient

    def counting(function: Callable[..., Any], counter: str) -> Callable[..., Any]:
        def call(*args: Vector, **named: Vector) -> Any:
            setattr(counts, counter, getattr(counts, counter) + 1)
            return function(*args, **named)

        return call

    def hess_operator(x: Vector) -> HessianOperator:
        return HessianOperator(problem.n, counting(problem.hess_operator(x).matvec, "nhvp"))

    view = Problem(problem.name, problem.x0, problem.lower, problem.upper, problem.cons_lower, problem.cons_upper)
    view.backend, view.provides = problem.backend, problem.provides
    vars(view).update(fun=fun, grad=grad, fun_grad=fun_grad, hess_operator=hess_operator)
    for name, counter in {"hess": "nhev", "hess_dense": "nhev", "hessp": "nhvp", "cons": "ncev", "jac": "njev"}.items():
        setattr(view, name, counting(getattr(problem, name), counter))
    return view
