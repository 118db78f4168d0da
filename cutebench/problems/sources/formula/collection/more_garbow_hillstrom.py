"""Least-squares problems of Moré, Garbow and Hillstrom (1981), as Gu and Zhu's table uses them.

Several CUTEst relatives have another start, other data or a wrong Hessian.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cutebench.problems.sources.formula import Formula


def _squares(residuals: Callable[[Any], Any], x0: ArrayLike) -> Formula:
    return Formula(lambda x: [residual**2 for residual in residuals(x)], x0)


def rosenbrock() -> Formula:
    return _squares(lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0]], [-1.2, 1])


def freudenstein_roth() -> Formula:
    def residuals(x: Any) -> Any:
        a, b = x
        return -13 + a + ((5 - b) * b - 2) * b, -29 + a + ((b + 1) * b - 14) * b

    return _squares(residuals, [0.5, -2])


def brown_badly_scaled() -> Formula:
    return _squares(lambda x: [x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2], [1, 1])


def beale() -> Formula:
    return _squares(lambda x: [1.5, 2.25, 2.625] - x[0] * (1 - x[1] ** np.arange(1, 4)), [1, 1])


def helical_valley() -> Formula:
    def residuals(x: Any) -> Any:
        turn = np.arctan(x[1] / x[0]) / (2 * np.pi) + np.where(x[0] < 0, 0.5, 0.0)
        return 10 * (x[2] - 10 * turn), 10 * (np.hypot(x[0], x[1]) - 1), x[2]

    return _squares(residuals, [-1, 0, 0])


def bard() -> Formula:
    y = np.array([14, 18, 22, 25, 29, 32, 35, 39, 37, 58, 73, 96, 134, 210, 439]) / 100
    i = np.arange(1, 16)
    return _squares(lambda x: y - x[0] - i / ((16 - i) * x[1] + np.minimum(i, 16 - i) * x[2]), [1, 1, 1])


def gaussian() -> Formula:
    rising = [0.0009, 0.0044, 0.0175, 0.0540, 0.1295, 0.2420, 0.3521]
    y, t = np.array([*rising, 0.3989, *rising[::-1]]), (8 - np.arange(1, 16)) / 2
    return _squares(lambda x: x[0] * np.exp(-x[1] * (t - x[2]) ** 2 / 2) - y, [0.4, 1, 0])


def meyer() -> Formula:
    y = [34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744, 8261, 7030, 6005, 5147, 4427, 3820, 3307, 2872]
    t = 45 + 5 * np.arange(1, 17)
    return _squares(lambda x: x[0] * np.exp(x[1] / (t + x[2])) - y, [0.02, 4000, 250])


def gulf() -> Formula:
    t = np.arange(1, 100) / 100
    y = 25 + (-50 * np.log(t)) ** (2 / 3)
    return _squares(lambda x: np.exp(-(abs(y - x[1]) ** x[2]) / x[0]) - t, [5, 2.5, 0.15])


def box3d() -> Formula:
    t = np.arange(1, 11) / 10
    decay = np.exp(-t) - np.exp(-10 * t)
    return _squares(lambda x: np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * decay, [0, 10, 20])


def powell_singular() -> Formula:
    def terms(x: Any) -> Any:
        a, b, c, d = x
        return (a + 10 * b) ** 2, 5 * (c - d) ** 2, (b - 2 * c) ** 4, 10 * (a - d) ** 4

    return Formula(terms, [3, -1, 0, 1])


def wood() -> Formula:
    def terms(x: Any) -> Any:
        a, b, c, d = x
        valleys = 100 * (b - a**2) ** 2 + (1 - a) ** 2 + 90 * (d - c**2) ** 2 + (1 - c) ** 2
        return valleys, 10 * (b + d - 2) ** 2, (b - d) ** 2 / 10

    return Formula(terms, [-3, -1, -3, -1])


def kowalik_osborne() -> Formula:
    y = np.array([0.1957, 0.1947, 0.1735, 0.16, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246])
    u = np.array([4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625])
    return _squares(lambda x: y - x[0] * (u**2 + u * x[1]) / (u**2 + u * x[2] + x[3]), [0.25, 0.39, 0.415, 0.39])


def brown_dennis() -> Formula:
    t = np.arange(1, 21) / 5

    def residuals(x: Any) -> Any:
        return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2

    return _squares(residuals, [25, 5, -5, -1])


def biggs_exp6() -> Formula:
    t = np.arange(1, 14) / 10
    y = np.exp(-t) - 5 * np.exp(-10 * t) + 3 * np.exp(-4 * t)

    def residuals(x: Any) -> Any:
        return x[2] * np.exp(-t * x[0]) - x[3] * np.exp(-t * x[1]) + x[5] * np.exp(-t * x[4]) - y

    return _squares(residuals, [1, 2, 1, 1, 1, 1])


def watson(N: int = 12) -> Formula:
    powers = np.vander(np.arange(1, 30) / 29, N, increasing=True)

    def residuals(x: Any) -> Any:
        slopes = powers[:, :-1] @ (np.arange(1, N) * x[1:])
        return *(slopes - (powers @ x) ** 2 - 1), x[0], x[1] - x[0] ** 2 - 1

    return _squares(residuals, np.zeros(N))


def broyden_banded(N: int = 10) -> Formula:
    def residuals(x: Any) -> Any:
        for i in range(N):
            band = [j for j in range(max(0, i - 5), min(N, i + 2)) if j != i]
            yield x[i] * (2 + 5 * x[i] ** 2) + 1 - sum(x[j] * (1 + x[j]) for j in band)

    return _squares(residuals, -np.ones(N))
