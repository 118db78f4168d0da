"""A problem whose values are inexact or missing, and which has no derivatives."""

from collections.abc import Callable

import numpy as np

from cutebench.problems.base import Problem, Vector
from cutebench.problems.views.values_only import values_only


def truncated(values: Vector, digits: int) -> Vector:
    """Towards zero, by way of decimal text, which is exact at any magnitude."""

    def one(value: float) -> float:
        mantissa, _, exponent = f"{abs(value):.15e}".partition("e")
        return np.copysign(float(f"{mantissa[: digits + 1]}e{exponent}"), value) if exponent else value

    return np.array([one(value) for value in values.tolist()])


def noisy(inner: Problem, spoil: Callable[[Vector, np.random.Generator], Vector], rng: np.random.Generator) -> Problem:
    """The k-th evaluation gets the k-th draw. Constraints have draws of their own, so asking for them changes no f."""
    for_objective, for_constraints = rng.spawn(2)
    view = values_only(inner)
    view.provides |= {"inexact"}
    vars(view).update(
        fun=lambda x: float(spoil(np.array([inner.fun(x)]), for_objective)[0]),
        residuals=lambda x: spoil(inner.residuals(x), for_objective),
        cons=lambda x: spoil(inner.cons(x), for_constraints),
    )
    return view
