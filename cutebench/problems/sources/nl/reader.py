"""From the content of a .nl file to a Structure: record its expressions, and find their groups and elements."""

import operator

import numpy as np

from cutebench.errors import InputError
from cutebench.problems import limits
from cutebench.problems.sources.nl.graph import record
from cutebench.problems.sources.nl.model import Model
from cutebench.problems.structure import Function, Structure
from cutebench.problems.symbolic.expr import NotTraceable
from cutebench.problems.symbolic.separate import separate
from cutebench.problems.symbolic.table import ExprTable


def structure_of(model: Model, name: str) -> Structure:
    """`name` is that of the model's file."""
    try:
        structure = _separated(model)
        derivatives = sum(
            block.function.derivative_count * len(block.members)
            for block in structure.element_blocks
            if isinstance(block.function, Function)
        )
        limits.require_at_most(limits.MAX_DERIVATIVES, derivatives, "derivatives of elements")
    except (NotTraceable, limits.TooLarge) as error:
        raise InputError(f"{name} cannot be compiled: {error}") from None
    return structure


def _separated(model: Model) -> Structure:
    table, m, linear = ExprTable(len(model.x0), limits.MAX_OPERATIONS), len(model.cons_lower), model.linear
    references = record(table, model.expressions, m)
    if model.is_maximised:
        references[m:] = table.map(operator.neg, references[m:])
        linear = linear._replace(values=np.where(linear.rows == m, -linear.values, linear.values))
    moved, rows = np.zeros(m), np.array(list(model.moved_constants), np.int64)
    moved[rows] = list(model.moved_constants.values())
    references[rows] = table.map(operator.add, references[rows], table.constants(moved[rows]))
    vectors = model.x0, model.lower, model.upper, model.cons_lower + moved, model.cons_upper + moved
    return separate(table, int(references[m]), references[:m], vectors, linear)
