"""The group partially separable form that every embedded problem takes.

A group is γ(aᵀx + Σ w·element(x) − b) / scale. The objective is a sum of groups, and each
constraint is one group.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutebench.problems.base import Vector
from cutebench.problems.symbolic.expr import Expr, Graph, Value, is_number, nodes_of

Indices = NDArray[np.int64]


class Entries(NamedTuple):
    """A sparse matrix as coordinates. Repeated coordinates add up."""

    rows: Indices
    columns: Indices
    values: Vector

    def where(self, keep: NDArray[np.bool_]) -> "Entries":
        """The entries to keep. If that is all of them, the arrays are not copied."""
        return self if keep.all() else Entries(self.rows[keep], self.columns[keep], self.values[keep])


def entries(rows: object = (), columns: object = (), values: object = ()) -> Entries:
    return Entries(np.array(rows, np.int64), np.array(columns, np.int64), np.array(values, float))


def stack(*parts: Entries) -> Entries:
    return Entries(*(np.concatenate(column) for column in zip(entries(), *parts, strict=True)))


@dataclass
class Function:
    """A scalar function of a few variables and parameters, with its derivatives."""

    value: Value
    gradient: list[Value]
    hessian: list[Value]  # the upper triangle, row by row

    @property
    def derivative_count(self) -> int:
        return len(self.gradient) + sum(not is_number(entry, 0) for entry in self.hessian)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the nodes as a flat list, since a deep expression would overflow the stack."""
        outputs = [self.value, *self.gradient, *self.hessian]

        def flat(values: Any) -> list[Any]:
            return [(value.index,) if isinstance(value, Expr) else value for value in values]

        nodes = [(node.index, node.op, flat(node.args)) for node in nodes_of(outputs)]
        return _unpickled_function, (nodes, flat(outputs), len(self.gradient))


def _unpickled_function(nodes: list[tuple[int, str, list[Any]]], outputs: list[Any], arity: int) -> Function:
    graph, known = Graph(), dict[int, Expr]()

    def linked(values: list[Any]) -> list[Value]:
        return [known[value[0]] if isinstance(value, tuple) else value for value in values]

    for index, op, args in nodes:
        known[index] = graph.node(op, *linked(args))
    value, *derivatives = linked(outputs)
    return Function(value, derivatives[:arity], derivatives[arity:])


@dataclass
class Block:
    """All the elements, or all the groups, that share one function."""

    function: Function | str  # a name stands for a Python function that could not be compiled
    members: Indices  # element or group numbers
    parameters: Vector  # one row per member
    variables: Indices | None = None  # one row per member; None for groups

    def variables_of(self, rows: Indices) -> Indices:
        """The variables of these elements, with a column for each element."""
        assert self.variables is not None
        return self.variables.take(rows, axis=0).T


@dataclass
class Annotations:
    """What a file says of its variables and constraints beyond the mathematics."""

    variable_names: list[str]
    variable_types: Indices  # 0 for real, 1 for zero-one, 2 for integer
    written_bounds: Vector  # the variables' lower and upper, a row each, in which 1e30 is still 1e30
    constraint_names: list[str]
    is_equality: NDArray[np.bool_]  # as declared: a range of width zero makes none
    multipliers: Vector  # their start


@dataclass
class Structure:
    x0: Vector
    lower: Vector
    upper: Vector
    element_blocks: list[Block]
    group_blocks: list[Block]
    linear: Entries  # groups × variables
    weights: Entries  # groups × elements
    constants: Vector
    scales: Vector
    objective_groups: Indices
    constraint_groups: Indices
    cons_lower: Vector
    cons_upper: Vector
    annotations: Annotations | None = None  # read only on request
    # The last variables may be intermediate values, which the last constraints define. Each has a level, from 1 on, and
    # its definition uses only those of lower levels.
    levels: Indices = field(default_factory=lambda: np.empty(0, np.int64))

    @property
    def defining_groups(self) -> Indices:
        return self.constraint_groups[len(self.constraint_groups) - len(self.levels) :]

    @property
    def n_with_fixed(self) -> int:
        """The number of variables, without the intermediate values."""
        return len(self.x0) - len(self.levels)

    @property
    def m(self) -> int:
        """The number of constraints, without the definitions of intermediate values."""
        return len(self.constraint_groups) - len(self.levels)

    @property
    def element_count(self) -> int:
        return max((int(block.members.max()) + 1 for block in self.element_blocks), default=0)

    def linear_groups(self, is_free: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which groups have a constant gradient. No curvature would not do: |x| has none."""
        is_curved, is_linear = np.zeros(self.element_count, bool), np.zeros(len(self.constants), bool)
        for block in self.element_blocks:
            function = block.function
            varies = isinstance(function, str) or [isinstance(entry, Expr) for entry in function.gradient]
            is_curved[block.members] = (is_free[block.variables] & np.array(varies, bool)).any(axis=1)
        for block in self.group_blocks:
            assert isinstance(block.function, Function)
            (slope,), (curvature,) = block.function.gradient, block.function.hessian
            is_linear[block.members] = not isinstance(slope, Expr) and is_number(curvature, 0)
        is_linear[self.weights.rows[is_curved[self.weights.columns] & (self.weights.values != 0)]] = False
        return is_linear

    def add_products(self, terms: Entries) -> None:
        """Σ value × x[row] × x[column] becomes one more objective group, so the compiler needs no case for it."""
        count = len(terms.values)
        if count == 0:
            return
        group, elements = np.array([len(self.constants)]), self.element_count + np.arange(count)
        pairs = np.column_stack([terms.rows, terms.columns])
        self.element_blocks.append(Block(product(), elements, np.empty((count, 0)), pairs))
        self.group_blocks.append(Block(identity(), group, np.empty((1, 0))))
        self.weights = stack(self.weights, Entries(group.repeat(count), elements, terms.values))
        self.constants, self.scales = np.append(self.constants, 0.0), np.append(self.scales, 1.0)
        self.objective_groups = np.append(self.objective_groups, group)


def identity() -> Function:
    return Function(Graph().symbols("var", 1)[0], [1.0], [0.0])


def product() -> Function:
    a, b = Graph().symbols("var", 2)
    return Function(a * b, [b, a], [0.0, 1.0, 0.0])
