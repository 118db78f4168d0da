"""What every solver is told about when to stop, and what the built-in ones hand back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from cutebench.optimality import UNBOUNDED_BELOW, vector_norm
from cutebench.problems.base import Vector


@dataclass
class Stop:
    """`gtol` is already scaled. `out_of_time` turns true shortly before the harness interrupts the run."""

    gtol: float
    max_iterations: int
    norm: float = 2
    cpu_seconds: float = math.inf
    memory_mb: float = math.inf
    out_of_time: bool = False
    on_iteration: Callable[[Vector, float | None], None] | None = None

    def converged(self, gradient: Vector) -> bool:
        return vector_norm(gradient, self.norm) <= self.gtol

    def report(self, x: Vector, f: float | None = None) -> None:
        """Announce a new iterate, for the history and for callbacks."""
        if self.on_iteration is not None:
            self.on_iteration(x, f)

    def limit_reached(self, iterations: int, f: float = 0.0) -> str | None:
        if f < UNBOUNDED_BELOW:
            return "unbounded"
        if iterations >= self.max_iterations:
            return "iteration_limit"
        return "time_limit" if self.out_of_time else None


@dataclass
class Outcome:
    """`status` is the solver's own view; the harness decides whether it holds."""

    x: Vector
    status: str
    iterations: int | None
    message: str = ""
    counts: dict[str, float] = field(default_factory=dict)
    f: float | None = None
    gradient: Vector | None = None


def all_finite(*values: float | Vector) -> bool:
    return all(math.isfinite(v) if isinstance(v, float) else np.isfinite(v).all() for v in values)


def undefined_start(x: Vector) -> Outcome:
    return Outcome(x, "error", 0, "the function or a derivative is not finite at the start")


NO_STEP = "the line search found no acceptable step"
