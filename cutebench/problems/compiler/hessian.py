"""Plan the Hessian H = Σ multiplier × element Hessian + Gᵀ diag(γ″) G, where G holds the gradients
of the groups' arguments.

The first sum is assembled once per point. A row of G with k entries would add k² to it, so rows
are assembled only where that makes a product cheaper; the others stay factored.
"""

import numpy as np

from cutebench.problems.compiler.assembler import Step
from cutebench.problems.compiler.groups import GroupSet
from cutebench.problems.compiler.layout import canonical, lay_out, starts
from cutebench.problems.compiler.matrices import StoredHessian, StoredMatrix
from cutebench.problems.structure import Entries, Indices, stack

WIDEST_ASSEMBLED_GROUP = 8
BANDED_SHARE = 0.9


def plan_hessian(
    groups: GroupSet, n: int, direction: int, result: int, weights: int | None = None
) -> tuple[list[Step], list[Step], StoredHessian]:
    """The steps that prepare the Hessian at x, those that multiply by it, and where its parts are.

    It is that of the sum of the groups, each times its row of the column `weights` if there is one.
    """
    assembler = groups.assembler
    weigh, terms, sources = groups.element_hessians()
    prepare = groups.evaluate(2)
    if weights is not None:
        for column in (groups.slopes, groups.curvatures):
            prepare += assembler.multiply(groups.height, [weights, column], column)
    prepare += weigh

    (narrow, narrow_sources), (wide, wide_sources) = _curved_gradients(groups, terms, n)
    if len(narrow_sources):
        steps, outer, outer_sources = _outer_products(groups, narrow, narrow_sources)
        prepare += steps
        terms, sources = stack(terms, outer), np.concatenate([sources, outer_sources])
        del narrow, narrow_sources, outer, outer_sources  # what follows is the peak of a large problem's memory

    fill, multiply, assembled, diagonal_share = _operator(groups, terms, sources, (n, n), direction, result, False)
    prepare += fill
    plan = StoredHessian("banded" if diagonal_share >= BANDED_SHARE else "assembled", assembled)
    if len(wide_sources):
        rows, compact = np.unique(wide.rows, return_inverse=True)
        # The factored rows' curvatures are gathered once per point, so that each product reads one column.
        curvatures, inner = assembler.reserve(len(rows)), assembler.reserve(len(rows))
        prepare += assembler.multiply(len(rows), [groups.curvatures + rows], curvatures)
        forward, backward = (Entries(compact, wide.columns, wide.values), Entries(wide.columns, compact, wide.values))
        fill, apply_forward, factor, _ = _operator(
            groups, forward, wide_sources, (len(rows), n), direction, inner, False
        )
        fill_back, apply_backward, _, _ = _operator(groups, backward, wide_sources, (n, len(rows)), inner, result, True)
        prepare += fill + fill_back
        multiply += apply_forward + assembler.multiply(len(rows), [inner, curvatures], inner) + apply_backward
        plan = StoredHessian("factored", assembled, factor, curvatures)
    return prepare, multiply, plan


def _curved_gradients(groups: GroupSet, element_terms: Entries, n: int) -> list[tuple[Entries, Indices]]:
    """The terms and sources of G: first of the rows to assemble, then of those that stay factored."""
    gradients, sources = groups.argument_gradients()
    is_curved = groups.curved_rows()[gradients.rows]
    gradients, sources = gradients.where(is_curved), sources[is_curved]
    is_assembled = _rows_to_assemble(canonical(gradients)[0], element_terms, groups.height, n)[gradients.rows]
    return [(gradients.where(keep), sources[keep]) for keep in (is_assembled, ~is_assembled)]


def _distinct(keys: Indices) -> Indices:
    keys = np.sort(keys)  # several times as fast as np.unique, which hashes
    return keys[np.diff(keys, prepend=-1) != 0]


def _pairs(rows: Indices) -> tuple[Indices, Indices]:
    """All pairs a ≤ b of entries that share a row, given the sorted rows of the entries."""
    partners = np.searchsorted(rows, rows, side="right") - np.arange(len(rows))
    first = np.repeat(np.arange(len(rows)), partners)
    return first, first + np.arange(len(first)) - starts(partners)[first]


def _rows_to_assemble(gradients: Entries, element_terms: Entries, height: int, n: int) -> np.ndarray:
    widths = np.bincount(gradients.rows, minlength=height)
    is_narrow = widths <= WIDEST_ASSEMBLED_GROUP
    narrow = gradients.where(is_narrow[gradients.rows])
    a, b = (narrow.columns[ends] for ends in _pairs(narrow.rows))
    present = _distinct(element_terms.rows * n + element_terms.columns)
    assembled_cost = len(_distinct(np.concatenate([present, a * n + b, b * n + a])))
    factored_cost = len(present) + 2 * len(narrow.rows)
    return is_narrow if assembled_cost <= factored_cost else widths <= 1


def _outer_products(groups: GroupSet, terms: Entries, sources: Indices) -> tuple[list[Step], Entries, Indices]:
    assembler = groups.assembler
    matrix, place = canonical(terms)
    values = assembler.reserve(len(matrix.rows))
    steps = assembler.product(Entries(place, sources, terms.values), len(matrix.rows), values)
    a, b = _pairs(matrix.rows)
    products = assembler.reserve(len(a))
    steps += assembler.multiply(len(a), [groups.curvatures + matrix.rows[a], values + a, values + b], products)
    upper = Entries(matrix.columns[a], matrix.columns[b], np.ones(len(a)))
    lower = Entries(upper.columns, upper.rows, upper.values).where(a != b)
    positions = products + np.arange(len(a))
    return steps, stack(upper, lower), np.concatenate([positions, positions[a != b]])


def _operator(
    groups: GroupSet,
    terms: Entries,
    sources: Indices,
    shape: tuple[int, int],
    source: int,
    target: int,
    accumulate: bool,
) -> tuple[list[Step], list[Step], StoredMatrix, float]:
    """Steps that fill a matrix from its terms, steps that apply it, its storage and its diagonal share."""
    assembler, height = groups.assembler, shape[0]
    matrix, place = canonical(terms)
    layout, count = lay_out(matrix.rows, source + matrix.columns, height), len(matrix.rows)
    is_constant, slots, diagonal_share = (sources == assembler.one).all(), layout.slots, layout.diagonal_share
    values = assembler.reserve(count, matrix.values[layout.order] if is_constant else None)
    stored = StoredMatrix.of(matrix.rows, matrix.columns, values + slots, *shape)
    if is_constant:
        apply = assembler.product(matrix._replace(columns=source + matrix.columns), height, target, accumulate)
        return [], apply, stored, diagonal_share
    apply, place = assembler.varying_product(layout, values, target, accumulate), slots[place]
    del matrix, layout, slots
    return assembler.product(Entries(place, sources, terms.values), count, values), apply, stored, diagonal_share
