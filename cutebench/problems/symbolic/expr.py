"""Scalar expressions, recorded by running ordinary Python code on symbols."""

from __future__ import annotations

import ctypes
import heapq
import math
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any, NoReturn, TypeAlias

import numpy as np

from cutebench.common import system

# Operation -> its name in NumPy. The operation's own name is the C library's.
UNARY = {
    **{name: name for name in ("sqrt", "exp", "expm1", "log", "log1p", "log2", "log10", "floor")},
    **{name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "fabs", "cbrt")},
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
COMPARISONS = ("lt", "le", "eq", "not")
# Further functions of the C library, with their arguments: d is a double and i an int.
SPECIAL = {
    **dict.fromkeys(("erf", "erfc", "tgamma", "lgamma", "round", "logb", "exp2"), "d"),
    **{"fmod": "dd", "hypot": "dd", "nextafter": "dd", "jn": "id", "yn": "id"},
}


def _of_the_c_library(name: str) -> Callable[..., Any]:
    """The very function that compiled code calls. Python's own raise where these give inf or NaN."""
    function, kinds = system.math_function(name), SPECIAL[name]
    function.restype, function.argtypes = ctypes.c_double, [{"d": ctypes.c_double, "i": ctypes.c_int}[k] for k in kinds]
    if kinds[0] == "i":
        return np.vectorize(lambda n, x: function(int(n), x) if abs(n) <= LARGEST_ORDER else math.nan, [float])
    return np.vectorize(function, [float])


LARGEST_ORDER = 10_000  # of a Bessel function, whose cost grows with it
ON_NUMBERS: dict[str, Callable[..., Any]] = {
    **{op: getattr(np, name) for op, name in UNARY.items()},
    **{name: _of_the_c_library(name) for name in SPECIAL},
    **{"add": np.add, "sub": np.subtract, "mul": np.multiply, "neg": np.negative},
    "select": lambda condition, a, b: np.where(condition != 0, a, b),
    "single": lambda a: np.float32(a).astype(float),
    "atan2": np.arctan2,
    "pow": np.power,
    "div": np.divide,
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "not": np.logical_not,
}


_STEPS_A_NODE = 10


class NotTraceable(Exception):
    """The code does something that an expression cannot record."""


class Graph:
    """Owns expressions. Equal expressions are one node, and a node is newer than its arguments."""

    def __init__(self, max_nodes: float = math.inf) -> None:
        self.max_nodes = max_nodes
        self.decisions: dict[int, tuple[Expr, bool]] = {}
        self._nodes: dict[tuple[Any, ...], Expr] = {}
        self._work = 0

    @property
    def size(self) -> float:
        """How much of `max_nodes` is used."""
        return max(len(self._nodes), self._work / _STEPS_A_NODE)

    def spend(self, steps: int) -> None:
        """Count work that may add no node, and so would escape the limit on nodes."""
        self._work += steps
        self._require_room(self.size)

    def node(self, op: str, *args: Value) -> Expr:
        key = (op, *[arg.index if isinstance(arg, Expr) else (arg,) for arg in args])
        found = self._nodes.get(key)
        if found is None:
            found = self._nodes[key] = self._new_node(op, args)
        return found

    def _new_node(self, op: str, args: tuple[Value, ...]) -> Expr:
        self._require_room(len(self._nodes) + 1)
        return Expr(self, len(self._nodes), op, args)

    def _require_room(self, size: float) -> None:
        if size > self.max_nodes:
            raise NotTraceable(f"it has more than {self.max_nodes:,} operations")

    def symbols(self, op: str, count: int) -> list[Expr]:
        """Leaves: `op` is "var" or "param", and the one argument is the position."""
        return [self.node(op, float(position)) for position in range(count)]

    def decide(self, condition: Expr) -> bool:
        """The branch to take on the path being traced; a new condition holds at first."""
        if condition.op == "not":
            return not self.decide(condition.args[0])
        return self.decisions.setdefault(condition.index, (condition, True))[1]


