"""The workspace columns and the loops of one block of elements."""

import numpy as np

from cutebench.problems.compiler.assembler import Assembler, Input, Step
from cutebench.problems.compiler.executable import InterpretedStep
from cutebench.problems.structure import Block, Indices
from cutebench.problems.symbolic.expr import Expr, Value


def _split_constant(value: Value) -> tuple[float, Expr | None]:
    """value = factor × node, where no node stands for 1."""
    factor = 1.0
    while isinstance(value, Expr):
        if value.op == "neg":
            factor, value = -factor, value.args[0]
        elif value.op == "mul" and not isinstance(value.args[0], Expr):
            factor, value = factor * value.args[0], value.args[1]
        else:
            return factor, value
    return factor * value, None


class Derivatives:
    """The first or second derivatives of a block, each a constant times a column or a plain constant.

    Zeros are left out, and derivatives that differ only by a constant factor share a column.
    """

    def __init__(self, assembler: Assembler, count: int, values: list[Value] | int) -> None:
        self.outputs: list[tuple[Value, int]] = []
        self.terms: list[tuple[int, float, int | None]] = []  # which derivative, factor, column
        if isinstance(values, int):  # interpreted: nothing is known but their number
            self.terms = [(which, 1.0, assembler.reserve(count)) for which in range(values)]
            return
        columns: dict[int, int] = {}
        for which, value in enumerate(values):
            factor, node = _split_constant(value)
            if node is not None and node.index not in columns:
                columns[node.index] = assembler.reserve(count)
                self.outputs.append((node, columns[node.index]))
            if factor != 0:
                self.terms.append((which, factor, None if node is None else columns[node.index]))


class ElementLoops:
    def __init__(
        self, assembler: Assembler, block: Block, keep: Indices, variable_positions: Indices, values: int
    ) -> None:
        assert block.variables is not None
        self._assembler, self._function = assembler, block.function
        self._parameters = block.parameters[keep]
        self.members = block.members[keep]
        self.count = len(self.members)
        self.variables = variable_positions[block.variables[keep]]
        self.values = values
        arity = self.variables.shape[1]
        self.triangle = np.triu_indices(arity)
        function = block.function
        first = arity if isinstance(function, str) else function.gradient
        second = len(self.triangle[0]) if isinstance(function, str) else function.hessian
        self.derivatives = [Derivatives(assembler, self.count, values) for values in (first, second)]

    def evaluate(self, order: int) -> list[Step]:
        wanted = self.derivatives[:order]
        if isinstance(self._function, str):
            columns = [self.values, *(column for part in wanted for _, _, column in part.terms)]
            step = InterpretedStep(self._function, order, self.members, self.variables, np.array(columns))
            return self._assembler.interpreted(step)
        inputs: dict[tuple[str, int], Input] = {
            **{("var", k): column for k, column in enumerate(self.variables.T)},
            **{("param", k): column for k, column in enumerate(self._parameters.T)},
        }
        outputs = [(self._function.value, self.values), *(out for part in wanted for out in part.outputs)]
        return self._assembler.loop(self.count, inputs, outputs)

    def weighted(self, order: int, multipliers: int) -> tuple[list[Step], list[tuple[int, float, Indices]]]:
        """Multiply the derivatives of one order, in place, by each element's multiplier.

        Returns the steps, and for each derivative its number, its factor and the products' positions.
        """
        terms = self.derivatives[order - 1].terms
        columns = dict.fromkeys(column for _, _, column in terms if column is not None)
        steps = [
            step for column in columns for step in self._assembler.multiply(self.count, [multipliers, column], column)
        ]
        members = np.arange(self.count)
        return steps, [
            (which, factor, (multipliers if column is None else column) + members) for which, factor, column in terms
        ]
