"""Batches of terms as expressions of one copy of x, with their first and second derivatives.

The derivatives of elements and groups are those of the source, joined here by the chain rule.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from cutebench.problems.compiler.arithmetic import SLOW_COST, costs_at_least
from cutebench.problems.compiler.assembler import Assembler
from cutebench.problems.compiler.columns import Place, substituted, total
from cutebench.problems.compiler.executable import InterpretedStep
from cutebench.problems.compiler.plan import ProgramPlan
from cutebench.problems.compiler.terms import Batches, Terms
from cutebench.problems.structure import Block, Function, Indices
from cutebench.problems.symbolic.expr import Expr, Value, apply, is_number

_MIN_USES_TO_TABULATE = 4
_MAX_TABULATED_OUTPUTS = 250
_WIDEST_KEEPING_ZEROS = 30  # variables. Zeros decide the order of sums, on which stored counts depend


@dataclass
class Expansion:
    """A term with its gradient slope × a and its Hessian slope × B + curvature × aaᵀ. a and B are its argument's."""

    target: Place
    value: Value
    slope: Value
    curvature: Value
    gradient: dict[Place, Value]  # a
    hessian: dict[tuple[Place, Place], Value]  # B, both triangles


def _outputs(function: Function, order: int) -> list[Value]:
    return [function.value, *function.gradient * (order > 0), *function.hessian * (order > 1)]


