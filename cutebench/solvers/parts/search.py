"""The one backtracking search. A method supplies only its test for accepting a trial."""

from collections.abc import Iterator
from typing import NamedTuple

from cutebench.problems.base import Vector


class Trial(NamedTuple):
    step: float  # the multiple of the descent direction: α on a line, α² on a curve
    x: Vector


def trials(
    x: Vector, descent: Vector, factor: float, most: int, curvature: Vector | None = None, first: float = 1.0
) -> Iterator[Trial]:
    """x + αs, or x + α²s + αd with a curvature direction, for α = first, first × factor, ...

    The trials end once they round to x: a zero step would pass any decrease test, and then repeat.
    """
    alpha = first
    for _ in range(most):
        if curvature is None:
            trial = Trial(alpha, x + alpha * descent)
        else:
            trial = Trial(alpha * alpha, x + alpha * alpha * descent + alpha * curvature)
        if (trial.x == x).all():
            return
        yield trial
        alpha *= factor
