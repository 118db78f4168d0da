"""What every solver is told about when to stop, and what the built-in ones hand back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cutebench.optimality import UNBOUNDED_BELOW, vector_norm
from cutebench.optimality.referee import Referee
from cutebench.problems.base import Problem, Vector


class Rest:
    """Tells when iterates have come to rest, for a run that no tolerance ends.

    A method without derivatives may stay at its best point for long, and has a least radius of its own.
    """

    _ITERATIONS = 100
    _ROUNDING = 1e-14

    def __init__(self, x0: Vector, uses_derivatives: Callable[[], bool]) -> None:
        self._x, self._unmoved, self._uses_derivatives = x0, 0, uses_derivatives

    def see(self, x: Vector) -> None:
        if (abs(x - self._x) <= self._ROUNDING * abs(self._x)).all():
            self._unmoved += 1
        else:
            self._x, self._unmoved = x.copy(), 0

    @property
    def is_reached(self) -> bool:
        return self._unmoved >= self._ITERATIONS and self._uses_derivatives()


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
    ctol: float = math.nan  # gtol unless given
    _referee: Referee | None = field(default=None, repr=False)
    max_evaluations: int | None = None
    seed: int = 0
    _rest: Rest | None = field(default=None, repr=False)
    verbose: bool = False  # under `cutebench debug`, where a solver's own log is wanted
    last_step: str = ""

    def __post_init__(self) -> None:
        if math.isnan(self.ctol):
            self.ctol = self.gtol

    def passes(self, x: ArrayLike, multipliers: ArrayLike | None = None) -> bool:
        """The harness's own test of a point, which is neither counted nor timed."""
        assert self._referee is not None
        return self._referee.passes(x, multipliers)

    def is_unbounded(self, x: Vector, f: float) -> bool:
        """A very low f shows nothing at a point that is not feasible."""
        assert self._referee is not None
        return f < UNBOUNDED_BELOW and self._referee.is_feasible(x)

    def converged(self, gradient: Vector) -> bool:
        return vector_norm(gradient, self.norm) <= self.gtol

    def report(self, x: Vector, f: float | None = None, step: str = "") -> None:
        """Announce a new iterate, for the history and for callbacks. `step` says what kind led to it."""
        self.last_step = step
        if self._rest is not None:
            self._rest.see(x)
        if self.on_iteration is not None:
            self.on_iteration(x, f)

    def limit_reached(self, iterations: int, f: float = 0.0) -> str | None:
        if f < UNBOUNDED_BELOW:
            return "unbounded"
        if iterations >= self.max_iterations:
            return "iteration_limit"
        if self.out_of_time:
            return "time_limit"
        return "stalled" if self._rest is not None and self._rest.is_reached else None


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
    multipliers: Vector | None = None


Solve: TypeAlias = Callable[[Problem, Stop], Outcome]


def all_finite(*values: float | Vector) -> bool:
    return all(math.isfinite(v) if isinstance(v, float) else np.isfinite(v).all() for v in values)


def undefined_start(x: Vector) -> Outcome:
    return Outcome(x, "error", 0, "the function or a derivative is not finite at the start")


NO_STEP = "the line search found no acceptable step"
