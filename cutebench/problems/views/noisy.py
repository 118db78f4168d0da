"""A problem whose values are inexact or missing, and which has no derivatives."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from cutebench.errors import Unsupported
from cutebench.problems.base import Problem, Vector

NO_DERIVATIVES = "with `noise`, `digits` or `failures` a problem gives values alone"
_DERIVATIVES = (
    *("grad", "fun_grad", "hess", "hess_dense", "hessp", "hess_operator", "jac", "jac_values", "jac_structure"),
    *("lagrangian_hess", "lagrangian_operator", "hess_values", "hess_structure", "residual_jac"),
)


def truncated(values: Vector, digits: int) -> Vector:
    """Towards zero, by way of decimal text, which is exact at any magnitude."""

    def one(value: float) -> float:
        mantissa, _, exponent = f"{abs(value):.15e}".partition("e")
        return np.copysign(float(f"{mantissa[: digits + 1]}e{exponent}"), value) if exponent else value

    return np.array([one(value) for value in values.tolist()])


def noisy(inner: Problem, spoil: Callable[[Vector, np.random.Generator], Vector], rng: np.random.Generator) -> Problem:
    """The k-th evaluation gets the k-th draw. Constraints have draws of their own, so asking for them changes no f."""
    for_objective, for_constraints = rng.spawn(2)

    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise Unsupported(f"the solver asked for a derivative, but {NO_DERIVATIVES}")

    view = inner.shell()
    view.provides = inner.provides & {"fun", "residuals"} | {"inexact"}
    vars(view).update(
        dict.fromkeys(_DERIVATIVES, refuse),
        fun=lambda x: float(spoil(np.array([inner.fun(x)]), for_objective)[0]),
        residuals=lambda x: spoil(inner.residuals(x), for_objective),
        cons=lambda x: spoil(inner.cons(x), for_constraints),
        prepare_residuals=inner.prepare_residuals,
    )
    return view