class Point:
    """The expanded terms. The column `x` has all variables and arguments; `slopes` is alike, and ends with weights."""

    def __init__(self, assembler: Assembler, batches: Batches, order: int) -> None:
        self.assembler, self.batches, self._columns, self._order = assembler, batches, assembler.columns, order
        self.argument_count = len(batches.argument_targets)
        self.size = batches.first_argument + self.argument_count
        self.x, self.slopes = assembler.reserve(self.size), assembler.reserve(self.size)
        assembler.preset(self.x + batches.free_count, batches.fixed_values)
        self._tables = self._plan_tables()
        self.direct, self.inner, self.outer = (
            [self._expand(terms) for terms in part] for part in (batches.direct, batches.inner, batches.outer)
        )

    def start(self, order: int) -> ProgramPlan:
        """A program whose next stage can evaluate any term and its derivatives up to this order."""
        program, arguments = self.assembler.program(), self.x + self.batches.first_argument
        for number, (rows, starts) in self._tables.items():
            self._tabulate(program, self.batches.element_blocks[number], rows, starts, order)
        program.next_stage()
        program.clear(arguments, self.argument_count)
        for term in self.inner:
            program.add([(term.value, arguments, term.target)])
        program.next_stage()
        return program

    def weight(self, inner: Expansion) -> Expr:
        """The derivative with respect to an inner term's value, once the outer terms have added their slopes."""
        return self._columns.read(self.slopes + self.batches.first_argument, inner.target)

    def _plan_tables(self) -> dict[int, tuple[Indices, list[int]]]:
        """Choose the blocks of elements to evaluate ahead of their uses: interpreted ones, and slow, shared ones.

        Each gets the rows in use, and a column for the value and for each derivative.
        """
        uses, tables = defaultdict(list), {}
        for terms in (*self.batches.direct, *self.batches.inner):
            for number, rows in zip(terms.blocks, terms.elements.T, strict=True):
                uses[number].append(rows)
        for number, parts in uses.items():
            block = self.batches.element_blocks[number]
            if isinstance(block.function, Function) and not costs_at_least(block.function.value, SLOW_COST):
                continue
            counts = np.bincount(np.concatenate(parts))
            rows = np.flatnonzero(counts)
            is_shared = counts.sum() >= _MIN_USES_TO_TABULATE * len(rows) + 100
            is_shared &= _output_count(block, 2) <= _MAX_TABULATED_OUTPUTS
            if isinstance(block.function, str) or is_shared:
                width = _output_count(block, self._order)
                tables[number] = rows, [self.assembler.reserve(len(rows)) for _ in range(width)]
        return tables

    def _tabulate(self, program: ProgramPlan, block: Block, rows: Indices, starts: list[int], order: int) -> None:
        assert block.variables is not None
        starts = starts[: _output_count(block, order)]
        if isinstance(block.function, str):
            inputs = self.x + block.variables[rows]
            program.call(InterpretedStep(block.function, order, block.members[rows], inputs, np.array(starts)))
            return
        place = self._columns.place(np.arange(len(rows)))
        for start in starts:
            program.clear(start, len(rows))
        outputs = self._evaluated(block, rows, list(map(self._columns.place, block.variables_of(rows))), order)
        program.add((output, start, place) for output, start in zip(outputs, starts, strict=True))

    def _evaluated(self, block: Block, rows: Indices, places: list[Place], order: int) -> list[Value]:
        assert isinstance(block.function, Function)
        columns = self._columns
        variables: list[Value] = [columns.read(self.x, place) for place in places]
        parameters = [columns.constants(column) for column in block.parameters.take(rows, axis=0).T]
        return substituted(_outputs(block.function, order), variables, parameters)

    def _element(self, number: int, rows: Indices, places: list[Place]) -> list[Value]:
        block = self.batches.element_blocks[number]
        if number not in self._tables:
            return self._evaluated(block, rows, places, self._order)
        tabulated, starts = self._tables[number]
        place = self._columns.place(np.searchsorted(tabulated, rows))
        outputs: list[Value] = [self._columns.read(start, place) for start in starts]
        if isinstance(block.function, str):
            return outputs
        own = _outputs(block.function, self._order)
        return [read if isinstance(value, Expr) else value for read, value in zip(outputs, own, strict=True)]

    def _expand(self, terms: Terms) -> Expansion:
        columns, batches, has_fixed = self._columns, self.batches, len(self.batches.fixed_values) > 0
        parts: list[Value] = []
        gradient: dict[Place, list[Value]] = defaultdict(list)
        hessian: dict[tuple[Place, Place], list[Value]] = defaultdict(list)
        for variables, coefficients in zip(terms.variables.T, terms.coefficients.T, strict=True):
            place, coefficient = columns.place(variables), columns.constants(coefficients)
            parts.append(coefficient * columns.read(self.x, place))
            gradient[place].append(coefficient)
        for number, rows, weights in zip(terms.blocks, terms.elements.T, terms.weights.T, strict=True):
            own = batches.element_blocks[number].variables_of(rows)
            places, weight = [columns.place(column) for column in own], columns.constants(weights)
            # A derivative with respect to a fixed variable may be infinite, and must not reach the others.
            is_free = [columns.constants(1.0 * (each < batches.free_count) if has_fixed else 1.0) for each in own]
            value, *derivatives = self._element(number, rows, places)
            parts.append(apply("mul", weight, value))
            for place, free, derivative in zip(places, is_free, derivatives, strict=False):
                gradient[place].append(apply("select", free, apply("mul", weight, derivative), 0.0))
            pairs = combinations_with_replacement(range(len(places)), 2)
            for (i, j), derivative in zip(pairs, derivatives[len(places) :], strict=False):
                if is_number(derivative, 0) and len(places) > _WIDEST_KEEPING_ZEROS:
                    continue
                entry = apply("select", is_free[i] * is_free[j], apply("mul", weight, derivative), 0.0)
                for a, b in dict.fromkeys([(i, j), (j, i)]):
                    hessian[places[a], places[b]].append(entry)
        argument = apply("sub", total(parts), columns.constants(terms.constants))
        outer = [argument, 1.0, 0.0]
        if terms.function is not None:
            parameters = [columns.constants(column) for column in terms.parameters.T]
            outer = substituted(_outputs(terms.function, 2), [argument], parameters)
        factor = columns.constants(terms.factors)
        value, slope, curvature = (apply("mul", factor, output) for output in outer)
        first = {key: entry for key, values in gradient.items() if not is_number(entry := total(values), 0)}
        second = {key: entry for key, values in hessian.items() if not is_number(entry := total(values), 0)}
        return Expansion(columns.place(terms.targets), value, slope, curvature, first, second)


def _output_count(block: Block, order: int) -> int:
    assert block.variables is not None
    arity = block.variables.shape[1]
    return sum([1, arity, arity * (arity + 1) // 2][: order + 1])
