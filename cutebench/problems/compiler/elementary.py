"""Sine, cosine, exp, log and pow of whole vectors, within two units in the last place.

Each reduces its argument exactly, with fused multiply-adds, and sums a Taylor series. Lanes outside the
range of the reduction go to the C library, so NaN, inf and huge arguments give what they give there.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Sequence
from decimal import Context
from fractions import Fraction
from typing import Any

import numpy as np

from cutebench.problems.compiler.instructions import (
    DOUBLE,
    FLAG,
    WORD,
    constant,
    undefined,
    uniform_vector,
    vector_of,
)
from cutebench.problems.compiler.ir import LANES, KernelBuilder, pointer_to

_WORDS = vector_of(WORD, LANES)
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to an integer, which then fills the low bits
_LARGEST_REDUCED_ANGLE = 2.0**30


def _pieces(exact: Fraction, count: int) -> list[float]:
    """Doubles that add up to the number, each holding what those before it could not."""
    pieces: list[float] = []
    for _ in range(count):
        pieces.append(float(exact - sum(map(Fraction, pieces))))
    return pieces


_HALF_PI = _pieces(Fraction("3.14159265358979323846264338327950288419716939937510582097494") / 2, 3)
_LN2 = _pieces(Fraction(Context(prec=40).ln(2)), 2)
_TWO_THIRDS = _pieces(Fraction(2, 3), 2)


def _operator(instruction: str, swap: bool = False) -> Callable[[Any, Any], Any]:
    def method(self: _Doubles, other: Any) -> _Doubles:
        operands = [self.value, self.like(other).value]
        return self.like(getattr(self.b, instruction)(*operands[:: -1 if swap else 1]))

    return method


class _Doubles:
    """A vector in the function being built, with arithmetic written as in Python."""

    def __init__(self, b: KernelBuilder, value: Any) -> None:
        self.b, self.value = b, value

    __add__, __sub__, __mul__, __truediv__ = map(_operator, ("fadd", "fsub", "fmul", "fdiv"))
    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> _Doubles:
        return self.like(self.b.fneg(self.value))

    def __abs__(self) -> _Doubles:
        return self.like(self.b.external(f"llvm.fabs.v{LANES}f64", self.value))

    def like(self, other: Any) -> _Doubles:
        if isinstance(other, _Doubles):
            return other
        return _Doubles(self.b, self.b.splat(float(other)) if isinstance(other, int | float) else other)

    def fma(self, factor: Any, term: Any) -> _Doubles:
        operands = (self.like(operand).value for operand in (self, factor, term))
        return self.like(self.b.external(f"llvm.fma.v{LANES}f64", *operands))

    def series(self, coefficients: Sequence[float]) -> _Doubles:
        """The polynomial with these coefficients. Even and odd powers are summed apart, which halves the latency."""
        square, halves = self * self, []
        for *lower, highest in (coefficients[::2], coefficients[1::2]):
            halves.append(self.like(highest))
            for coefficient in reversed(lower):
                halves[-1] = halves[-1].fma(square, coefficient)
        return halves[1].fma(self, halves[0])

    def test(self, relation: str, number: float) -> Any:
        return self.b.fcmp_ordered(relation, self.value, self.b.splat(number))

    def where(self, condition: Any, otherwise: Any) -> _Doubles:
        return self.like(self.b.select(condition, self.value, self.like(otherwise).value))

    @property
    def bits(self) -> Any:
        return self.b.cast("bitcast", self.value, _WORDS)

    def of_bits(self, bits: Any) -> _Doubles:
        return self.like(self.b.cast("bitcast", bits, self.b.vector))


def _words(number: int) -> Any:
    return uniform_vector(WORD, number, LANES)


def _bits_of(number: float) -> Any:
    return _words(np.float64(number).view(np.int64).item())


def _exact_product(a: _Doubles, b: Any) -> tuple[_Doubles, _Doubles]:
    product = a * b
    return product, a.fma(b, -product)


def _exact_sum(larger: _Doubles, smaller: _Doubles) -> tuple[_Doubles, _Doubles]:
    total = larger + smaller
    return total, smaller - (total - larger)


def _or_from_library(results: dict[str, _Doubles], is_reduced: Any, *args: _Doubles) -> list[Any]:
    """The results, with the C library's in each lane that is not reduced. So no lane depends on its neighbours."""
    b = args[0].b
    slots = {name: b.variable(result.value) for name, result in results.items()}
    every_lane = constant(f"i{LANES}", -1)
    with b.if_then(b.icmp_unsigned("!=", b.cast("bitcast", is_reduced, every_lane.type), every_lane), is_rare=True):
        arrays = [pointer_to(DOUBLE, b.variable(arg.value)) for arg in args]
        with b.loop(0, LANES) as lane, b.if_then(b.xor(b.extract_element(is_reduced, lane), constant(FLAG, 1))):
            for name, slot in slots.items():
                value = b.external(name, *(b.read(array, lane) for array in arrays))
                b.store(value, b.at(pointer_to(DOUBLE, slot), lane))
    return [b.load(slot) for slot in slots.values()]


