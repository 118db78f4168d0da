"""A problem written as plain Python, which cutebench differentiates and compiles."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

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
        from cutebench.problems.sources.formula.reader import read_structure

        return read_structure(self)
