"""Time calls side by side, and choose the problems and points to time them on."""

import itertools
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from cutebench.config.experiment import read_experiment
from cutebench.problems.catalogue import Catalogue
from cutebench.problems.catalogue.sizes import size_at
from cutebench.problems.spec import ProblemSpec

Call = Callable[[np.ndarray], Any]


def table1(keep: Callable[[int], bool]) -> list[ProblemSpec]:
    """Its problems whose n passes `keep`."""
    catalogue = Catalogue("embedded")
    specs = [listed.spec for listed in read_experiment("table1", "embedded").problems]
    return [spec for spec in specs if keep(size_at(catalogue.find(spec.name), spec.params)[0])]


def nearby_points(x0: np.ndarray, count: int = 8) -> list[np.ndarray]:
    return list(x0 + 0.01 * (1 + abs(x0)) * np.random.default_rng(1).standard_normal((count, len(x0))))


def seconds_per_call(calls: list[Call], points: list[np.ndarray], rounds: int = 7) -> list[float]:
    """The best of several rounds, taken in turn so that all see the same machine, over changing points."""
    best = [np.inf] * len(calls)
    for _, (index, call) in itertools.product(range(rounds), enumerate(calls)):
        start, count = time.perf_counter(), 0
        while time.perf_counter() - start < 0.02:
            for point in points:
                call(point)
            count += len(points)
        best[index] = min(best[index], (time.perf_counter() - start) / count)
    return best