def _operator(op: str, swap: bool = False) -> Callable[[Any, Any], Any]:
    def method(self: Expr, other: Any) -> Any:
        if not isinstance(other, _SCALARS) and hasattr(other, "__array_ufunc__"):
            return self.with_each(method, other)
        return apply(op, as_value(other), self) if swap else apply(op, self, as_value(other))

    return method


class Expr:
    """One operation on expressions and plain floats. A comparison has the value 0 or 1."""

    __slots__ = ("args", "graph", "index", "op", "varies")

    def __init__(self, graph: Graph, index: int, op: str, args: tuple[Any, ...]) -> None:
        self.graph, self.index, self.op, self.args = graph, index, op, args
        self.varies: bool = op == "var"  # whether it depends on a variable
        for arg in args:
            if isinstance(arg, Expr) and arg.varies:
                self.varies = True

    __add__, __radd__ = _operator("add"), _operator("add", swap=True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", swap=True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", swap=True)
    __truediv__, __rtruediv__ = _operator("div"), _operator("div", swap=True)
    __pow__, __rpow__ = _operator("pow"), _operator("pow", swap=True)
    __lt__, __gt__ = _operator("lt"), _operator("lt", swap=True)
    __le__, __ge__ = _operator("le"), _operator("le", swap=True)
    __eq__, arctan2 = _operator("eq"), _operator("atan2")
    __and__ = __rand__ = _operator("mul")

    def with_each(self, rule: Callable[[Any, Any], Any], array: Any) -> Any:
        """The array of rule(self, entry) for each entry."""
        return np.frompyfunc(partial(rule, self), 1, 1)(array)

    def __ne__(self, other: Any) -> Any:
        is_equal = self == other
        return apply("not", is_equal) if isinstance(is_equal, Expr | float) else is_equal == 0

    def __neg__(self) -> Value:
        return apply("neg", self)

    def __abs__(self) -> Value:
        return apply("fabs", self)

    def __mod__(self, other: Any) -> Value:
        return modulo(self, as_value(other))

    def item(self) -> Expr:
        return self

    __pos__ = conjugate = item

    def __bool__(self) -> bool:
        return self.graph.decide(self if self.op in COMPARISONS else self != 0.0)

    def __float__(self) -> NoReturn:
        raise NotTraceable("it turns a value that depends on x into a plain number")

    __int__ = __index__ = __float__

    def __getattr__(self, name: str) -> Callable[[], Value]:
        # NumPy computes sin of an object by calling its method `sin`.
        for op, numpy_name in UNARY.items():
            if name == numpy_name:
                return lambda: apply(op, self)
        raise AttributeError(name)

    @property
    def position(self) -> int:
        return int(self.args[0])


Value: TypeAlias = Expr | float
_SCALARS = Expr, float, int, np.generic


def as_value(thing: Any) -> Value:
    if isinstance(thing, Expr):
        return thing
    if isinstance(thing, np.ndarray) and thing.size == 1:
        return as_value(thing.item())
    return float(thing)


def is_number(value: Value, number: float) -> bool:
    return not isinstance(value, Expr) and value == number


def is_op(value: Value, *ops: str) -> bool:
    return isinstance(value, Expr) and value.op in ops


def varies(value: Value) -> bool:
    return isinstance(value, Expr) and value.varies


def apply(op: str, *args: Value) -> Any:
    """The expression op(args), simplified only where no finite result changes."""
    simpler = _simplified(op, *args)
    if simpler is not None:
        return simpler
    for arg in args:
        if isinstance(arg, Expr):
            return arg.graph.node(op, *args)
    with np.errstate(all="ignore"):
        return float(ON_NUMBERS[op](*args))


def operation(op: str, *first: Value) -> Callable[..., Any]:
    return partial(apply, op, *first)


def maximum(*values: Value) -> Any:
    return reduce(lambda a, b: apply("select", apply("lt", a, b), b, a), values)


def minimum(*values: Value) -> Any:
    return reduce(lambda a, b: apply("select", apply("lt", b, a), b, a), values)


