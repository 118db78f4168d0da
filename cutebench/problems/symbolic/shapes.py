"""Sort the terms of a model by shape, which is a term's operations without its particular variables and constants.

All the terms are walked in step, as columns of references. Where they turn out to differ they are divided, and each
part is walked again. So the work in Python grows with the number of shapes, and not with that of the terms.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from cutebench.problems.base import Vector
from cutebench.problems.symbolic.numbering import Integers, classes
from cutebench.problems.symbolic.table import ARITIES, CODES, CONSTANT, OPS, ExprTable

# Operations in order of evaluation. An argument is an earlier position, or a fixed number as text.
Shape: TypeAlias = tuple[tuple[Any, ...], ...]
ZERO_NUMERATOR = "0"  # such a quotient is the constant 0, or (0 / x)^½ would have the derivative ∞ × 0
_FIXED_EXPONENTS = -2.0, -1.0, 2.0, 3.0, 4.0  # each is worth a function of its own, which needs no call of pow


@dataclass
class AlikeTerms:
    """Terms of one shape. Each column has an entry for every member."""

    members: Integers  # their places among the terms
    operations: list[tuple[Any, ...]] = field(default_factory=list)
    variables: list[Integers] = field(default_factory=list)  # the nodes that fill the "var" operations, in turn
    constants: list[Vector] = field(default_factory=list)  # and the values that fill the "param" operations
    nodes: dict[int, Integers] = field(default_factory=dict)  # by the position of their operation

    def add(self, op: str, *arguments: Any) -> int:
        self.operations.append((op, *arguments))
        return len(self.operations) - 1

    def add_constant(self, values: Vector) -> int:
        self.constants.append(values)
        return self.add("param")


class Leaves:
    """Says which nodes below a term count as its variables, besides the model's own."""

    def among(self, nodes: Integers, members: Integers) -> Any:
        """Whether each node is a leaf of the term that `members` gives for it."""
        raise NotImplementedError


class _Unlike(Exception):
    """The members differ in shape. The argument has a key for each, which tells them apart."""


def _common(keys: np.ndarray) -> Any:
    if len(keys) > 1 and (keys != keys[0]).any():
        raise _Unlike(keys)
    return keys[0].item()


def by_shape(table: ExprTable, terms: Integers, members: Integers, leaves: Leaves) -> Iterator[AlikeTerms]:
    """Sort those terms whose places are in `members`. Two of the results may have the same shape."""
    pending = [members] if len(members) else []
    while pending:
        members = pending.pop()
        try:
            alike = _Walk(table, members, leaves).through(terms[members])
        except _Unlike as unlike:
            pending += [members[part] for part in classes(unlike.args[0])]
        else:
            yield alike


class _Walk:
    """One attempt to give terms a common shape. It goes depth first without recursion, since a term may be deep."""

    def __init__(self, table: ExprTable, members: Integers, leaves: Leaves) -> None:
        self._table, self._leaves, self._alike = table, leaves, AlikeTerms(members)
        self._positions: dict[int, int] = {}  # by the node of the first member

    def through(self, terms: Integers) -> AlikeTerms:
        unfinished = [self._visit(terms, is_term=True)]
        while unfinished:
            if (operand := next(unfinished[-1], None)) is None:
                unfinished.pop()
            else:
                unfinished.append(self._visit(operand))
        return self._alike

    def _visit(self, column: Integers, is_term: bool = False) -> Iterator[Integers]:
        """Record a column's operation. It yields each operand, which must be recorded before it goes on."""
        table, alike = self._table, self._alike
        if (position := self._positions.get(column.item(0))) is not None:
            _common(column == alike.nodes[position])
            return
        codes = table.ops_of(column)
        if not is_term or codes[0] == CODES["sum"]:  # a term is a sum only if it is to be an intermediate value
            codes[self._leaves.among(column, alike.members)] = CODES["var"]
        if (code := _common(codes)) == CONSTANT:
            return
        if (op := OPS[code]) == "var":
            alike.variables.append(column)
            position = alike.add("var")
        elif op == "sum":
            starts, position = table.args[0][column], None
            for k in range(_common(table.args[1][column])):
                yield (summand := table.summands[starts + k].astype(np.intp))
                position = self._add_summand(position, summand, table.weights[starts + k])
        else:
            operands = [part[column].astype(np.intp) for part in table.args[: ARITIES[op]]]
            yield from operands
            position = alike.add(op, *(self._argument(operand, op, slot) for slot, operand in enumerate(operands)))
        assert position is not None
        self._positions[column.item(0)], alike.nodes[position] = position, column

    def _add_summand(self, total: int | None, summand: Integers, weights: Vector) -> int:
        alike, position = self._alike, int(self._argument(summand))
        if total is not None and (weights == -1).all():
            return alike.add("sub", total, position)
        if not (weights == 1).all():
            position = alike.add("mul", alike.add_constant(weights), position)
        return position if total is None else alike.add("add", total, position)

    def _argument(self, operand: Integers, op: str = "", slot: int = 0) -> int | str:
        if operand[0] >= 0:
            return self._positions[operand.item(0)]
        values = self._table.values(operand)
        if (op, slot) == ("pow", 1) and (fixed := _common(np.where(np.isin(values, _FIXED_EXPONENTS), values, 0))):
            return str(fixed)
        if (op, slot) == ("div", 0) and _common(values == 0):
            return ZERO_NUMERATOR
        return self._alike.add_constant(values)
