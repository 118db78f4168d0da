"""The problems of Krejić, Lužanin and Stojkovska (2008). Their Problem 3 is MGH_WOOD."""

from typing import Any

import numpy as np

from cutebench.problems.sources.formula import Formula


def problem1() -> Formula:
    def squares(x: Any) -> Any:
        a, b = x
        return (a**2 - b - 1) ** 2 / 2, ((a - 2) ** 2 + (b - 0.5) ** 2 - 1) ** 2 / 2

    return Formula(squares, [-1, 1])


def problem2() -> Formula:
    def squares(x: Any) -> Any:
        a, b, c = x
        return [r**2 / 2 for r in (12 * a - b**2 - 4 * c - 7, a**2 + 10 * b - c - 11, b**2 + 10 * c - 8)]

    return Formula(squares, [0, 0, 0])


def cosine_mixture(N: int = 2, AMPLITUDE: float = 0.1) -> Formula:
    """Problem 4. AMPLITUDE = 0.1/π gives the gradient that the published runs appear to have used."""
    return Formula(lambda x: x**2 - AMPLITUDE * np.cos(5 * np.pi * x), np.ones(N))


def rosenbrock(N: int = 2) -> Formula:
    """Problem 5."""
    return Formula(lambda x: 100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2, np.full(N, 0.5))
