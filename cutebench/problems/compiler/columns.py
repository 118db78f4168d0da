"""The leaves of the expressions that loops evaluate. Each stands for a column, with an entry for every member.

A "var" leaf reads the workspace, at an origin plus a *pattern* of positions. A "param" leaf holds constants.
Equal columns are one leaf, so terms that share variables share loads and subexpressions.
"""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from cutebench.problems.base import Vector
from cutebench.problems.compiler.strides import Stride, stride_of
from cutebench.problems.structure import Indices
from cutebench.problems.symbolic.expr import Expr, Graph, Value, apply, nodes_of

_FOLDED: dict[str, Any] = {"add": np.add, "sub": np.subtract, "mul": np.multiply, "neg": np.negative}


class Place(NamedTuple):
    origin: int
    pattern: int  # its number in `Columns.arrays`

    def after(self, start: int) -> "Place":
        return Place(start + self.origin, self.pattern)


class Columns:
    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []
        self._numbers: dict[tuple[object, ...], list[int]] = {}
        self._graph = Graph()
        self._strides: dict[int, Stride | None] = {}

    def place(self, positions: np.ndarray) -> Place:
        pattern = positions.astype(np.uint32)
        pattern -= (origin := pattern.min())
        return Place(int(origin), self._number(pattern))

    def stride(self, pattern: int) -> Stride | None:
        if pattern not in self._strides:
            self._strides[pattern] = stride_of(self.arrays[pattern])
        return self._strides[pattern]

    def positions(self, place: Place) -> Indices:
        return np.add(self.arrays[place.pattern], place.origin, dtype=np.int64)

    def count(self, place: Place) -> int:
        return len(self.arrays[place.pattern])

    def read(self, start: int, place: Place) -> Expr:
        return self._graph.node("var", *map(float, place.after(start)))

    def constants(self, values: Vector | float) -> Value:
        """The leaf for a column of constants, or a plain number if they are all the same."""
        if not isinstance(values, np.ndarray):
            return values
        if values[0] == values[-1] and (values == values[0]).all():
            return float(values[0])
        return self._graph.node("param", float(self._number(np.ascontiguousarray(values, float))))

    def folded(self, value: Value) -> Vector | float | None:
        """The entries of a sum or product of constants; None for anything else."""
        if not isinstance(value, Expr):
            return value
        if value.varies or (value.op != "param" and value.op not in _FOLDED):
            return None
        nodes = nodes_of([value])
        known: dict[int, Vector] = {}
        if any(node.op != "param" and node.op not in _FOLDED for node in nodes):
            return None
        for node in nodes:
            args = (known[arg.index] if isinstance(arg, Expr) else arg for arg in node.args)
            known[node.index] = self.arrays[node.position] if node.op == "param" else _FOLDED[node.op](*args)
        return known[value.index]

    def _number(self, array: np.ndarray) -> int:
        sample = array[:: len(array) // 64 + 1].tobytes()
        candidates = self._numbers.setdefault((array.dtype.char, len(array), sample), [])
        for number in candidates:
            if (self.arrays[number] == array).all():
                return number
        candidates.append(len(self.arrays))
        self.arrays.append(array)
        return candidates[-1]


def total(values: list[Value]) -> Value:
    """The sum of the values. A long one is taken in halves, which a CPU can work on side by side."""
    if len(values) > 4:
        values = [total(values[: len(values) // 2]), total(values[len(values) // 2 :])]
    return reduce(lambda a, b: apply("add", a, b), values, 0.0)


def substituted(values: list[Value], variables: list[Value], parameters: list[Value]) -> list[Value]:
    """A function's expressions, with others in place of its variables and parameters."""
    known: dict[int, Value] = {}

    def lookup(value: Value) -> Value:
        return known[value.index] if isinstance(value, Expr) else value

    for node in nodes_of(values):
        if node.op in ("var", "param"):
            known[node.index] = (variables if node.op == "var" else parameters)[node.position]
        else:
            known[node.index] = apply(node.op, *map(lookup, node.args))
    return [lookup(value) for value in values]
