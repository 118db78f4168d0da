"""Functions that the C library lacks, as expressions. They and their derivatives stay accurate in the tails."""

import math
from typing import Any

from cutebench.problems.symbolic.expr import Value, apply

_DIGAMMA_SERIES = (1 / 12, -1 / 120, 1 / 252, -1 / 240, 1 / 132, -691 / 32760, 1 / 12)  # B₂ₖ / 2k
_DIGAMMA_SHIFT = 12
_FRACTION_FROM, _FRACTION_TERMS = 3.0, 40


def _is_within(a: Value, limit: float) -> Value:
    return apply("lt", apply("fabs", a), limit)


def one_minus_square(a: Value) -> Any:
    """The product is accurate near ±1, and the derivative of the difference near 0."""
    return apply("select", _is_within(a, 0.5), 1.0 - a * a, (1.0 - a) * (1.0 + a))


def tanh_slope(tanh: Value, a: Value) -> Value:
    decay = apply("exp", -2.0 * apply("fabs", a))
    return apply("select", _is_within(a, 1.0), 1.0 - tanh * tanh, 4.0 * decay / ((1.0 + decay) * (1.0 + decay)))


def scaled_erfc(a: Value) -> Value:
    """exp(a²) erfc(a). Far out it is Laplace's continued fraction, whose derivatives cancel nothing."""
    is_near = apply("lt", a, _FRACTION_FROM)
    near, far = apply("select", is_near, a, _FRACTION_FROM), apply("select", is_near, _FRACTION_FROM, a)
    fraction = far
    for k in range(_FRACTION_TERMS, 0, -1):
        fraction = far + k / 2 / fraction
    direct = apply("exp", near * near) * apply("erfc", near)
    return apply("select", is_near, direct, 1 / math.sqrt(math.pi) / fraction)


def digamma(a: Value) -> Value:
    """Reflected to the right of ½, shifted further by its recurrence, and there summed asymptotically."""
    is_left = apply("lt", a, 0.5)
    right = apply("select", is_left, 1.0 - a, a)
    inverse = 1.0 / (right + _DIGAMMA_SHIFT)
    series: Value = 0.0
    for coefficient in reversed(_DIGAMMA_SERIES):
        series = (series + coefficient) * (inverse * inverse)
    recurrence = sum(1.0 / (right + k) for k in range(_DIGAMMA_SHIFT))
    value = apply("log", right + _DIGAMMA_SHIFT) - 0.5 * inverse - series - recurrence
    angle = math.pi * apply("select", is_left, a - apply("round", a), 0.5)
    return apply("select", is_left, value - math.pi / apply("tan", angle), value)
