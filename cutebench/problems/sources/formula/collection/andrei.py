"""Five problems of Andrei's unconstrained collection, from Gu and Zhu's table."""

import numpy as np

from cutebench.problems.sources.formula import Formula


def raydan1(N: int = 100) -> Formula:
    return Formula(lambda x: np.arange(1, N + 1) / 10 * (np.exp(x) - x), np.ones(N))


def raydan2(N: int = 100) -> Formula:
    return Formula(lambda x: np.exp(x) - x, np.ones(N))


def extended_penalty(N: int = 10) -> Formula:
    return Formula(lambda x: [(x[:-1] - 1) ** 2, (x @ x - 0.25) ** 2], np.arange(1, N + 1))


def perturbed_quadratic(N: int = 10) -> Formula:
    return Formula(lambda x: [np.arange(1, N + 1) * x**2, sum(x) ** 2 / 100], np.full(N, 0.5))


def diagonal2(N: int = 100) -> Formula:
    i = np.arange(1, N + 1)
    return Formula(lambda x: np.exp(x) - x / i, 1 / i)
