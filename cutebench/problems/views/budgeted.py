"""A view that ends a run at the first evaluation beyond its budget."""

from collections.abc import Callable
from typing import Any

from cutebench.problems.base import Problem
from cutebench.problems.views.counted import Counts

_SPENDS = {
    **dict.fromkeys(("fun", "residuals"), ("nfev",)),
    **dict.fromkeys(("grad", "residual_jac"), ("ngev",)),
    **{"fun_grad": ("nfev", "ngev"), "cons": ("ncev",)},
}


class OutOfEvaluations(BaseException):
    """Not an Exception, so that a solver's `except Exception` does not swallow it."""


def budgeted(view: Problem, counts: Counts, budget: int, on_overrun: Callable[[], None]) -> Problem:
    """Changes a counted view. f, the gradient and the constraints may each be evaluated `budget` times."""

    def limited(function: Callable[..., Any], counters: tuple[str, ...]) -> Callable[..., Any]:
        def call(*args: Any, **named: Any) -> Any:
            if any(getattr(counts, counter) >= budget for counter in counters):
                on_overrun()
                raise OutOfEvaluations
            return function(*args, **named)

        return call

    for name, counters in _SPENDS.items():
        setattr(view, name, limited(getattr(view, name), counters))
    return view
