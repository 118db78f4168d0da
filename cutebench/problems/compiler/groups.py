"""The steps that evaluate a set of groups (the objective's, or the constraints) and their derivatives."""

from functools import cached_property

import numpy as np

from cutebench.problems.compiler.assembler import Assembler, Input, Step
from cutebench.problems.compiler.elements import ElementLoops
from cutebench.problems.compiler.layout import padded
from cutebench.problems.structure import Block, Entries, Function, Indices, Structure, entries, stack
from cutebench.problems.symbolic.expr import Expr, Graph, Value, ancestry, apply, is_number


class GroupSet:
    """Groups are numbered by *row*: their place in the columns `values`, `slopes` and `curvatures`."""

    def __init__(
        self, assembler: Assembler, structure: Structure, groups: Indices, variable_positions: Indices, free: range
    ) -> None:
        self.assembler, self._structure, self._free = assembler, structure, free
        self.row_of = np.full(len(structure.constants), -1)
        self._blocks: list[tuple[Block, Indices, int]] = []
        self.height = 0
        self._number_rows(groups)
        self.values, self.slopes, self.curvatures = (assembler.reserve(self.height) for _ in range(3))
        # Large problems are bound by memory, so a column that has been used up holds the next result.
        self._arguments = self.slopes
        linear, weights = self._own(structure.linear), self._own(structure.weights)
        self._linear = Entries(linear.rows, variable_positions[linear.columns], linear.values)

        # Elements are renumbered so that each block's are consecutive and start on a whole vector.
        is_used = np.bincount(weights.columns, minlength=structure.element_count) > 0
        self._elements: list[tuple[ElementLoops, int]] = []
        number_of = np.zeros(structure.element_count, np.int64)
        used = [(block, np.flatnonzero(is_used[block.members])) for block in structure.element_blocks]
        element_values = self._multipliers = assembler.reserve(sum(padded(len(keep)) for _, keep in used))
        self._element_count = 0
        for block, keep in used:
            if len(keep):
                loops = ElementLoops(assembler, block, keep, variable_positions, element_values + self._element_count)
                self._elements.append((loops, self._element_count))
                number_of[loops.members] = self._element_count + np.arange(loops.count)
                self._element_count += padded(loops.count)
        self._weights = Entries(weights.rows, number_of[weights.columns], weights.values)

    def _number_rows(self, groups: Indices) -> None:
        structure = self._structure
        is_wanted = np.bincount(groups, minlength=len(self.row_of)) > 0
        sizes = [np.bincount(part.rows, minlength=len(self.row_of)) for part in (structure.linear, structure.weights)]
        for block in structure.group_blocks:
            if len(keep := np.flatnonzero(is_wanted[block.members])):
                # Groups of one shape side by side make their matrix entries run along diagonals.
                keep = keep[np.lexsort([size[block.members[keep]] for size in sizes])]
                self.row_of[block.members[keep]] = self.height + np.arange(len(keep))
                self._blocks.append((block, keep, self.height))
                self.height += padded(len(keep))

    def _own(self, matrix: Entries) -> Entries:
        own = matrix.where((self.row_of[matrix.rows] >= 0) & (matrix.values != 0))
        return Entries(self.row_of[own.rows], own.columns, own.values)

    def _uses(self) -> list[tuple[ElementLoops, Entries]]:
        """For each block of elements, the weights that use it, with columns counted within the block."""
        result = []
        for loops, first in self._elements:
            uses = self._weights.where((first <= self._weights.columns) & (self._weights.columns < first + loops.count))
            result.append((loops, Entries(uses.rows, uses.columns - first, uses.values)))
        return result

    def evaluate(self, order: int) -> list[Step]:
        """Fill `values`; from order 1 `slopes` too, and at order 2 `curvatures`."""
        steps = [step for loops, _ in self._elements for step in loops.evaluate(order)] + self._sum_arguments
        for block, keep, first in self._blocks:
            steps += self._group_loop(block, keep, first, order)
        return steps

    @cached_property
    def _sum_arguments(self) -> list[Step]:
        nonlinear = [Entries(uses.rows, loops.values + uses.columns, uses.values) for loops, uses in self._uses()]
        return self.assembler.product(stack(self._linear, *nonlinear), self.height, self._arguments)

    def _group_loop(self, block: Block, keep: Indices, first: int, order: int) -> list[Step]:
        function, members = block.function, block.members[keep]
        assert isinstance(function, Function)
        results = [function.value, *function.gradient, *function.hessian][: order + 1]
        extra = block.parameters.shape[1]
        graph = next((value.graph for value in results if isinstance(value, Expr)), None) or Graph()
        argument, (*_, constant, inverse_scale) = (graph.symbols("var", 1)[0], graph.symbols("param", extra + 2))
        scaled = [inverse_scale * value for value in _substitute(results, argument - constant)]
        # The lanes beyond the last group have scale 0, and must add 0 to f even where γ is NaN.
        scaled[0] = apply("select", inverse_scale, scaled[0], 0.0)
        inputs: dict[tuple[str, int], Input] = {
            ("var", 0): self._arguments + first,
            **{("param", k): column for k, column in enumerate(block.parameters[keep].T)},
            ("param", extra): self._structure.constants[members],
            ("param", extra + 1): np.pad(1 / self._structure.scales[members], (0, padded(len(keep)) - len(keep))),
        }
        targets = (column + first for column in (self.values, self.slopes, self.curvatures))
        return self.assembler.loop(len(keep), inputs, list(zip(scaled, targets, strict=False)))

    @cached_property
    def _find_multipliers(self) -> list[Step]:
        """Each element's multiplier: the derivative of the sum of the groups with respect to its value."""
        rows, elements, weights = self._weights
        transpose = Entries(elements, self.slopes + rows, weights)
        return self.assembler.product(transpose, self._element_count, self._multipliers) if len(rows) else []

    def _variables(self, positions: Indices) -> Indices:
        """The free variable at each workspace position, or -1 for a fixed one."""
        return np.where(positions < self._free.stop, positions - self._free.start, -1)

    def gradient(self, target: int) -> list[Step]:
        """After `evaluate(1)`: the gradient of the sum of the groups."""
        steps = list(self._find_multipliers)
        rows, positions, values = self._linear
        parts = [Entries(self._variables(positions), self.slopes + rows, values)]
        for loops, first in self._elements:
            multiply, terms = loops.weighted(1, self._multipliers + first)
            steps += multiply
            for which, factor, sources in terms:
                parts.append(Entries(self._variables(loops.variables[:, which]), sources, np.full(loops.count, factor)))
        matrix = stack(*parts)
        return steps + self.assembler.product(matrix.where(matrix.rows >= 0), len(self._free), target)

    def argument_gradients(self) -> tuple[Entries, Indices]:
        """The matrix of the gradients of the groups' arguments, as terms that add up.

        A term is its value times the workspace entry at its source, after `evaluate(1)`.
        """
        rows, positions, values = self._linear
        parts = [Entries(rows, self._variables(positions), values)]
        sources = [np.full(len(rows), self.assembler.one)]
        for loops, uses in self._uses():
            for which, factor, column in loops.derivatives[0].terms:
                parts.append(
                    Entries(uses.rows, self._variables(loops.variables[uses.columns, which]), factor * uses.values)
                )
                sources.append(np.full(len(uses.rows), self.assembler.one) if column is None else column + uses.columns)
        terms = stack(*parts)
        return terms.where(terms.columns >= 0), np.concatenate(sources)[terms.columns >= 0]

    def element_hessians(self) -> tuple[list[Step], Entries, Indices]:
        """After `evaluate(2)`: steps, then terms and sources of Σ multiplier × element Hessian."""
        steps = list(self._find_multipliers)
        parts, all_sources = [entries()], [np.empty(0, np.int64)]
        for loops, first in self._elements:
            multiply, terms = loops.weighted(2, self._multipliers + first)
            steps += multiply
            variables = self._variables(loops.variables)
            for which, factor, sources in terms:
                row, column = loops.triangle[0][which], loops.triangle[1][which]
                for i, j in {(row, column), (column, row)}:
                    parts.append(Entries(variables[:, i], variables[:, j], np.full(loops.count, factor)))
                    all_sources.append(sources)
        matrix = stack(*parts)
        is_free = (matrix.rows >= 0) & (matrix.columns >= 0)
        return steps, matrix.where(is_free), np.concatenate(all_sources)[is_free]

    def curved_rows(self) -> np.ndarray:
        """Which rows belong to a group function with a second derivative."""
        is_curved = np.zeros(self.height, bool)
        for block, keep, first in self._blocks:
            assert isinstance(block.function, Function)
            is_curved[first : first + len(keep)] = not is_number(block.function.hessian[0], 0)
        return is_curved

    def linear_rows(self) -> np.ndarray:
        """Which rows have a constant gradient. No curvature would not do: |x| has none."""
        is_linear = np.zeros(self.height, bool)
        for block, keep, first in self._blocks:
            assert isinstance(block.function, Function)
            is_linear[first : first + len(keep)] = not isinstance(block.function.gradient[0], Expr)
        terms, sources = self.argument_gradients()
        is_linear[terms.rows[sources != self.assembler.one]] = False
        return is_linear & ~self.curved_rows()


def _substitute(values: list[Value], variable: Value) -> list[Value]:
    """Functions of one variable, with an expression in its place."""
    replaced: dict[int, Value] = {}

    def lookup(value: Value) -> Value:
        return replaced[value.index] if isinstance(value, Expr) else value

    for node in ancestry(values):
        if node.op in ("var", "param"):
            replaced[node.index] = variable if node.op == "var" else node
        else:
            replaced[node.index] = apply(node.op, *map(lookup, node.args))
    return [lookup(value) for value in values]
