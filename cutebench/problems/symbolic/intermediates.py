"""Make a term of many variables narrow, by giving its wide parts variables of their own.

The quotient of two long sums becomes u / v, with the definitions u = Σ … and v = Σ …. The definitions are compiled as
further constraints, and `views/substituted.py` applies the chain rule, so that a solver sees neither u nor v.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from cutebench.problems.limits import MAX_LEVELS, TooLarge
from cutebench.problems.structure import Indices, Structure
from cutebench.problems.symbolic.expr import COMPARISONS
from cutebench.problems.symbolic.numbering import Integers
from cutebench.problems.symbolic.shapes import AlikeTerms, Leaves, by_shape
from cutebench.problems.symbolic.table import CODES, ExprTable

WIDEST = 50  # variables of a narrow expression. The Hessian of a wider one takes seconds to compile
LONGEST_SUM = 1000  # terms. A longer sum is quicker as a loop than written out, even if it has few variables
TOO_DEEP = "long expressions nested in each other", MAX_LEVELS


class Intermediates(Leaves):
    """The intermediate values of one problem. A term of up to `widest_whole` variables needs none."""

    def __init__(self, table: ExprTable, widest_whole: int) -> None:
        self._table, self._widest_whole = table, widest_whole
        self._is_cut = np.zeros(len(table.ops), bool)
        self._variables = np.full(len(table.ops), -1, np.int32)  # the number of each node that is a variable
        self._variables[: table.n] = np.arange(table.n)
        self._undefined: list[Integers] = []
        self.count = 0

    def among(self, nodes: Integers, members: Integers) -> Any:
        table, nodes = self._table, np.maximum(nodes, 0)
        if (is_sum := table.ops[nodes] == CODES["sum"]).any():
            is_spread = table.highest[nodes] - table.lowest[nodes] >= self._widest_whole
            is_long = table.args[1][nodes] > np.where(is_spread, self._widest_whole, LONGEST_SUM)
            return self._is_cut[nodes] | (is_sum & is_long)
        return self._is_cut[nodes]

    def narrowed_by_shape(self, terms: Integers) -> Iterator[AlikeTerms]:
        """These terms by shape, with the numbers of the variables in place of their nodes."""
        for whole in by_shape(self._table, terms, np.arange(len(terms)), self):
            is_wide = len(whole.variables) > self._widest_whole
            for position in _wide_operands(whole.operations) if is_wide else ():
                self._is_cut[whole.nodes[position]] = True
            for alike in by_shape(self._table, terms, whole.members, self) if is_wide else [whole]:
                alike.variables = [self._numbered(nodes) for nodes in alike.variables]
                yield alike

    def _numbered(self, nodes: Integers) -> Integers:
        if (is_new := self._variables[nodes] < 0).any():
            self._undefined.append(new := np.unique(nodes[is_new], return_index=True)[0])
            self._variables[new] = self._table.n + self.count + np.arange(len(new))
            self.count += len(new)
        return self._variables[nodes]

    def take_undefined(self) -> Integers:
        """The nodes of the intermediate values that have come up since the last call, in the order of their numbers."""
        nodes, self._undefined = np.concatenate([np.empty(0, np.intp), *self._undefined]), []
        return nodes


def _wide_operands(operations: list[tuple[Any, ...]]) -> Iterator[int]:
    """The positions at which to cut a shape: wherever a nonlinear operation has a wide operand."""
    variables: list[set[int]] = []  # of each operation, but no more of them than make it wide
    for position, (op, *arguments) in enumerate(operations):
        operands = [k for k in arguments if isinstance(k, int) and variables[k]]
        is_scaling = op in ("mul", "div") and operands == [arguments[op == "mul"]]
        for operand in () if is_scaling or op in ("add", "sub", "neg") else operands:
            if len(variables[operand]) > WIDEST and operations[operand][0] not in COMPARISONS:
                variables[operand] = {operand}
                yield operand
        own = {position} if op == "var" else set[int]().union(*(variables[operand] for operand in operands))
        variables.append(set(islice(own, WIDEST + 1)))


def levels_of(structure: Structure, count: int) -> Indices:
    """`Structure.levels` for a structure whose last `count` variables are intermediate values."""
    of_variables = np.zeros(len(structure.x0), np.int64)
    of_elements, of_groups = np.zeros(structure.element_count, np.int64), np.zeros(len(structure.constants), np.int64)
    for rounds in range(MAX_LEVELS + 1):
        for block in structure.element_blocks:
            of_elements[block.members] = of_variables[block.variables].max(axis=1)
        # A definition has other intermediate values only in its elements.
        np.maximum.at(of_groups, structure.weights.rows, of_elements[structure.weights.columns])
        of_variables[-count:] = 1 + of_groups[structure.constraint_groups[-count:]]
        if of_variables.max() <= rounds:
            return of_variables[-count:]
    raise TooLarge(*TOO_DEEP)
