"""Turn expressions into instructions on vectors, and say roughly what they cost."""

import math
from collections.abc import Iterable
from typing import Any

from cutebench.problems.compiler import jit
from cutebench.problems.compiler.elementary import vector_functions
from cutebench.problems.compiler.instructions import (
    DOUBLE,
    INDEX,
    constant,
    vector_of,
)
from cutebench.problems.compiler.ir import LANES, KernelBuilder
from cutebench.problems.symbolic.expr import LARGEST_ORDER, SPECIAL, Expr, Value, children

_LARGEST_UNROLLED_POWER = 32
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "neg": "fneg"}
_RELATIONS = {"lt": "<", "le": "<=", "eq": "=="}
_QUICK = {"var", "param", "add", "sub", "mul", "neg", "fabs", "not", "select", "gated", *_RELATIONS}
SLOW_COST = 20  # of a division, a root or a function of the C library, in additions


def costs_at_least(value: Value, additions: int) -> bool:
    """Whether a value costs that many additions. It stops early: a wide element has thousands of long derivatives."""
    pending, seen = [value] if isinstance(value, Expr) else [], set[int]()
    while pending and additions > 0:
        if (node := pending.pop()).index not in seen:
            seen.add(node.index)
            additions -= 1 if node.op in _QUICK or unrolled_power(node) > 0 else SLOW_COST
            pending += children(node)
    return additions <= 0


def unrolled_power(node: Expr) -> int:
    """The exponent of a power that is found by multiplying, or else 0."""
    exponent = node.args[-1]
    is_whole = node.op == "pow" and isinstance(exponent, float) and exponent.is_integer()
    return int(exponent) if is_whole and abs(exponent) <= _LARGEST_UNROLLED_POWER else 0


class Arithmetic:
    """Emits the instructions of expressions. `known` has each node's vector by its index; put the leaves in first."""

    def __init__(self, b: KernelBuilder) -> None:
        self._b = b
        self.known: dict[int, Any] = {}
        self._functions: dict[tuple[object, ...], Any] = {}

    def vector(self, value: Value) -> Any:
        return self.known[value.index] if isinstance(value, Expr) else self._b.splat(value)

    def emit(self, nodes: Iterable[Expr]) -> None:
        for node in nodes:
            if node.index not in self.known:
                self.known[node.index] = self._operation(node, [self.vector(arg) for arg in node.args])

    def _operation(self, node: Expr, args: list[Any]) -> Any:
        b, op = self._b, node.op
        if op in _ARITHMETIC:
            return getattr(b, _ARITHMETIC[op])(*args)
        zero, one = b.splat(0.0), b.splat(1.0)
        if op in _RELATIONS:
            return b.select(b.fcmp_ordered(_RELATIONS[op], *args), one, zero)
        if op == "not":
            return b.select(b.fcmp_ordered("==", args[0], zero), one, zero)
        if op == "select":
            return b.select(b.fcmp_ordered("==", args[0], zero), args[2], args[1])
        if op == "gated":
            return b.select(b.or_(*(b.fcmp_ordered("==", arg, zero) for arg in args)), zero, b.fmul(*args))
        if op == "single":
            return b.cast("fpext", b.cast("fptrunc", args[0], vector_of("float", b.lanes)), b.vector)
        if op in ("sqrt", "fabs", "floor"):
            return b.external(f"llvm.{op}.v{b.lanes}f64", *args)
        if exponent := unrolled_power(node):
            power = _integer_power(b, args[0], abs(exponent))
            return power if exponent > 0 else b.fdiv(one, power)
        if op == "pow" and isinstance(node.args[1], float) and node.args[1] == 0.5:
            return b.external(f"llvm.sqrt.v{b.lanes}f64", args[0])
        return self._function(node, args)

    def _function(self, node: Expr, args: list[Any]) -> Any:
        b, op = self._b, node.op
        key = tuple(arg.index if isinstance(arg, Expr) else repr(arg) for arg in node.args)
        if (op, key) not in self._functions and b.lanes == LANES and jit.has_fma():
            self._functions |= {(name, key): result for name, result in vector_functions(b, op, args).items()}
        if (op, key) in self._functions:
            return self._functions[op, key]
        # As intrinsics, a sine and a cosine of the same number become one call of sincos.
        name = f"llvm.{op}.f64" if op in ("sin", "cos") else op

        def each_lane(b: KernelBuilder, *vectors: Any) -> Any:
            return b.pack([_of_the_c_library(b, name, *lane) for lane in zip(*map(b.unpack, vectors), strict=True)])

        return each_lane(b, *args) if b.lanes == 1 else b.subroutine(f"lanes_{op}", b.vector, each_lane, *args)


def _of_the_c_library(b: KernelBuilder, name: str, *args: Any) -> Any:
    if not SPECIAL.get(name, "").startswith("i"):
        return b.external(name, *args)
    order, x = args
    is_sound = b.fcmp_ordered("<=", b.external("llvm.fabs.f64", order), constant(DOUBLE, LARGEST_ORDER))
    value = b.external(name, b.cast("fptosi", b.select(is_sound, order, constant(DOUBLE, 0.0)), INDEX), x)
    return b.select(is_sound, value, constant(DOUBLE, math.nan))


def _integer_power(b: KernelBuilder, base: Any, exponent: int) -> Any:
    if exponent == 1:
        return base
    half = _integer_power(b, base, exponent // 2)
    square = b.fmul(half, half)
    return b.fmul(square, base) if exponent % 2 else square
