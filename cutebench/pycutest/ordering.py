"""The orders into which CUTEst puts variables and constraints. It swaps pairs, so none of them is a stable sort."""

import numpy as np
from numpy.typing import NDArray

from cutebench.problems.pattern import Indices

Flags = NDArray[np.bool_]


def _bring_forward(order: Indices, is_wanted: Flags) -> int:
    """In place: the first entry that is not wanted changes places with the last that is, and so on. Counts those."""
    wanted = is_wanted[order]
    count = int(wanted.sum())
    early, late = np.flatnonzero(~wanted[:count]), count + np.flatnonzero(wanted[count:])[::-1]
    order[early], order[late] = order[late], order[early]
    return count


def constraint_order(is_equality: Flags, is_linear: Flags, equalities_first: bool, linear_first: bool) -> Indices:
    """With both, equalities lead among the linear constraints, and again among the others."""
    order = np.arange(len(is_equality))
    linear = _bring_forward(order, is_linear) if linear_first else 0
    for part in (order[:linear], order[linear:]) if equalities_first else ():
        _bring_forward(part, is_equality)
    return order


def nonlinear_first(in_objective: Flags, in_constraints: Flags) -> Indices:
    """From where each variable is nonlinear. The smaller of the two sets leads."""
    order = np.arange(len(in_objective))
    nonlinear = _bring_forward(order, in_objective | in_constraints)
    _bring_forward(order[:nonlinear], in_constraints if in_constraints.sum() <= in_objective.sum() else in_objective)
    return order