def truncated(a: Value) -> Any:
    return apply("select", apply("lt", a, 0.0), -apply("floor", -a), apply("floor", a))


def modulo(a: Value, b: Value) -> Value:
    """a modulo b, exactly, and with the sign of b."""
    rest = apply("fmod", a, b)
    is_opposite = apply("select", apply("lt", b, 0.0), apply("lt", 0.0, rest), apply("lt", rest, 0.0))
    return apply("select", is_opposite, rest + b, rest)


def _simplified(op: str, a: Any, b: Any = None, c: Any = None) -> Value | None:
    if op in ("add", "sub"):
        if is_number(b, 0):
            return a
        if is_number(a, 0):
            return b if op == "add" else -b
        if not isinstance(a, Expr) and not isinstance(b, Expr):
            return a + b if op == "add" else a - b
    elif op in ("mul", "gated"):
        if isinstance(a, Expr):
            a, b = b, a
        if not isinstance(a, Expr):
            if not isinstance(b, Expr):
                return a * b
            if a in (0, 1, -1):
                return 0.0 if a == 0 else b if a == 1 else -b
            return b.graph.node("mul", a, b)
    elif op == "neg":
        return -a if not isinstance(a, Expr) else a.args[0] if a.op == "neg" else None
    elif op in ("div", "pow") and is_number(b, 1):
        return a
    elif op == "pow" and is_number(b, 0):
        return 1.0
    elif op == "eq" and is_op(a, *COMPARISONS) and is_number(b, 0):
        return apply("not", a)
    elif op == "not" and is_op(a, "not"):
        return a.args[0]
    elif op == "select":
        if not isinstance(a, Expr):
            return b if a else c
        if b is c or (not isinstance(b, Expr) and is_number(c, b)):
            return b
    return None


def children(node: Expr) -> list[Expr]:
    return [arg for arg in node.args if isinstance(arg, Expr)]


def nodes_of(roots: Iterable[Value]) -> list[Expr]:
    """Every node that the roots depend on, arguments first."""
    found = {root.index: root for root in roots if isinstance(root, Expr)}
    pending = list(found.values())
    while pending:
        for child in children(pending.pop()):
            if child.index not in found:
                found[child.index] = child
                pending.append(child)
    return [found[index] for index in sorted(found)]


def on_parameters(value: Value, parameters: np.ndarray) -> np.ndarray:
    """The value of an expression without variables, for each row of parameters."""
    known: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        for node in nodes_of([value]):
            args = (known[arg.index] if isinstance(arg, Expr) else arg for arg in node.args)
            known[node.index] = parameters[:, node.position] if node.op == "param" else 1.0 * ON_NUMBERS[node.op](*args)
    return np.broadcast_to(known[value.index] if isinstance(value, Expr) else value, len(parameters))


def linear_terms(value: Value) -> tuple[float, list[tuple[float, Expr]]]:
    """value = constant + Σ weight × term, where no term is itself a sum or a multiple."""
    constant, terms = 0.0, []
    weights: dict[int, float] = {}
    newest_first: list[tuple[int, Expr]] = []

    def add(weight: float, part: Value) -> None:
        nonlocal constant
        if not isinstance(part, Expr):
            constant += weight * part
        elif part.index in weights:
            weights[part.index] += weight
        else:
            weights[part.index] = weight
            heapq.heappush(newest_first, (-part.index, part))

    add(1.0, value)
    while newest_first:
        node = heapq.heappop(newest_first)[1]
        weight, op, a, b = weights[node.index], node.op, node.args[0], node.args[-1]
        if op in ("add", "sub"):
            add(weight, a)
            add(weight if op == "add" else -weight, b)
        elif op == "neg":
            add(-weight, a)
        elif op == "mul" and not isinstance(a, Expr):
            add(weight * a, b)
        elif op == "div" and not isinstance(b, Expr) and b != 0:
            add(weight / b, a)
        else:
            terms.append((weight, node))
    return constant, terms[::-1]
