"""A Structure whose objective is a sum of squares, and the one whose constraints are its residuals."""

from dataclasses import replace
from typing import Any

import numpy as np

from cutebench.problems.structure import Block, Function, Structure, identity
from cutebench.problems.symbolic.derivative import derivatives
from cutebench.problems.symbolic.expr import is_number, is_op


def is_sum_of_squares(structure: Structure) -> bool:
    """A constant may be added to the sum."""
    varying = np.union1d(structure.linear.rows, structure.weights.rows)
    groups = np.intersect1d(structure.objective_groups, varying)
    return bool(len(groups)) and bool(np.isin(groups, _squared_groups(structure)).all())


def has_residuals(structure: Structure) -> bool:
    return is_sum_of_squares(structure) and _constant(structure) >= 0


def _constant(structure: Structure) -> float:
    """The sum of the objective's other groups, or NaN if they are more than plain constants."""
    rest = np.setdiff1d(structure.objective_groups, _squared_groups(structure))
    functions = [block.function for block in structure.group_blocks if np.isin(block.members, rest).any()]
    is_plain = all(isinstance(function, Function) and is_op(function.value, "var") for function in functions)
    return float(-(structure.constants[rest] / structure.scales[rest]).sum()) if is_plain else np.nan


def _squared_groups(structure: Structure) -> np.ndarray:
    squares = [block.members for block in structure.group_blocks if _root(block.function) is not None]
    groups = np.intersect1d(structure.objective_groups, np.concatenate([np.empty(0, np.int64), *squares]))
    return groups[structure.scales[groups] > 0]


def _root(function: Function | str) -> Any:
    """What the function is the square of, or None."""
    value: Any = getattr(function, "value", None)
    is_square = (is_op(value, "mul") and value.args[0] is value.args[1]) or (
        is_op(value, "pow") and is_number(value.args[1], 2)
    )
    return value.args[0] if is_square else None


def residual_structure(structure: Structure) -> Structure:
    """Its constraints are the roots of the squares, and last that of a constant which is added to them."""
    groups, blocks = _squared_groups(structure), []
    for block in structure.group_blocks:
        if (is_residual := np.isin(block.members, groups)).any():
            root = _root(block.function)
            function = Function(root, *derivatives(root, 1))
            blocks.append(Block(function, block.members[is_residual], block.parameters[is_residual]))
    constants, scales = structure.constants, np.sqrt(abs(structure.scales))
    if constant := _constant(structure):
        groups = np.append(groups, len(constants))
        blocks.append(Block(identity(), groups[-1:], np.empty((1, 0))))
        constants, scales = np.append(constants, -np.sqrt(constant)), np.append(scales, 1.0)
    zeros = np.zeros(len(groups))
    squared = replace(structure, group_blocks=blocks, constants=constants, scales=scales, objective_groups=groups[:0])
    return replace(squared, constraint_groups=groups, cons_lower=zeros, cons_upper=zeros)
