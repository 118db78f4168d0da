"""Keep a run's history. The values are the harness's own, and cost the solver neither time nor counts."""

import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np

from cutebench.optimality import projected_gradient, vector_norm
from cutebench.problems.base import Problem, Vector
from cutebench.problems.views.counted import Counts


class Recorder:
    def __init__(self, problem: Problem, counts: Counts, norm: float, free: Callable[[], AbstractContextManager[None]]):
        self._problem, self._counts, self._norm, self._free = problem, counts, norm, free
        self._bounds = problem.lower, problem.upper
        self._best = math.inf
        self.history: dict[str, list[float]] = defaultdict(list)
        self.evaluations: dict[str, list[float]] = defaultdict(list)

    def _value(self, x: Vector) -> float:
        return self._problem.fun(x) if "fun" in self._problem.provides else math.nan

    def iteration(self, x: Vector, f: float | None = None) -> None:
        with self._free():
            size = math.nan
            if "grad" in self._problem.provides and not self._problem.m:
                size = vector_norm(projected_gradient(x, self._problem.grad(x), *self._bounds), self._norm)
            values = {"iteration": len(self.history["f"]), "f": self._value(x), "grad_norm": size}
            self._append(self.history, values, "nfev", "ngev")

    def evaluation(self, x: Vector, f: float | None) -> None:
        """Keep each feasible point that improves on f. Under general constraints f alone says nothing."""
        if self._problem.m or (f is not None and not f < self._best):
            return
        with self._free():
            f = self._value(x) if f is None else f
            if -math.inf < f < self._best and np.array_equal(np.clip(x, *self._bounds), x):
                self._best = f
                self._append(self.evaluations, {"f": f}, "nfev", "ngev", "nhev", "nhvp")

    def _append(self, table: dict[str, list[float]], values: dict[str, float], *counters: str) -> None:
        for name, value in (values | {name: getattr(self._counts, name) for name in counters}).items():
            table[name].append(value)