def _sincos(x: _Doubles) -> list[Any]:
    b, rounded = x.b, x.fma(2 / math.pi, _ROUNDER)
    quarter_turns, r = rounded - _ROUNDER, x
    for piece in _HALF_PI:
        r = quarter_turns.fma(-piece, r)
    z = r * r
    sine = (r * z).fma(z.series([(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 9)]), r)
    cosine = z.fma(z.series([(-1) ** k / math.factorial(2 * k) for k in range(1, 9)]), 1)
    is_odd = b.icmp_unsigned("!=", b.and_(rounded.bits, _words(1)), _words(0))

    def signed(value: _Doubles, turns: Any) -> _Doubles:
        return x.of_bits(b.xor(value.bits, b.shl(b.and_(turns, _words(2)), _words(62))))

    results = {
        "sin": x.where(x.test("==", 0), signed(cosine.where(is_odd, sine), rounded.bits)),  # keeps the sign of −0
        "cos": signed(sine.where(is_odd, cosine), b.add(rounded.bits, _words(1))),
    }
    return _or_from_library(results, abs(x).test("<", _LARGEST_REDUCED_ANGLE), x)


def _exponential(x: _Doubles, correction: _Doubles | None = None) -> _Doubles:
    """exp(x + correction). Scaling by 2ᵏ in two halves lets the result overflow and underflow as it should."""
    k = x.fma(1 / _LN2[0], _ROUNDER) - _ROUNDER
    r = k.fma(-_LN2[1], k.fma(-_LN2[0], x))
    r = r if correction is None else r + correction
    result = (r * r).fma(r.series([1 / math.factorial(power) for power in range(2, 14)]), r) + 1
    half = k.fma(0.5, _ROUNDER)
    for rounded in (half, k - (half - _ROUNDER) + _ROUNDER):
        result *= x.of_bits(x.b.shl(x.b.add(rounded.bits, _words(1023)), _words(52)))
    return result


def _exp(x: _Doubles) -> list[Any]:
    for relation, limit in (("<", -750.0), (">", 750.0)):
        x = x.like(limit).where(x.test(relation, limit), x)
    return [_exponential(x).value]


def _split(x: _Doubles) -> tuple[_Doubles, _Doubles, Any]:
    """k and f with x = 2ᵏ(1 + f) and 1 + f between √½ and √2, and the lanes where x is positive and normal."""
    b = x.b
    k = b.ashr(b.sub(x.bits, _bits_of(math.sqrt(0.5))), _words(52))
    f = x.of_bits(b.sub(x.bits, b.shl(k, _words(52)))) - 1
    is_normal = b.and_(x.test(">=", sys.float_info.min), x.test("<", math.inf))
    return x.of_bits(b.add(k, _bits_of(_ROUNDER))) - _ROUNDER, f, is_normal


def _log(x: _Doubles) -> list[Any]:
    """log(1 + f) = 2 atanh(s) with s = f / (2 + f), and 2s = f − sf."""
    k, f, is_normal = _split(x)
    s = f / (f + 2)
    z = s * s
    near_one = s.fma(z.fma(z.series([2 / (2 * j + 3) for j in range(10)]), -f), f)
    return _or_from_library({"log": k.fma(_LN2[0], k.fma(_LN2[1], near_one))}, is_normal, x)


def _pow(x: _Doubles, y: _Doubles) -> list[Any]:
    """exp(y log x). Its error is up to 700 times that of log x, whose leading terms so carry their rounding errors."""
    k, f, is_normal = _split(x)
    divisor, divisor_error = _exact_sum(x.like(2), f)
    inverse = x.like(1) / divisor
    s = f * inverse
    s_error = (-s).fma(divisor_error, (-s).fma(divisor, f)) * inverse
    z, z_error = _exact_product(s, s)
    cube, cube_error = _exact_product(z, s)
    second, error = _exact_product(cube, _TWO_THIRDS[0])
    error = z_error.fma(s, cube_error).fma(_TWO_THIRDS[0], cube.fma(_TWO_THIRDS[1], error))
    error = s_error.fma(z.series([2, 2, 2]), error)
    near_one, first_error = _exact_sum(s + s, second)
    whole, whole_error = _exact_product(k, _LN2[0])
    log, second_error = _exact_sum(whole, near_one)
    error = k.fma(_LN2[1], error + first_error + whole_error + second_error)
    log, error = _exact_sum(log, (cube * z).fma(z.series([2 / (2 * j + 5) for j in range(11)]), error))
    exponent, exponent_error = _exact_product(y, log)
    is_reduced = x.b.and_(is_normal, abs(exponent).test("<", 700))
    return _or_from_library({"pow": _exponential(exponent, y.fma(error, exponent_error))}, is_reduced, x, y)


_FUNCTIONS: dict[tuple[str, ...], Callable[..., list[Any]]] = {
    ("sin", "cos"): _sincos,
    ("exp",): _exp,
    ("log",): _log,
    ("pow",): _pow,
}


def vector_functions(b: KernelBuilder, op: str, args: Sequence[Any]) -> dict[str, Any]:
    """The result of `op` and of any function that comes with it, or nothing if it has no vector form."""
    if (names := next((names for names in _FUNCTIONS if op in names), None)) is None:
        return {}
    kind = f"{{{', '.join([b.vector] * len(names))}}}"

    def body(inner: KernelBuilder, *values: Any) -> Any:
        results = undefined(kind)
        for position, result in enumerate(_FUNCTIONS[names](*(_Doubles(inner, value) for value in values))):
            results = inner.assign(kind, f"insertvalue {results}, {result}, {position}")
        return results

    results = b.subroutine(f"vector_{names[0]}", kind, body, *args)
    return {name: b.assign(b.vector, f"extractvalue {results}, {position}") for position, name in enumerate(names)}
