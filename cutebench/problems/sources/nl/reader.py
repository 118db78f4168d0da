"""From a .nl file to a Structure: record its expressions, and find their groups and elements."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from cutebench.errors import InputError
from cutebench.problems import limits
from cutebench.problems.sources.nl.model import Model, Operation, Postfix
from cutebench.problems.sources.nl.operators import OPERATORS
from cutebench.problems.sources.nl.segments import read_model
from cutebench.problems.structure import Function, Structure
from cutebench.problems.symbolic.expr import NotTraceable, Value
from cutebench.problems.symbolic.separate import separate
from cutebench.problems.symbolic.table import ExprTable


def read_structure(content: bytes, path: Path) -> Structure:
    with _no_collecting():
        model = read_model(content, path)
        try:
            structure = _structure(model)
            derivatives = sum(
                block.function.derivative_count * len(block.members)
                for block in structure.element_blocks
                if isinstance(block.function, Function)
            )
            limits.require_at_most(limits.MAX_DERIVATIVES, derivatives, "derivatives of elements")
        except (NotTraceable, limits.TooLarge) as error:
            raise InputError(f"{path.name} cannot be compiled: {error}") from None
    return structure


@contextmanager
def _no_collecting() -> Iterator[None]:
    """Turn the garbage collector off, which would search the millions of new objects again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _structure(model: Model) -> Structure:
    table = ExprTable(len(model.x0), limits.MAX_OPERATIONS)
    variables: dict[int, Any] = {number: table.scalar(number) for number in range(table.n)}
    for number, terms, expression in model.defined:
        linear_part = sum((weight * variables[other] for other, weight in terms), 0.0)
        variables[number] = linear_part + _recorded(expression, variables)
    constraints = [_recorded(expression, variables) for expression in model.constraints]
    objective, linear = _recorded(model.objective, variables), model.linear
    if model.is_maximised:
        objective = -objective
        linear = linear._replace(values=np.where(linear.rows == len(constraints), -linear.values, linear.values))
    moved = np.zeros(len(constraints))
    for row, constant in model.moved_constants.items():
        constraints[row], moved[row] = constraints[row] + constant, constant
    vectors = model.x0, model.lower, model.upper, model.cons_lower + moved, model.cons_upper + moved
    values = np.array([table.reference(value) for value in (objective, *constraints)])
    return separate(table, values[0], values[1:], vectors, linear)


def _recorded(expression: Postfix, variables: dict[int, Any]) -> Value:
    stack: list[Value] = []
    for item in expression:
        if isinstance(item, Operation):
            stack[-item.arguments :] = [OPERATORS[item.code].build(*stack[-item.arguments :])]
        else:
            stack.append(variables[item] if isinstance(item, int) else item)
    return stack[0]
