"""Plan the Hessian of a weighted sum of terms as a matrix: H = assembled + Gᵀ diag(curvatures) G.

G holds the gradients of the arguments that inner terms add up. A row of G with k entries would add k²
to the assembled part, so only narrow rows do, and the others stay factored.
"""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from cutebench.problems.compiler.matrices import StoredHessian, StoredMatrix
from cutebench.problems.compiler.matrix_plan import Contribution, MatrixPlan, row_lengths
from cutebench.problems.compiler.plan import ProgramPlan
from cutebench.problems.compiler.point import Expansion, Point
from cutebench.problems.compiler.terms import WIDEST_ASSEMBLED_GROUP
from cutebench.problems.structure import Indices
from cutebench.problems.symbolic.expr import Value, apply, is_number, varies


class WeightedSum:
    """The results of a point's terms, each times its entry of the column `multipliers` if there is one."""

    def __init__(self, point: Point, multipliers: int | None) -> None:
        self.point, self._multipliers = point, multipliers
        self.curvatures = point.assembler.reserve(point.size)  # laid out like `point.slopes`

    def skip_zero_multipliers(self) -> None:
        """Make a term whose multiplier is zero add nothing, even where its derivatives are not finite."""
        point, columns = self.point, self.point.assembler.columns
        point.direct, point.outer = ([_gated(t, self._weight(t)) for t in part] for part in (point.direct, point.outer))
        for number, term in enumerate(point.inner):
            results = columns.place(point.batches.argument_targets[columns.positions(term.target)])
            point.inner[number] = _gated(term, self._weight(replace(term, target=results)))

    def start(self) -> ProgramPlan:
        """A program whose next stage finds the weighted slope and curvature of every outer term."""
        point, first = self.point, self.point.batches.first_argument
        program = point.start(2)
        for column in (point.slopes, self.curvatures):
            program.clear(column + first, point.argument_count)
        for term in point.outer:
            argument, weight = next(iter(term.gradient)).after(-first), self._weight(term)
            parts = (term.slope, point.slopes), (term.curvature, self.curvatures)
            program.add((weight * value, column + first, argument) for value, column in parts)
        program.next_stage()
        return program

    def _weight(self, term: Expansion) -> Value:
        columns = self.point.assembler.columns
        return 1.0 if self._multipliers is None else columns.read(self._multipliers, term.target)

    def terms(self) -> list[tuple[Expansion, Value, Value]]:
        """Each direct and inner term, with the factors of B and of aaᵀ in its share of the Hessian."""
        point = self.point
        direct = [(t, self._weight(t) * t.slope, self._weight(t) * t.curvature) for t in point.direct]
        return direct + [(term, point.weight(term), 0.0) for term in point.inner]


def _gated(term: Expansion, weight: Value) -> Expansion:
    """The term with derivatives that are zero wherever `weight` is."""

    def gate(value: Value) -> Value:
        return apply("select", weight, value, 0.0) if varies(value) else value

    gradient = {place: gate(entry) for place, entry in term.gradient.items()}
    hessian = {places: gate(entry) for places, entry in term.hessian.items()}
    return replace(term, slope=gate(term.slope), curvature=gate(term.curvature), gradient=gradient, hessian=hessian)


def plan_matrix(weighted: WeightedSum) -> tuple[ProgramPlan, StoredHessian]:
    point, program = weighted.point, weighted.start()
    assembler, n = point.assembler, point.batches.free_count
    contributions = [_lower_triangle(point, *term) for term in weighted.terms()]
    gradients, arguments, wide_count = _argument_gradients(point)
    gradients.add_to(program)
    curvatures = weighted.curvatures + point.batches.first_argument + arguments
    if len(arguments) > wide_count:
        program.next_stage()
        contributions.append(_outer_products(point, gradients.matrix, wide_count, curvatures))
    assembled = MatrixPlan(assembler, contributions, (n, n))
    assembled.add_to(program)
    factor = gradients.matrix.first_rows(wide_count) if wide_count else None
    return program, StoredHessian.of(assembled.matrix, factor, curvatures[:wide_count])


