"""The operators of a .nl file, by their numbers. A condition is an expression with the value 0 or 1."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from cutebench.problems.symbolic.expr import COMPARISONS, Value, apply, is_op, maximum, minimum, truncated

# Those that are operations of ours, under our names for them.
UNARY_CODES = {
    **{"floor": 13, "fabs": 15, "neg": 16, "tanh": 37, "tan": 38, "sqrt": 39, "sinh": 40, "sin": 41, "log10": 42},
    **{"log": 43, "exp": 44, "cosh": 45, "cos": 46, "atanh": 47, "atan": 49, "asinh": 50, "asin": 51, "acosh": 52},
    "acos": 53,
}
BINARY_CODES = {"add": 0, "sub": 1, "mul": 2, "div": 3, "fmod": 4, "pow": 5, "lt": 22, "le": 23, "eq": 24, "atan2": 48}
UNEQUAL, NOT, IF, SUM, PIECEWISE_LINEAR = 30, 34, 35, 54, 64
_SPLITTER = 2.0**27 + 1
REFUSED = {
    **{56: "precision", 59: "count", 60: "numberof", 61: "numberof", 62: "atleast", 63: "atmost"},
    **{65: "an if of strings", 66: "exactly", 67: "!atleast", 68: "!atmost", 69: "!exactly", 74: "alldiff"},
    75: "!alldiff",
}


class Operator(NamedTuple):
    arguments: int | None  # None if the file gives their number
    build: Callable[..., Any]


def _truth(value: Value) -> Any:
    return value if is_op(value, *COMPARISONS) else _negation(apply("eq", value, 0.0))


def _negation(value: Value) -> Any:
    return apply("not", value) if is_op(value, *COMPARISONS) else apply("eq", value, 0.0)


def _if(condition: Value, then: Value, otherwise: Value) -> Any:
    return apply("select", _truth(condition), then, otherwise)


def _all(*conditions: Value) -> Any:
    return reduce(lambda a, b: _if(a, _truth(b), 0.0), conditions, 1.0)


def _any(*conditions: Value) -> Any:
    return reduce(lambda a, b: _if(a, 1.0, _truth(b)), conditions, 0.0)


def _absolute(a: Value) -> Any:
    """|a|. At zero it has the derivatives of its right side, as in AMPL's own library."""
    return _if(apply("lt", a, 0.0), -a, a)


def _sum(*terms: Value) -> Any:
    return reduce(partial(apply, "add"), terms)


def _ceiling(a: Value) -> Any:
    return -apply("floor", -a)


def _product_error(a: Value, b: Value) -> Any:
    """The exact product less the rounded one, by Dekker's splitting of each factor into halves."""
    a_high, b_high = (_SPLITTER * each - (_SPLITTER * each - each) for each in (a, b))
    a_low, b_low = a - a_high, b - b_high
    return a_high * b_high - a * b + a_high * b_low + a_low * b_high + a_low * b_low


def _to_decimals(a: Value, decimals: Value, truncates: bool = False) -> Any:
    """`round` or `trunc`. As in AMPL's library, the exact value of `a` decides, and a tie goes to the even digit."""
    size, places = apply("fabs", a), truncated(decimals)
    up, down = (apply("pow", 10.0, maximum(power, 0.0)) for power in (places, -places))  # one of them is 1
    scaled = apply("div", size * up, down)
    whole = apply("floor", scaled)
    error = _if(apply("lt", 0.0, places), _product_error(size, up), size - scaled * down)
    is_odd = whole - 2.0 * apply("floor", 0.5 * whole)
    at_half = _if(apply("eq", error, 0.0), is_odd, apply("lt", 0.0, error))
    whole = whole + _if(apply("eq", scaled - whole, 0.5), at_half, apply("lt", 0.5, scaled - whole))
    if truncates:
        whole = whole - apply("lt", size, apply("div", whole * down, up))
    result = apply("div", whole * down, up)
    return _if(apply("lt", a, 0.0), -result, result)


def _logistic(a: Value) -> Any:
    """1 / (1 + exp(−a)), in a form that does not overflow on either side."""
    rising, falling = apply("exp", a), apply("exp", -a)
    return _if(apply("lt", a, 0.0), apply("div", rising, 1.0 + rising), apply("div", 1.0, 1.0 + falling))


def _signed_power(a: Value, b: Value) -> Any:
    return _if(apply("lt", a, 0.0), -apply("pow", -a, b), apply("pow", a, b))


def _piecewise_linear(*given: Value) -> Any:
    """The function that is zero at zero, given its slopes and breakpoints in turn, and then its argument."""
    *numbers, a = given
    slopes, breakpoints = numbers[::2], numbers[1::2]
    kinks = (
        (after - before) * (maximum(a - place, 0.0) - maximum(-place, 0.0))
        for before, after, place in zip(slopes, slopes[1:], breakpoints, strict=False)
    )
    return _sum(slopes[0] * a, *kinks)


OPERATORS = {
    **{code: Operator(1, partial(apply, name)) for name, code in UNARY_CODES.items()},
    **{code: Operator(2, partial(apply, name)) for name, code in BINARY_CODES.items()},
    6: Operator(2, lambda a, b: maximum(a - b, 0.0)),
    11: Operator(None, minimum),
    12: Operator(None, maximum),
    14: Operator(1, _ceiling),
    UNARY_CODES["fabs"]: Operator(1, _absolute),
    20: Operator(2, _any),
    21: Operator(2, _all),
    28: Operator(2, lambda a, b: apply("le", b, a)),
    29: Operator(2, lambda a, b: apply("lt", b, a)),
    UNEQUAL: Operator(2, lambda a, b: _negation(apply("eq", a, b))),
    NOT: Operator(1, _negation),
    IF: Operator(3, _if),
    SUM: Operator(None, _sum),
    55: Operator(2, lambda a, b: truncated(apply("div", a, b))),
    57: Operator(2, _to_decimals),
    58: Operator(2, partial(_to_decimals, truncates=True)),
    PIECEWISE_LINEAR: Operator(None, _piecewise_linear),
    70: Operator(None, _all),
    71: Operator(None, _any),
    72: Operator(3, lambda condition, then, otherwise: _if(condition, _truth(then), _truth(otherwise))),
    73: Operator(2, lambda a, b: apply("eq", _truth(a), _truth(b))),
    76: Operator(2, partial(apply, "pow")),  # with a constant exponent
    77: Operator(1, lambda a: apply("pow", a, 2.0)),
    78: Operator(2, partial(apply, "pow")),  # with a constant base
    79: Operator(1, _logistic),
    80: Operator(2, _signed_power),
}
# For each code: the fixed number of arguments, and whether the file gives one. The last stands for all higher codes.
_BY_CODE = [OPERATORS.get(code, Operator(0, float)) for code in range(max(OPERATORS) + 2)]
ARGUMENTS = np.array([operator.arguments or 0 for operator in _BY_CODE])
COUNTED = np.array([operator.arguments is None for operator in _BY_CODE])
