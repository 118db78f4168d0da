"""A problem written as plain Python, which cutebench differentiates and compiles."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cutebench.errors import InputError
from cutebench.problems.base import constraint_bounds, variable_bounds

if TYPE_CHECKING:
    from cutebench.problems.structure import Structure


@dataclass
class Formula:
    """A problem written as a formula in Python, which cutebench differentiates and compiles.

    Parameters
    ----------
    fun
        A function of x that returns f, or the terms that add up to f.
    x0
        The starting point.
    lower, upper
        The bounds of the variables: one number for all, or one for each. Equal bounds fix a variable.
    cons
        A function of x that returns the values of the constraints.
    cons_lower, cons_upper
        Their bounds. Without both, the constraints are cons(x) ≤ 0.
    """

    fun: Callable[[Any], Any]
    x0: ArrayLike
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    cons: Callable[[Any], Any] | None = None
    cons_lower: ArrayLike | None = None
    cons_upper: ArrayLike | None = None

    def structure(self) -> Structure:
        """Run the formula on symbols, and return its groups and elements for the compiler."""
        from cutebench.problems.symbolic.expr import NotTraceable
        from cutebench.problems.symbolic.separate import MAX_ELEMENT_VARIABLES, separate
        from cutebench.problems.symbolic.table import ExprTable
        from cutebench.problems.symbolic.trace import SymbolArray, symbolic_names, trace

        x0 = np.array(self.x0, dtype=float).ravel()
        graph = ExprTable(len(x0))
        x = np.array([graph.scalar(k) for k in range(len(x0))], dtype=object).view(SymbolArray)

        def traced(function: Callable[[Any], Any], finish: Callable[[list[Any]], list[Any]]) -> list[Any]:
            with symbolic_names(function):
                return trace(graph, lambda: finish(_flat(function(x.copy()))))

        try:
            (objective,) = traced(self.fun, lambda terms: [sum(terms)])
            constraints = traced(self.cons, list) if self.cons else []
            lower, upper = variable_bounds(self.lower, self.upper, len(x0))
            limits = constraint_bounds(self.cons_lower, self.cons_upper, len(constraints))
            values = np.array([graph.reference(value) for value in (objective, *constraints)])
            return separate(graph, values[0], values[1:], (x0, lower, upper, *limits), None, MAX_ELEMENT_VARIABLES)
        except (NotTraceable, TypeError) as error:
            raise InputError(
                f"the formula cannot be differentiated: {error}. Use arithmetic, NumPy or math functions "
                "and np.where, or give your own derivatives with cutebench.Callables"
            ) from None


def _flat(result: Any) -> list[Any]:
    if isinstance(result, np.ndarray):
        return list(result.ravel())
    if isinstance(result, Iterable):
        return [entry for part in result for entry in _flat(part)]
    return [result]