def plan_unassembled(weighted: WeightedSum) -> tuple[ProgramPlan, StoredHessian]:
    """Plan the Hessian with the narrow groups factored too. Where they overlap little, that has far fewer entries."""
    point, program = weighted.point, weighted.start()
    assembler, columns, n = point.assembler, point.assembler.columns, point.batches.free_count
    assembled = MatrixPlan(
        assembler, [_lower_triangle(point, term, slope, 0.0) for term, slope, _ in weighted.terms()], (n, n)
    )
    batches, height = _of_arguments(point), point.argument_count
    curvatures = [weighted.curvatures + point.batches.first_argument + np.arange(height)]
    for term, _, curvature in weighted.terms():
        if not is_number(curvature, 0):
            members = np.arange(columns.count(term.target))
            batches.append([(value, height + members, columns.positions(at)) for at, value in term.gradient.items()])
            start, height = assembler.reserve(len(members)), height + len(members)
            program.clear(start, len(members))
            program.add([(curvature, start, columns.place(members))])
            curvatures.append(start + members)
    gradients = MatrixPlan(assembler, batches, (height, n))
    assembled.add_to(program)
    gradients.add_to(program)
    return program, StoredHessian.of(assembled.matrix, gradients.matrix, np.concatenate(curvatures))


def _of_arguments(point: Point) -> list[list[Contribution]]:
    positions = point.assembler.columns.positions
    return [[(value, positions(t.target), positions(at)) for at, value in t.gradient.items()] for t in point.inner]


def _lower_triangle(point: Point, term: Expansion, slope: Value, curvature: Value) -> list[Contribution]:
    columns, entries = point.assembler.columns, []
    gradient = {} if is_number(curvature, 0) else term.gradient
    for a, b in dict.fromkeys([*combinations_with_replacement(sorted(gradient), 2), *term.hessian]):
        if a <= b:
            value = slope * term.hessian.get((a, b), 0.0) + curvature * gradient.get(a, 0.0) * gradient.get(b, 0.0)
            i, j = columns.positions(a), columns.positions(b)
            # Where two of a member's variables are the same one, both triangles' entries fall on the diagonal.
            times = 1.0 if a == b else columns.constants(1.0 + (i == j))
            entries.append((times * value, np.maximum(i, j), np.minimum(i, j)))
    return entries


def _argument_gradients(point: Point) -> tuple[MatrixPlan, Indices, int]:
    """G with its wide rows first, the argument of each row, and how many are wide. Flat outer terms have no row."""
    columns, count, n = point.assembler.columns, point.argument_count, point.batches.free_count
    is_curved = np.zeros(count, bool)
    for term in point.outer:
        own = columns.positions(next(iter(term.gradient))) - point.batches.first_argument
        is_curved[own] = not is_number(term.curvature, 0)
    batches = _of_arguments(point)
    widths = row_lengths(batches, (count, n)) * is_curved
    wide, narrow = widths > WIDEST_ASSEMBLED_GROUP, (widths > 0) & (widths <= WIDEST_ASSEMBLED_GROUP)
    arguments = np.append(np.flatnonzero(wide), np.flatnonzero(narrow))
    row_of = np.full(count, len(arguments))
    row_of[arguments] = np.arange(len(arguments))
    renumbered = ([(value, row_of[own], variables) for value, own, variables in batch] for batch in batches)
    return MatrixPlan(point.assembler, renumbered, (len(arguments), n)), arguments, int(wide.sum())


def _outer_products(point: Point, gradients: StoredMatrix, first_row: int, curvatures: Indices) -> list[Contribution]:
    """The contributions of GᵀDG, with a member for each pair of entries that share a row, from `first_row` on."""
    columns, rows = point.assembler.columns, gradients.rows
    entries = np.arange(gradients.row_starts[first_row], len(rows))
    partners = entries + 1 - gradients.row_starts[rows[entries]]
    a = entries.repeat(partners)
    b = a - (np.arange(len(a)) - (np.cumsum(partners) - partners).repeat(partners))
    left, right = (columns.read(gradients.start, columns.place(own)) for own in (a, b))
    value = columns.read(0, columns.place(curvatures[rows[a]])) * left * right
    return [(value, gradients.columns[a].astype(np.int64), gradients.columns[b].astype(np.int64))]
