"""A Structure whose objective is a sum of squares, and the one whose constraints are its residuals."""

from dataclasses import replace
from typing import Any

import numpy as np

from cutebench.problems.structure import Block, Function, Structure, identity
from cutebench.problems.symbolic.derivative import derivatives
from cutebench.problems.symbolic.expr import Expr, apply, is_number, is_op, on_parameters, varies

_MAX_FACTORS = 20


def is_sum_of_squares(structure: Structure) -> bool:
    """Whether the objective is a sum of squares, perhaps with a constant added."""
    return _only_squares_vary(structure, _is_squared(structure))


def has_residuals(structure: Structure) -> bool:
    is_squared = _is_squared(structure)
    return _only_squares_vary(structure, is_squared) and _constant(structure, is_squared) >= 0


def _only_squares_vary(structure: Structure, is_squared: np.ndarray) -> bool:
    if not is_squared.any():
        return False
    is_varying = np.zeros(len(is_squared), bool)
    is_varying[structure.linear.rows] = is_varying[structure.weights.rows] = True
    is_varying &= _in_objective(structure)
    return bool(is_varying.any() and is_squared[is_varying].all())


def _constant(structure: Structure, is_squared: np.ndarray) -> float:
    """The sum of the objective's other groups, or NaN if they are more than plain constants."""
    rest = _in_objective(structure) & ~is_squared
    functions = [block.function for block in structure.group_blocks if rest[block.members].any()]
    is_plain = all(isinstance(function, Function) and is_op(function.value, "var") for function in functions)
    return float(-(structure.constants[rest] / structure.scales[rest]).sum()) if is_plain else np.nan


def _in_objective(structure: Structure) -> np.ndarray:
    is_member = np.zeros(len(structure.scales), bool)
    is_member[structure.objective_groups] = True
    return is_member


def _is_squared(structure: Structure) -> np.ndarray:
    """For each group, whether it is in the objective and a positive multiple of a square."""
    divisors = _divisors(structure)
    return _in_objective(structure) & (divisors > 0) & np.isfinite(divisors)


def _divisors(structure: Structure) -> np.ndarray:
    """For each group that is a square over a number, that number. NaN for the others."""
    divisors = np.full(len(structure.scales), np.nan)
    for block in structure.group_blocks:
        root, factor = _as_square(block.function)
        if root is not None:
            with np.errstate(all="ignore"):
                divisors[block.members] = structure.scales[block.members] / on_parameters(factor, block.parameters)
    return divisors


def _as_square(function: Function | str) -> tuple[Any, Any]:
    """The root r and the constant c, if the function is c r². Otherwise None for both."""
    factor: Any = 1.0
    varying: list[Any] = []
    pending: list[Any] = [] if isinstance(function, str) else [function.value]
    for _ in range(_MAX_FACTORS):
        if not pending:
            break
        if not varies(part := pending.pop()):
            factor = factor * part
        elif not (varying or pending) and _is_square(part):
            return part.args[0], factor
        elif is_op(part, "mul"):
            pending += sorted(part.args, key=varies, reverse=True)
        elif is_op(part, "neg") or (is_op(part, "div") and not varies(part.args[1])):
            factor = -factor if part.op == "neg" else apply("div", factor, part.args[1])
            pending.append(part.args[0])
        else:
            varying.append(part)
    is_square = not pending and len(varying) == 2 and varying[0] is varying[1]
    return (varying[0], factor) if is_square else (None, None)


def _is_square(node: Expr) -> bool:
    return node.args[0] is node.args[1] if node.op == "mul" else node.op == "pow" and is_number(node.args[1], 2)


def residual_structure(structure: Structure) -> Structure:
    """A structure whose constraints are the roots of the squares, and last that of a constant added to them."""
    is_squared = _is_squared(structure)
    groups, blocks = np.flatnonzero(is_squared), []
    for block in structure.group_blocks:
        if (is_residual := is_squared[block.members]).any():
            root, _ = _as_square(block.function)
            function = Function(root, *derivatives(root, 1))
            blocks.append(Block(function, block.members[is_residual], block.parameters[is_residual]))
    constants, scales = structure.constants, np.ones(len(structure.scales))
    scales[groups] = np.sqrt(_divisors(structure)[groups])
    if constant := _constant(structure, is_squared):
        groups = np.append(groups, len(constants))
        blocks.append(Block(identity(), groups[-1:], np.empty((1, 0))))
        constants, scales = np.append(constants, -np.sqrt(constant)), np.append(scales, 1.0)
    if len(defining := structure.defining_groups):
        groups = np.append(groups, defining)
        blocks.append(Block(identity(), defining, np.empty((len(defining), 0))))
    zeros = np.zeros(len(groups))
    squared = replace(structure, group_blocks=blocks, constants=constants, scales=scales, objective_groups=groups[:0])
    return replace(squared, constraint_groups=groups, cons_lower=zeros, cons_upper=zeros)
