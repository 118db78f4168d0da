"""The functions of NumPy and math that act on single entries, as functions of scalar values.

Add a new ufunc to `UFUNCS`. The other tables are for functions that `trace.py` must replace in the user's module.
"""

import operator
from collections.abc import Callable
from typing import Any

from cutebench.problems.symbolic.expr import (
    COMPARISONS,
    UNARY,
    Value,
    apply,
    is_op,
    maximum,
    minimum,
    modulo,
    operation,
)

Rule = Callable[..., Any]
where = operation("select")


def _truth(a: Value) -> Any:
    return a if is_op(a, *COMPARISONS) else apply("not", apply("eq", a, 0.0))


def _logaddexp(a: Value, b: Value) -> Any:
    return where(a < b, b + apply("log1p", apply("exp", a - b)), a + apply("log1p", apply("exp", b - a)))


def _expit(a: Value) -> Any:
    return where(a < 0, apply("exp", a) / (1 + apply("exp", a)), 1 / (1 + apply("exp", -a)))


# On true arrays of scalars, NumPy's own versions of these fail, or take a branch for each entry.
NUMPY_FUNCTIONS: dict[str, Rule] = {
    **{name: operation(op) for op, name in UNARY.items()},
    "arctan2": operation("atan2"),
    "hypot": operation("hypot"),
    "fmod": operation("fmod"),
    "sign": lambda a: where(a > 0, 1.0, where(a < 0, -1.0, 0.0)),
    "maximum": maximum,
    "minimum": minimum,
    "clip": lambda a, low, high: minimum(maximum(a, low), high),
    "where": where,
    "logaddexp": _logaddexp,
}
MATH_FUNCTIONS: dict[str, Rule] = {
    **{op: operation(op) for op in (*UNARY, "erf", "erfc", "lgamma", "atan2", "pow", "hypot", "fmod")},
    "gamma": operation("tgamma"),
    "log": lambda a, base=None: apply("log", a) / (1.0 if base is None else apply("log", base)),
}

# By the name of NumPy's ufunc. A condition has the value 0 or 1.
CONDITIONS: dict[str, Rule] = {
    "less": operation("lt"),
    "less_equal": operation("le"),
    "greater": lambda a, b: apply("lt", b, a),
    "greater_equal": lambda a, b: apply("le", b, a),
    "equal": operation("eq"),
    "not_equal": lambda a, b: apply("not", apply("eq", a, b)),
    "logical_not": lambda a: apply("eq", a, 0.0),
    "logical_and": lambda a, b: _truth(a) * _truth(b),
    "logical_or": lambda a, b: where(_truth(a), 1.0, _truth(b)),
}
CONDITIONS |= {"invert": CONDITIONS["logical_not"]}
CONDITIONS |= {f"bitwise_{name}": CONDITIONS[f"logical_{name}"] for name in ("and", "or")}
UFUNCS: dict[str, Rule] = {
    **NUMPY_FUNCTIONS,
    **CONDITIONS,
    "add": operation("add"),
    "subtract": operation("sub"),
    "multiply": operation("mul"),
    "divide": operation("div"),
    "power": operation("pow"),
    "negative": operation("neg"),
    "absolute": operation("fabs"),
    "reciprocal": operation("div", 1.0),
    "square": lambda a: a * a,
    "remainder": modulo,
    **{"erf": operation("erf"), "erfc": operation("erfc"), "gammaln": operation("lgamma"), "expit": _expit},  # SciPy's
    **dict.fromkeys(("positive", "conjugate"), operator.pos),
}
