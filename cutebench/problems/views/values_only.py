"""A problem that withholds its derivatives."""

from typing import Any, NoReturn

from cutebench.errors import Unsupported
from cutebench.problems.base import Problem

WITHHELD = "values_only"  # in `provides`
NO_DERIVATIVES = "with `derivatives: false`, `noise`, `digits` or `failures` a problem gives values alone"
_DERIVATIVES = (
    *("grad", "fun_grad", "hess", "hess_dense", "hessp", "hess_operator", "jac", "jac_values", "jac_structure"),
    *("lagrangian_hess", "lagrangian_operator", "hess_values", "hess_structure", "hess_parts", "residual_jac"),
)


def _refuse(*_: Any, **__: Any) -> NoReturn:
    raise Unsupported(f"the solver asked for a derivative, but {NO_DERIVATIVES}")


def values_only(inner: Problem) -> Problem:
    view = inner.shell()
    view.provides = inner.provides & {"fun", "residuals", "inexact"} | {WITHHELD}
    vars(view).update(
        dict.fromkeys(_DERIVATIVES, _refuse),
        **{name: getattr(inner, name) for name in ("fun", "residuals", "cons", "prepare_residuals")},
    )
    return view
